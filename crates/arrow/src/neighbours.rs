//! The previous or next smaller or larger value of every row.

use arrow_array::UInt32Array;
use simenc_core::column::{NONE, next_smaller, previous_smaller};
use simenc_core::{Args, Isa, Kind, Nan, Query, check_len};

use crate::answers::{answer_each, blank, into_array};
use crate::{Column, Error, Result, scan_keys::ScanKeys, series::Series};

/// Answers a neighbour query at every row of `values`, in linear time.
pub fn neighbours(values: &Column, query: Query, nan: Nan) -> Result<UInt32Array> {
    if query.kind.arity() != 1 {
        return Err(Error::Argument("a range query has no answer for each row"));
    }
    check_len(values.len())?;
    let series = Series::new(values, nan)?;
    let keys = ScanKeys::new(&series, query.side).filter(|_| query.kind != Kind::Nearest);
    let Some(keys) = keys else {
        return answer_each(&series.view(query.side)?, query, |row| Args::at(row as i64))
            .map(into_array);
    };
    let scan = if matches!(query.kind, Kind::Next | Kind::NextOrEqual) {
        next_smaller
    } else {
        previous_smaller
    };
    let or_equal = matches!(query.kind, Kind::PreviousOrEqual | Kind::NextOrEqual);
    let mut answers = blank(series.len())?;
    scan(Isa::default(), &|first, out| keys.read(first, out), or_equal, &mut answers)?;
    if keys.saw_missing() {
        (!&series.presence()).set_indices().for_each(|row| answers[row] = NONE);
    }
    Ok(into_array(answers))
}
