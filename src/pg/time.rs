//! Time zones and units of time.

use std::ffi::{CStr, c_char};
use std::ptr::null_mut;

use pgrx::pg_sys;

/// A time zone, or null for a fixed offset. The server keeps each for the session.
#[derive(Clone, Copy)]
pub struct Zone(*mut pg_sys::pg_tz);

/// A change of the clocks. All are seconds.
#[derive(Clone, Copy, Default)]
pub struct Transition {
    /// A Unix time, or the greatest number if the clocks never change again.
    pub at: i64,
    pub offset_before: i64,
    pub offset_after: i64,
}

/// In the current memory context.
fn lower_case(name: &CStr) -> *mut c_char {
    // SAFETY: the name has this length.
    unsafe { pg_sys::downcase_truncate_identifier(name.as_ptr(), name.count_bytes() as i32, false) }
}

impl Zone {
    pub fn of_session() -> Self {
        // SAFETY: a backend has one thread.
        Self(unsafe { pg_sys::session_timezone })
    }

    /// Reads a name as the server's `timestamptz_zone` does: as an abbreviation, or else in full.
    pub fn named(name: &CStr) -> Option<Self> {
        let (lower, mut offset, mut zone) = (lower_case(name), 0, null_mut());
        // SAFETY: these write the results that they are given places for, and take any name.
        unsafe {
            #[cfg(feature = "pg15")]
            let kind = pg_sys::DecodeTimezoneAbbrev(0, lower, &mut offset, &mut zone);
            #[cfg(not(feature = "pg15"))]
            let kind = {
                let (mut kind, extra) = (0, &mut Default::default());
                let error = pg_sys::DecodeTimezoneAbbrev(
                    0,
                    lower,
                    &mut kind,
                    &mut offset,
                    &mut zone,
                    extra,
                );
                (error == 0).then_some(kind)?
            };
            match kind as u32 {
                pg_sys::TZ | pg_sys::DTZ => Some(Self(null_mut())),
                pg_sys::DYNTZ => Some(Self(zone)),
                _ => Some(Self(pg_sys::pg_tzset(name.as_ptr()))).filter(|own| !own.0.is_null()),
            }
        }
    }

    /// The first after a Unix time.
    pub fn transition(self, seconds: i64) -> Option<Transition> {
        let mut next = Transition { at: i64::MAX, ..Transition::default() };
        let Transition { at, offset_before, offset_after } = &mut next;
        // SAFETY: this writes the results that it is given places for. It leaves those that do not exist.
        let is_known = self.0.is_null()
            || unsafe {
                pg_sys::pg_next_dst_boundary(
                    &seconds,
                    offset_before,
                    &mut 0,
                    at,
                    offset_after,
                    &mut 0,
                    self.0,
                ) >= 0
            };
        is_known.then_some(next)
    }
}

/// The `DTK_` number of a unit, as `date_trunc` and `extract` read its name.
pub fn unit(name: &CStr) -> Option<u32> {
    let (lower, mut unit) = (lower_case(name), 0);
    // SAFETY: these look up a C string.
    let kind = unsafe {
        match pg_sys::DecodeUnits(0, lower, &mut unit) as u32 {
            pg_sys::UNKNOWN_FIELD => pg_sys::DecodeSpecial(0, lower, &mut unit) as u32,
            kind => kind,
        }
    };
    (kind == pg_sys::UNITS || (kind, unit as u32) == (pg_sys::RESERV, pg_sys::DTK_EPOCH))
        .then_some(unit as u32)
}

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
