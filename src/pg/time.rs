//! The session's time zone.

use pgrx::pg_sys;

/// The `timestamptz` of a `date`, or the sign of its overflow.
pub fn zoned_date(date: i32) -> Result<i64, i32> {
    let mut overflow = 0;
    // SAFETY: this takes any date, and reports an overflow instead of raising it.
    let instant = unsafe { pg_sys::date2timestamptz_opt_overflow(date, &mut overflow) };
    if overflow == 0 { Ok(instant) } else { Err(overflow) }
}

/// The same for a `timestamp`.
pub fn zoned_timestamp(timestamp: i64) -> Result<i64, i32> {
    let mut overflow = 0;
    // SAFETY: this takes any timestamp, and reports an overflow instead of raising it.
    let instant = unsafe { pg_sys::timestamp2timestamptz_opt_overflow(timestamp, &mut overflow) };
    if overflow == 0 { Ok(instant) } else { Err(overflow) }
}

/// How many seconds the zone is ahead of UTC, at a Unix time.
pub fn zone_offset(seconds: i64) -> Option<i64> {
    // SAFETY: this gives null or the server's own buffer.
    let time = unsafe { pg_sys::pg_localtime(&seconds, pg_sys::session_timezone).as_ref() };
    time.map(|time| time.tm_gmtoff)
}
