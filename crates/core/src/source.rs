//! Where queries get an encoding's bytes from.

use simenc_macros::inlined;

/// Random access to the bytes of an encoding: a slice, or a store that fetches pieces on demand.
pub trait Source {
    /// The number of bytes.
    fn size(&self) -> usize;

    /// The `N` bytes at `at`, if they all exist and lie together in memory.
    fn lend<const N: usize>(&self, at: usize) -> Option<&[u8; N]>;

    /// Copies the bytes at `at` to `out`, leaving as it is any part of `out` past their end.
    fn copy(&self, at: usize, out: &mut [u8]);

    /// A hint that the byte at `at`, which need not exist, will soon be read.
    #[inline(always)]
    fn prefetch(&self, at: usize) {
        let _ = at;
    }
}

impl Source for [u8] {
    #[inline(always)]
    fn prefetch(&self, at: usize) {
        crate::kernel::prefetch(self.as_ptr().wrapping_add(at));
    }

    #[inline(always)]
    fn size(&self) -> usize {
        self.len()
    }

    #[inline(always)]
    fn lend<const N: usize>(&self, at: usize) -> Option<&[u8; N]> {
        // One comparison per read, since the subtraction is shared.
        let last_start = self.len().checked_sub(N)?;
        if at <= last_start { self[at..].first_chunk() } else { None }
    }

    fn copy(&self, at: usize, out: &mut [u8]) {
        let rest = self.get(at..).unwrap_or_default();
        let len = rest.len().min(out.len());
        out[..len].copy_from_slice(&rest[..len]);
    }
}

/// Little-endian reads that cannot fail: past the end every byte is zero. That keeps queries on
/// damaged bytes in bounds, and lets kernels read whole windows from an unpadded encoding.
#[inlined]
pub(crate) trait Read: Source {
    /// The `N` bytes at `at`, in place if possible and otherwise in `spare`.
    fn window<'a, const N: usize>(
        &'a self,
        at: usize,
        spare: &'a mut Option<[u8; N]>,
    ) -> &'a [u8; N] {
        match self.lend(at) {
            Some(bytes) => bytes,
            None => padded(self, at, spare),
        }
    }

    fn array<const N: usize>(&self, at: usize) -> [u8; N] {
        *self.window(at, &mut None)
    }

    fn u8(&self, at: usize) -> u8 {
        u8::from_le_bytes(self.array(at))
    }

    fn u16(&self, at: usize) -> u16 {
        u16::from_le_bytes(self.array(at))
    }

    fn u32(&self, at: usize) -> u32 {
        u32::from_le_bytes(self.array(at))
    }

    fn u64(&self, at: usize) -> u64 {
        u64::from_le_bytes(self.array(at))
    }

    /// The 64 bits from bit `bit` of the string that starts at byte `start`.
    fn bits(&self, start: usize, bit: usize) -> u64 {
        let mut spare = None;
        (u128::from_le_bytes(*self.window(start + bit / 8, &mut spare)) >> (bit % 8)) as u64
    }
}

impl<S: Source + ?Sized> Read for S {}

#[cold]
#[inline(never)]
fn padded<'a, S: Source + ?Sized, const N: usize>(
    source: &S,
    at: usize,
    spare: &'a mut Option<[u8; N]>,
) -> &'a [u8; N] {
    let bytes = spare.insert([0; N]);
    source.copy(at, bytes);
    bytes
}
