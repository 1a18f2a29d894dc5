//! The local maxima of a series, and what follows from them and the valleys between them alone.

use std::hint::select_unpredictable;

use crate::{Result, memory::TryGrow};

/// Equal keys with a lower one on each flank, or on the only flank that has any.
#[derive(Clone, Copy, Default)]
pub(super) struct Plateau {
    first: u32,
    last: u32,
    pub key: i64,
    /// The least key since the plateau before, or the start.
    valley: i64,
}

impl Plateau {
    #[inline]
    pub fn middle(&self) -> usize {
        self.first.midpoint(self.last) as usize
    }

    #[inline]
    pub fn len(&self) -> u32 {
        self.last - self.first + 1
    }
}

pub(super) struct Maxima {
    pub plateaus: Vec<Plateau>,
    /// The least key after the last.
    last_valley: i64,
    len: usize,
}

impl Maxima {
    pub fn of(keys: &[i64], edges: bool) -> Result<Self> {
        const BATCH: usize = 256;
        let (mut plateaus, mut found) = (Vec::new(), [Plateau::default(); BATCH]);
        // The most that there can be. Pages that stay unused cost nothing.
        plateaus.try_reserve_exact(keys.len() / 2 + 1)?;
        let Some((&(mut before), rest)) = keys.split_first() else {
            return Ok(Self { plateaus, last_valley: i64::MAX, len: 0 });
        };
        let (mut valley, mut first, mut last, mut has_risen) = (before, 0, 0, edges);
        for keys in rest.chunks(BATCH) {
            let mut count = 0;
            for &key in keys {
                let ends = has_risen & (key < before);
                found[count % BATCH] = Plateau { first, last, key: before, valley };
                count += usize::from(ends);
                last += 1;
                valley = select_unpredictable(ends | (key < valley), key, valley);
                first = select_unpredictable(key > before, last, first);
                has_risen = (key > before) | (has_risen & (key == before));
                before = key;
            }
            plateaus.extend_from_slice(&found[..count]);
        }
        if edges && has_risen && first > 0 {
            plateaus.push(Plateau { first, last, key: before, valley });
            valley = before;
        }
        Ok(Self { plateaus, last_valley: valley, len: keys.len() })
    }

    /// For each plateau, the higher of the least keys between it and a higher one on each flank that it has.
    pub fn bases(&self) -> Result<Vec<i64>> {
        let (mut bases, mut stack) = (Vec::new(), Vec::new());
        bases.try_reserve_exact(self.plateaus.len())?;
        for plateau in &self.plateaus {
            let least = least_since_higher(&mut stack, plateau.key, plateau.valley)?;
            bases.push(if plateau.first == 0 { i64::MIN } else { least });
        }
        stack.clear();
        let mut valley = self.last_valley;
        for (plateau, base) in self.plateaus.iter().zip(&mut bases).rev() {
            let least = least_since_higher(&mut stack, plateau.key, valley)?;
            *base = if plateau.last as usize + 1 == self.len { *base } else { least.max(*base) };
            valley = plateau.valley;
        }
        Ok(bases)
    }
}

/// `stack` has the peaks that no later one has reached, each with what this gave for it.
#[inline(always)]
fn least_since_higher(stack: &mut Vec<(i64, i64)>, peak: i64, mut least: i64) -> Result<i64> {
    while let Some((_, earlier)) = stack.pop_if(|&mut (other, _)| other <= peak) {
        least = least.min(earlier);
    }
    stack.try_push((peak, least))?;
    Ok(least)
}

/// From the highest peak down, and of equal ones from the last, drops those less than `distance` from
/// one that stays. `locate` gives a peak's position and key.
pub(super) fn keep_apart(
    peaks: &mut Vec<u32>,
    distance: usize,
    locate: impl Fn(u32) -> (usize, i64),
) -> Result<()> {
    let (mut by_height, mut stays) = (Vec::new(), Vec::new());
    by_height.try_reserve_exact(peaks.len())?;
    by_height.extend(peaks.iter().zip(0_u32..).map(|(&peak, index)| (locate(peak).1, index)));
    by_height.sort_unstable();
    stays.try_resize(peaks.len(), true)?;
    for index in by_height.into_iter().rev().map(|(_, index)| index as usize) {
        if stays[index] {
            let position = locate(peaks[index]).0;
            let is_near = |&other: &usize| locate(peaks[other]).0.abs_diff(position) < distance;
            let (earlier, later) = ((0..index).rev(), index + 1..peaks.len());
            let near = earlier.take_while(is_near).chain(later.take_while(is_near));
            near.for_each(|other| stays[other] = false);
        }
    }
    let mut stays = stays.into_iter();
    super::keep(peaks, |_| stays.next() == Some(true));
    Ok(())
}
