//! The least and the greatest of some numbers, compared as they are: making keys of floats takes longer
//! than reading them from memory.

use crate::kernel::{Kernel, dispatch, prefetch};
use crate::{Isa, Number};

/// So many values are compared at once.
const GROUP: usize = 16;

/// It notes which block has an extreme, and looks for the place only in that one.
const BLOCK: usize = 64;

/// It reads at up to so many places in turn, since one core gets more from memory that way. Each has to have
/// so many bytes for the processor to see where it goes.
const STREAMS: usize = 4;
const STREAM: usize = 16 << 10;
/// With only one, it asks for memory so many bytes ahead.
const AHEAD: usize = 1024;

/// A type of which vectors find the least and the greatest.
pub trait Scalar: Number + PartialOrd {
    /// No value is greater than the first, or less than the second.
    const ENDS: [Self; 2];

    /// The least and the greatest that are no NaN, or else the [ends](Self::ENDS), and whether any is a NaN.
    fn ends(isa: Isa, values: &[Self]) -> ([Self; 2], bool);
}

macro_rules! integers {
    ($($type:ty),+) => {$(
        impl Scalar for $type {
            const ENDS: [Self; 2] = [Self::MAX, Self::MIN];

            #[inline(always)]
            fn ends(_: Isa, values: &[Self]) -> ([Self; 2], bool) {
                let widen = |(low, high): (Self, Self), &value: &Self| (low.min(value), high.max(value));
                (values.iter().fold(Self::ENDS.into(), widen).into(), false)
            }
        }
    )+};
}

integers!(i16, i32, i64);

impl Scalar for f64 {
    const ENDS: [Self; 2] = [Self::INFINITY, Self::NEG_INFINITY];

    #[inline(always)]
    fn ends(isa: Isa, values: &[Self]) -> ([Self; 2], bool) {
        let (groups, rest) = values.as_chunks();
        let widen = |([low, high], has_nan): ([Self; 2], bool), &value: &Self| {
            ([low.min(value), high.max(value)], has_nan | value.is_nan())
        };
        rest.iter().fold(dispatch!(isa, kernel => kernel.ends_of_doubles(groups)), widen)
    }
}

impl Scalar for f32 {
    const ENDS: [Self; 2] = [Self::INFINITY, Self::NEG_INFINITY];

    /// Vectors of integers take the place of those of floats. A NaN lies beyond an infinity there.
    #[inline(always)]
    fn ends(_: Isa, values: &[Self]) -> ([Self; 2], bool) {
        let turned = |bits: i32| bits ^ (bits >> 31 & i32::MAX);
        let widen = |(low, high): (i32, i32), value: &Self| {
            let value = turned(value.to_bits() as i32);
            (low.min(value), high.max(value))
        };
        let ends: [i32; 2] = values
            .iter()
            .fold(Self::ENDS.map(|end| turned(end.to_bits() as i32)).into(), widen)
            .into();
        match ends.map(|end| Self::from_bits(turned(end) as u32)) {
            [low, high] if !low.is_nan() && !high.is_nan() => ([low, high], false),
            _ => (
                values
                    .iter()
                    .fold(Self::ENDS, |[low, high], &value| [low.min(value), high.max(value)]),
                true,
            ),
        }
    }
}

/// The key and the last index of the minimum and of the maximum. `None` if there is a NaN, or no value.
pub fn last_extremes<N: Scalar>(isa: Isa, values: &[N]) -> Option<[(i64, usize); 2]> {
    let [mut low, mut high] = [(*values.first()?, 0); 2];
    dispatch!(isa, _kernel => {
        let blocks = values.len().div_ceil(BLOCK);
        let stride = blocks.div_ceil((size_of_val(values) / STREAM).clamp(1, STREAMS));
        for first in 0..stride {
            for number in (first..blocks).step_by(stride) {
                let block = &values[number * BLOCK..values.len().min((number + 1) * BLOCK)];
                for line in (0..BLOCK * size_of::<N>()).step_by(64).filter(|_| stride == blocks) {
                    prefetch(block.as_ptr().cast::<u8>().wrapping_add(AHEAD + line));
                }
                let ([least, greatest], false) = N::ends(isa, block) else { return None };
                if least < low.0 || (least == low.0 && number > low.1) {
                    low = (least, number);
                }
                if greatest > high.0 || (greatest == high.0 && number > high.1) {
                    high = (greatest, number);
                }
            }
        }
        let end = |number: usize| values.len().min((number + 1) * BLOCK);
        let places = [last(&values[..end(low.1)], low.0), last(&values[..end(high.1)], high.0)];
        Some([(low.0.key(), places[0]), (high.0.key(), places[1])])
    })
}

/// For a value that is there.
#[inline(always)]
fn last<T: Copy + PartialEq>(values: &[T], wanted: T) -> usize {
    let mut end = values.len();
    while let Some(group) = values[..end].last_chunk::<GROUP>()
        && !group.iter().fold(false, |any, &value| any | (value == wanted))
    {
        end -= GROUP;
    }
    values[..end].iter().rposition(|&value| value == wanted).unwrap_or(0)
}
