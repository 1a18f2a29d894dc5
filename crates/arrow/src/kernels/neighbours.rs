//! The previous or next smaller or larger value of every row.

use arrow_array::UInt32Array;
use simenc_core::column::{NONE, Neighbours};
use simenc_core::{Args, Isa, Kind, Nan, Query, check_len};

use crate::output::answers::{answer_each, blank, into_array};
use crate::{
    Column, Error, Result, input::scan_keys::ScanKeys, input::series::Series,
    output::threads::fill_parts,
};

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
    let search = Neighbours {
        next: matches!(query.kind, Kind::Next | Kind::NextOrEqual),
        or_equal: matches!(query.kind, Kind::PreviousOrEqual | Kind::NextOrEqual),
    };
    let (mut answers, read) =
        (blank(series.len())?, |first, out: &mut [i64]| keys.read(first, out));
    let part_len = fill_parts(&mut answers, series.len(), 1, |first, answers| {
        Ok(search.scan(Isa::default(), &read, first, answers)?)
    })?;
    search.join(&read, part_len, &mut answers);
    if let Some(present) = keys.presence() {
        (!&present).set_indices().for_each(|row| answers[row] = NONE);
    }
    Ok(into_array(answers))
}
