//! Detects once which kernels the processor can run.

use std::sync::OnceLock;

#[cfg(target_arch = "aarch64")]
use super::neon::Neon;
use super::portable::Portable;
#[cfg(target_arch = "x86_64")]
use super::{avx2::Avx2, avx512::Avx512};

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct Isa(pub(crate) Choice);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Choice {
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
    Portable(Portable),
}

impl Isa {
    /// Those this processor has, best first. The last is `portable`.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Choice::Avx512),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Choice::Avx2),
            #[cfg(target_arch = "aarch64")]
            Some(Choice::Neon(Neon)),
            Some(Choice::Portable(Portable)),
        ]
        .into_iter()
        .flatten()
        .map(Self)
    }

    /// `avx512`, `avx2`, `neon` or `portable`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Choice::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Choice::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Choice::Neon(_) => "neon",
            Choice::Portable(_) => "portable",
        }
    }
}

/// The one that the environment variable `SIMENC_ISA` names if it is available, else the best.
impl Default for Isa {
    fn default() -> Self {
        static CHOSEN: OnceLock<Isa> = OnceLock::new();
        *CHOSEN.get_or_init(|| {
            let wanted = std::env::var("SIMENC_ISA").unwrap_or_default();
            Self::available()
                .find(|isa| isa.name().eq_ignore_ascii_case(&wanted))
                .or_else(|| Self::available().next())
                .unwrap_or(Self(Choice::Portable(Portable)))
        })
    }
}

/// Evaluates `body` with `kernel` bound to the kernel of an [`Isa`], compiled for it. With `choose`
/// it only binds the kernel, for a body that enters it by itself.
macro_rules! dispatch {
    ($isa:expr, choose $kernel:ident => $body:expr) => {
        match $isa.0 {
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::Choice::Avx512($kernel) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::Choice::Avx2($kernel) => $body,
            #[cfg(target_arch = "aarch64")]
            $crate::kernel::Choice::Neon($kernel) => $body,
            $crate::kernel::Choice::Portable($kernel) => $body,
        }
    };
    ($isa:expr, $kernel:ident => $body:expr) => {
        dispatch!($isa, choose $kernel => $crate::kernel::Kernel::enter($kernel, #[inline(always)] || $body))
    };
}

pub(crate) use dispatch;
