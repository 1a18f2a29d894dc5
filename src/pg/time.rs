//! Time zones and units of time.

use std::ffi::{CStr, c_char};
use std::ptr::null_mut;

use pgrx::pg_sys;
use simenc_index::proof::{Field, Transition, Unit};

/// A time zone, or null for a fixed offset. The server keeps each for the session.
#[derive(Clone, Copy)]
pub struct Zone(*mut pg_sys::pg_tz);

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
                _ => Some(Self(pg_sys::pg_tzset(name.as_ptr()))).filter(|zone| !zone.0.is_null()),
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

/// Reads a name as `date_trunc` does.
pub fn unit(name: &CStr) -> Option<Unit> {
    let mut token = 0;
    // SAFETY: this looks up a C string.
    let kind = unsafe { pg_sys::DecodeUnits(0, lower_case(name), &mut token) };
    unit_of(token as u32).filter(|_| kind as u32 == pg_sys::UNITS)
}

/// Reads a name as `extract` does, which knows more.
pub fn field(name: &CStr) -> Option<Field> {
    let (lower, mut token) = (lower_case(name), 0);
    // SAFETY: these look up a C string.
    let kind = unsafe {
        match pg_sys::DecodeUnits(0, lower, &mut token) as u32 {
            pg_sys::UNKNOWN_FIELD => pg_sys::DecodeSpecial(0, lower, &mut token) as u32,
            kind => kind,
        }
    };
    match (kind, token as u32) {
        (pg_sys::RESERV, pg_sys::DTK_EPOCH) => Some(Field::Epoch),
        (pg_sys::UNITS, pg_sys::DTK_DOW | pg_sys::DTK_ISODOW | pg_sys::DTK_DOY) => {
            Some(Field::DayNumber)
        }
        (pg_sys::UNITS, pg_sys::DTK_ISOYEAR) => Some(Field::IsoYear),
        (pg_sys::UNITS, token) => unit_of(token).map(Field::Unit),
        _ => None,
    }
}

fn unit_of(token: u32) -> Option<Unit> {
    Some(match token {
        pg_sys::DTK_MICROSEC => Unit::Microsecond,
        pg_sys::DTK_MILLISEC => Unit::Millisecond,
        pg_sys::DTK_SECOND => Unit::Second,
        pg_sys::DTK_MINUTE => Unit::Minute,
        pg_sys::DTK_HOUR => Unit::Hour,
        pg_sys::DTK_DAY => Unit::Day,
        pg_sys::DTK_WEEK => Unit::Week,
        pg_sys::DTK_MONTH => Unit::Month,
        pg_sys::DTK_QUARTER => Unit::Quarter,
        pg_sys::DTK_YEAR => Unit::Year,
        pg_sys::DTK_DECADE => Unit::Decade,
        pg_sys::DTK_CENTURY => Unit::Century,
        pg_sys::DTK_MILLENNIUM => Unit::Millennium,
        _ => return None,
    })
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
