//! What the kernels that call intrinsics share.

/// Implements methods of `Kernel` whose bodies call intrinsics of the type's instruction set.
/// Vectors come from and go to memory through `bytemuck`, so no body handles a pointer.
macro_rules! with_intrinsics {
    ($(fn $name:ident $(<const $constant:ident: $kind:ty>)? ($self:ident $(, $arg:ident: $type:ty)*) $(-> $result:ty)? $body:block)+) => {$(
        #[inline(always)]
        fn $name $(<const $constant: $kind>)? ($self $(, $arg: $type)*) $(-> $result)? {
            // SAFETY: holding `self` proves that the processor has the instructions.
            unsafe { $body }
        }
    )+};
}

pub(super) use with_intrinsics;

/// The bytes 0 to 63.
pub(super) const COUNTING: [u8; 64] = {
    let mut bytes = [0; 64];
    let mut lane = 0;
    while lane < 64 {
        bytes[lane] = lane as u8;
        lane += 1;
    }
    bytes
};
