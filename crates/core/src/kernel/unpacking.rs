//! Where the numbers of a fixed width lie in their bytes.

/// So many numbers take as many bytes as one takes bits.
pub(crate) const GROUP: usize = 8;

/// The bytes that a kernel may read for one group.
pub(crate) const GROUP_BYTES: usize = 72;

#[derive(Clone, Copy)]
pub(crate) struct Unpacking {
    /// For each number, the eight bytes that it lies within.
    pub sources: [u8; 8 * GROUP],
    /// The bits of those that come before it.
    pub shifts: [u64; GROUP],
    pub mask: u64,
}

impl Unpacking {
    /// For a width from 1 to 64.
    #[inline(always)]
    pub fn of(width: usize) -> &'static Self {
        static ALL: [Unpacking; 64] = {
            let mut all = [Unpacking { sources: [0; _], shifts: [0; _], mask: 0 }; 64];
            let mut at = 0;
            while at < 64 * 64 {
                let (unpacking, width, byte) = (&mut all[at / 64], at / 64 + 1, at % 64);
                unpacking.sources[byte] = (byte / 8 * width / 8 + byte % 8) as u8;
                unpacking.shifts[byte / 8] = (byte / 8 * width % 8) as u64;
                unpacking.mask = u64::MAX >> (64 - width);
                at += 1;
            }
            all
        };
        &ALL[width - 1]
    }
}
