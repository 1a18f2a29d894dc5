//! The keys of a number column that pass a comparison with an argument, which may be of another type.

use std::ops::RangeInclusive;

use pgrx::pg_sys::{self, DATEOID, Datum, Oid, TIMESTAMPOID, TIMESTAMPTZOID};

use crate::index::condition::Test;
use crate::pg::Native;
use crate::pg::time::{zone_offset, zoned_date, zoned_timestamp};

pub const ALL: RangeInclusive<i64> = i64::MIN..=i64::MAX;

const SECOND: i128 = 1_000_000;
const DAY: i128 = 86_400 * SECOND;
/// The instant of `infinity`. Finite ones are microseconds since 2000, in a zone or not.
const FOREVER: i128 = 1 << 100;

pub fn intersect(a: &RangeInclusive<i64>, b: &RangeInclusive<i64>) -> RangeInclusive<i64> {
    *a.start().max(b.start())..=*a.end().min(b.end())
}

/// The server compares a local time with a `timestamptz` by converting the local time. Where clocks
/// change, that does not keep the order, so the keys that pass need not be a range.
pub fn is_lossy(column: Oid, argument: Oid) -> bool {
    argument == TIMESTAMPTZOID && column != TIMESTAMPTZOID
}

/// Exactly those keys, unless the comparison [is lossy](is_lossy).
pub fn passing(column: Oid, test: Test, argument: Oid, datum: Datum) -> RangeInclusive<i64> {
    let key = Native::of(argument).expect("the planner knew the type").key(datum);
    let is_time = [DATEOID, TIMESTAMPOID, TIMESTAMPTZOID].contains(&column);
    // The least key that is not below a point, and the greatest that is not above it.
    let around = |point| if is_time { keys_around(column, point) } else { (point, point) };
    let (low, high) = match column {
        _ if !is_time => (key.into(), key.into()),
        TIMESTAMPTZOID if argument != column => (zoned(argument, key), zoned(argument, key)),
        _ if is_lossy(column, argument) => local(instant(argument, key)),
        _ => (instant(argument, key), instant(argument, key)),
    };
    let (from, to) = match test {
        Test::Less => (i128::MIN, around(high).0 - 1),
        Test::AtMost => (i128::MIN, around(high).1),
        Test::AtLeast => (around(low).0, i128::MAX),
        Test::Greater => (around(low).1 + 1, i128::MAX),
        _ => (around(low).0, around(high).1),
    };
    match (from.max(i64::MIN.into()).try_into(), to.min(i64::MAX.into()).try_into()) {
        (Ok(from), Ok(to)) => from..=to,
        _ => RangeInclusive::new(1, 0),
    }
}

/// The microseconds of a key of the type, and the keys of its two infinities.
fn scale(time: Oid) -> (i128, i128, i128) {
    match time {
        DATEOID => (DAY, i32::MIN.into(), i32::MAX.into()),
        _ => (1, i64::MIN.into(), i64::MAX.into()),
    }
}

fn instant(time: Oid, key: i64) -> i128 {
    match (scale(time), i128::from(key)) {
        ((_, least, _), key) if key == least => -FOREVER,
        ((_, _, greatest), key) if key == greatest => FOREVER,
        ((unit, ..), key) => key * unit,
    }
}

fn keys_around(time: Oid, instant: i128) -> (i128, i128) {
    let (unit, least, greatest) = scale(time);
    if instant.abs() == FOREVER {
        return (instant.clamp(least, greatest), instant.clamp(least, greatest));
    }
    let (up, down) = (-(-instant).div_euclid(unit), instant.div_euclid(unit));
    (up.clamp(least + 1, greatest), down.clamp(least, greatest - 1))
}

/// The instant of a local date or time in the session's zone.
fn zoned(time: Oid, key: i64) -> i128 {
    match if time == DATEOID { zoned_date(key as i32) } else { zoned_timestamp(key) } {
        Ok(converted) => instant(TIMESTAMPTZOID, converted),
        Err(overflow) => i128::from(overflow) * (FOREVER - 1),
    }
}

/// Two local times. Any before the first is before `instant`, and any after the second is after it.
/// They are the same unless the clocks change by more than the time from then to `instant`.
fn local(instant: i128) -> (i128, i128) {
    if instant.abs() == FOREVER {
        return (instant, instant);
    }
    let offsets = |reach: i128| {
        let offsets = [-2, -1, 0, 1, 2].map(|step| offset(instant + step * reach / 2));
        offsets.into_iter().fold((i128::MAX, i128::MIN), |(least, most), offset| {
            (least.min(offset.unwrap_or(-8 * DAY)), most.max(offset.unwrap_or(8 * DAY)))
        })
    };
    let (least, most) = offsets(2 * DAY);
    let (least, most) = if least == most { (least, most) } else { offsets(most - least + SECOND) };
    (instant + least, instant + most)
}

/// How far the session's zone is ahead of UTC.
fn offset(instant: i128) -> Option<i128> {
    let days = i128::from(pg_sys::POSTGRES_EPOCH_JDATE - pg_sys::UNIX_EPOCH_JDATE);
    let seconds = (instant + days * DAY).div_euclid(SECOND) as i64;
    zone_offset(seconds).map(|offset| i128::from(offset) * SECOND)
}
