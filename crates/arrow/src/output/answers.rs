//! Columns of positions.

use std::ops::Deref;

use arrow_array::{Array, UInt32Array};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use simenc_core::{Args, Query, Resident, View, column::NONE};

use crate::{Result, output::threads::fill_parts};

/// The number of queries answered at once.
pub(crate) const BATCH: usize = 512;

/// The work of a query, in the units of [`fill_parts`].
pub(crate) const QUERY_WORK: usize = 16;

pub(crate) fn blank<T: Default + Clone>(len: usize) -> Result<Vec<T>> {
    // Zeroed pages come from the system untouched, but that way of allocating cannot fail softly.
    Vec::<T>::new().try_reserve_exact(len)?;
    Ok(vec![T::default(); len])
}

/// Makes [`NONE`] null.
pub(crate) fn into_array(answers: Vec<u32>) -> UInt32Array {
    let word = |answers: &[u32]| {
        if answers.iter().fold(false, |any, &answer| any | (answer == NONE)) {
            // A byte for each answer, and then a multiplication that packs eight of those.
            let mut flags = [0; 64];
            flags
                .iter_mut()
                .zip(answers)
                .for_each(|(flag, &answer)| *flag = u8::from(answer != NONE));
            let pack =
                |eight| (u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
            u64::from_le_bytes(std::array::from_fn(|byte| pack(flags.as_chunks().0[byte])))
        } else {
            u64::MAX
        }
    };
    let words: Vec<u64> = answers.chunks(64).map(|answers| word(answers).to_le()).collect();
    let nulls = NullBuffer::new(BooleanBuffer::new(words.into(), 0, answers.len()));
    UInt32Array::new(answers.into(), Some(nulls).filter(|nulls| nulls.null_count() > 0))
}

/// Answers up to [`BATCH`] queries.
pub(crate) fn answer_batch(
    view: &Resident<impl Deref<Target = [u8]>>,
    query: Query,
    args: &[Args],
    answers: &mut [u32],
) -> Result<()> {
    if let ([args], [answer]) = (args, &mut *answers) {
        *answer = view.query(query, *args)?.unwrap_or(NONE);
        return Ok(());
    }
    let found = &mut [None; BATCH][..args.len()];
    view.query_batch(query, args, found)?;
    answers.iter_mut().zip(found).for_each(|(answer, found)| *answer = found.unwrap_or(NONE));
    Ok(())
}

/// Asks `view` one query for each of its positions.
pub(crate) fn answer_each(
    view: &View<Vec<u8>>,
    query: Query,
    args: impl Fn(usize) -> Args + Sync,
) -> Result<Vec<u32>> {
    let len = view.header().len;
    let mut answers = blank(len)?;
    fill_parts(&mut answers, len * QUERY_WORK, 1, |first, answers| {
        for (answer, row) in answers.iter_mut().zip(first..) {
            *answer = view.query(query, args(row))?.unwrap_or(NONE);
        }
        Ok(())
    })?;
    Ok(answers)
}

/// How many rows lie between each row and the position that it holds.
pub fn distances(positions: UInt32Array) -> UInt32Array {
    let (nulls, (_, values, _)) = (positions.nulls().cloned(), positions.into_parts());
    let mut values =
        values.into_inner().into_vec().unwrap_or_else(|shared| shared.typed_data::<u32>().to_vec());
    values
        .iter_mut()
        .zip(0..)
        .for_each(|(position, row): (&mut u32, _)| *position = position.abs_diff(row));
    UInt32Array::new(values.into(), nulls)
}
