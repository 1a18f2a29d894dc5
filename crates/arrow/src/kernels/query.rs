//! Queries with columns for arguments.

use std::ops::{Deref, Range};

use arrow_array::UInt32Array;
use simenc_core::{Args, Query, Resident, View, column::NONE};

use crate::input::encodings::{Encodings, Opened};
use crate::input::unpacked::Fast;
use crate::output::answers::{BATCH, QUERY_WORK, answer_batch, blank, into_array};
use crate::{
    Column, Error, Result, column::broadcast_len, input::integers::Integers,
    output::threads::fill_parts,
};

/// Answers `query` row by row. `arguments` are as many of `i`, `j` and `k` as it takes.
///
/// A null argument gives null. Each encoding's checksum is checked, and a compact one unpacked, once
/// and not for every row that holds it.
pub fn query(encodings: &Column, query: Query, arguments: &[Column]) -> Result<UInt32Array> {
    let (len, encodings) = (
        encodings.len(),
        Encodings::new(encodings, |bytes| View::open(Fast::new(bytes)?).map(Resident::from))?,
    );
    answer(
        query,
        arguments,
        len,
        encodings.work(),
        |opened: &mut Opened<_>, rows, args, answers| {
            encodings.for_each_run(rows, opened, |run, view| match view {
                Some(view) => answer_batch(view, query, &args[run.clone()], &mut answers[run]),
                None => {
                    answers[run].fill(NONE);
                    Ok(())
                }
            })
        },
    )
}

/// The same as [`query`], on one encoding that is already open.
pub fn query_view(
    view: &View<impl Deref<Target = [u8]> + Sync>,
    query: Query,
    arguments: &[Column],
) -> Result<UInt32Array> {
    query.check(view.header().queries)?;
    let view = view.resident();
    answer(query, arguments, 1, 0, |(): &mut (), _, args, answers| {
        answer_batch(&view, query, args, answers)
    })
}

/// Reads the arguments in batches for `ask`, which keeps a state per thread.
fn answer<S: Default>(
    query: Query,
    arguments: &[Column],
    encodings: usize,
    other_work: usize,
    ask: impl Fn(&mut S, Range<usize>, &[Args], &mut [u32]) -> Result<()> + Sync,
) -> Result<UInt32Array> {
    if arguments.len() != query.kind.arity() {
        return Err(Error::Argument("the query takes another number of arguments"));
    }
    let lens = arguments.iter().map(Column::len);
    let arguments = arguments.iter().map(Integers::new).collect::<Result<Vec<_>>>()?;
    let len = broadcast_len([encodings].into_iter().chain(lens))?;
    let mut answers = blank(len)?;
    fill_parts(&mut answers, other_work.saturating_add(len * QUERY_WORK), 1, |first, answers| {
        let (mut state, mut columns, mut args) =
            (S::default(), [[1; BATCH]; 3], [Args::at(0); BATCH]);
        for (first, answers) in (first..).step_by(BATCH).zip(answers.chunks_mut(BATCH)) {
            let (len, mut valid) = (answers.len(), [true; BATCH]);
            for (argument, values) in arguments.iter().zip(&mut columns) {
                argument.read(first, &mut values[..len], &mut valid[..len]);
            }
            let [i, j, k] = &columns;
            for row in 0..len {
                args[row] = if valid[row] {
                    Args { i: i[row], j: j[row], k: k[row] }
                } else {
                    Args::at(-1)
                };
            }
            ask(&mut state, first..first + len, &args[..len], answers)?;
            answers
                .iter_mut()
                .zip(valid)
                .for_each(|(answer, valid)| *answer = if valid { *answer } else { NONE });
        }
        Ok(())
    })?;
    Ok(into_array(answers))
}
