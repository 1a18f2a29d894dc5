//! Warns of a definition that is probably a mistake. Such an index is right, but large and of no use.

use pgrx::pg_sys::{DATEOID, INT2OID, INT4OID, TIMESTAMPOID, TIMESTAMPTZOID};
use simenc_index::Kind;

use super::columns::{Columns, can_be_position, kind};
use crate::pg::access::Column;
use crate::pg::relation::Index;
use crate::pg::{catalog, warn_once};

/// Fewer rows say nothing of the series.
const FEWEST_ROWS: u64 = 1000;

fn is_time(column: &Column) -> bool {
    [DATEOID, TIMESTAMPOID, TIMESTAMPTZOID].contains(&column.input)
}

/// A partition or a chunk, which has been given the definition of its parent.
fn is_part(index: Index) -> bool {
    index.is_partition() || catalog::inherits(index.table())
}

/// The series column that was probably meant as the position, by the types alone.
fn misplaced_time(columns: &Columns) -> Option<usize> {
    columns.series.iter().rposition(is_time).filter(|_| !is_time(&columns.position))
}

/// As in `(host, ts)`.
fn is_plain_btree(columns: &Columns) -> bool {
    columns.series.is_empty()
        && !columns.is_wide()
        && [INT2OID, INT4OID].contains(&columns.position.input)
        && is_time(&columns.values[0])
}

pub fn on_definition(index: Index, columns: &Columns) {
    if let Some(time) = misplaced_time(columns).filter(|_| !is_part(index)) {
        let [time_name, position] =
            [time, columns.position.number].map(|number| index.spelling(number));
        let sign = [
            &b"takes "[..],
            &time_name,
            b" for a series column, and ",
            &position,
            b" for the position",
        ];
        warn(index, &sign.concat(), &respelled(index, columns, time));
    } else if is_plain_btree(columns) && !is_part(index) {
        let [position, value] = [0, 1].map(|number| index.spelling(number));
        let sign =
            [&b"takes "[..], &position, b" for the position, and ", &value, b" for the value"];
        warn(
            index,
            &sign.concat(),
            &[
                b"You probably want (",
                &position[..],
                b", ",
                &value,
                b") INCLUDE (",
                &value,
                b"), or with your values in INCLUDE.",
            ]
            .concat(),
        );
    }
}

pub fn on_build(index: Index, columns: &Columns, rows: u64, streams: u64) {
    // A new chunk may well have only the first reading of each series.
    let is_young =
        is_part(index) && is_time(&columns.position) && !columns.series.iter().any(is_time);
    if rows < FEWEST_ROWS || 3 * streams < 2 * rows || is_young || misplaced_time(columns).is_some()
    {
        return;
    }
    let is_meant = |column: &Column| {
        can_be_position(column.input) && is_time(column) >= is_time(&columns.position)
    };
    let hint = match columns.series.iter().rposition(is_meant) {
        Some(position) => respelled(index, columns, position),
        None => "Leave out any series column that differs from row to row, such as an id. Nothing is amiss if the series have only just begun.".into(),
    };
    warn(index, b"has about one row for each series", &hint);
}

fn warn(index: Index, sign: &[u8], hint: &[u8]) {
    warn_once(&[b"index \"", &index.name()[..], b"\" ", sign].concat(), hint);
}

/// The hint with the definition that has this series column as its position.
fn respelled(index: Index, columns: &Columns, position: usize) -> Vec<u8> {
    let (before, after) = columns.series.split_at(position);
    // What follows the position is a value, unless it cannot be one or no series has been named.
    let is_label = |column: &&Column| {
        kind(column.input)
            .is_none_or(|kind| kind == Kind::Integer && before.is_empty() && !is_time(column))
    };
    let (held, unheld): (Vec<&Column>, Vec<&Column>) =
        columns.values.iter().partition(|column| kind(column.input).is_some());
    let (mut labels, mut values): (Vec<_>, Vec<_>) =
        after[1..].iter().chain([&columns.position]).partition(is_label);
    // Only the form without `INCLUDE` takes any type as its value.
    let is_wide = !values.is_empty() || columns.is_wide();
    if is_wide { &mut labels } else { &mut values }.extend(unheld);
    values.extend(held);
    let list = |all: Vec<&Column>| {
        Vec::from_iter(all.iter().map(|column| index.spelling(column.number))).join(&b", "[..])
    };
    let key = list(before.iter().chain(labels).chain(&after[..1]).collect());
    let between: &[u8] = if is_wide { b") INCLUDE (" } else { b", " };
    let values = list(values);
    [b"You probably want (", &key[..], between, &values, b")."].concat()
}
