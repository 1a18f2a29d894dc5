//! The types that the rules know, and the values of a step's fixed arguments.

use std::ops::RangeInclusive;

pub(super) const SECOND: f64 = 1e6;
pub(super) const DAY: f64 = 86_400.0 * SECOND;
/// The seconds from 1970 to 2000.
pub(super) const EPOCH: i64 = 946_684_800;
/// About the years 100 to 6750, where no function of time overflows or has a case of its own.
const TIMES: RangeInclusive<f64> = -6e16..=1.5e17;

/// A date counts days and a timestamp microseconds, both since 2000. An interval counts microseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Int2,
    Int4,
    Int8,
    Float4,
    Float8,
    Numeric,
    Date,
    Timestamp,
    Timestamptz,
    Interval,
    Text,
    /// In a rule, a text that names a [`Unit`], a [`Field`] or a time zone.
    UnitName,
    FieldName,
    ZoneName,
}

impl Type {
    /// As the server declares it.
    pub fn declared(self) -> Self {
        match self {
            Self::UnitName | Self::FieldName | Self::ZoneName => Self::Text,
            other => other,
        }
    }

    pub(super) fn is_integer(self) -> bool {
        matches!(self, Self::Int2 | Self::Int4 | Self::Int8)
    }

    pub(super) fn is_float(self) -> bool {
        matches!(self, Self::Float4 | Self::Float8)
    }

    pub(super) fn has_fractions(self) -> bool {
        self.is_float() || self == Self::Numeric
    }

    /// The values that it is safe to compute with.
    pub(super) fn limits(self) -> RangeInclusive<f64> {
        let greatest = match self {
            Self::Timestamp | Self::Timestamptz => return TIMES,
            Self::Date => return TIMES.start() / DAY..=TIMES.end() / DAY,
            Self::Int2 => i16::MAX.into(),
            Self::Int4 => i32::MAX.into(),
            Self::Int8 | Self::Interval => i64::MAX as f64,
            _ => 1e30,
        };
        -greatest..=greatest
    }
}

/// A unit of `date_trunc`, from the finest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unit {
    Microsecond,
    Millisecond,
    Second,
    Minute,
    Hour,
    Day,
    Week,
    Month,
    Quarter,
    Year,
    Decade,
    Century,
    Millennium,
}

impl Unit {
    /// Each with its name, and the most microseconds that it can have.
    pub const ALL: [(Self, &str, f64); 13] = [
        (Self::Microsecond, "microseconds", 1.0),
        (Self::Millisecond, "milliseconds", 1e3),
        (Self::Second, "second", SECOND),
        (Self::Minute, "minute", 60.0 * SECOND),
        (Self::Hour, "hour", 3600.0 * SECOND),
        (Self::Day, "day", DAY),
        (Self::Week, "week", 7.0 * DAY),
        (Self::Month, "month", 31.0 * DAY),
        (Self::Quarter, "quarter", 92.0 * DAY),
        (Self::Year, "year", 366.0 * DAY),
        (Self::Decade, "decade", 3660.0 * DAY),
        (Self::Century, "century", 36_600.0 * DAY),
        (Self::Millennium, "millennium", 366_000.0 * DAY),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub(super) fn length(self) -> f64 {
        Self::ALL[self as usize].2
    }
}

/// A field of `extract`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Epoch,
    Unit(Unit),
    /// Of the week, in either numbering, or of the year.
    DayNumber,
    IsoYear,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Argument {
    Null,
    /// The nearest float to a number that is no `numeric`, or to a time.
    Number(f64),
    /// A `numeric`: the nearest float, its display scale, and its first digit in base 10,000.
    Decimal {
        value: f64,
        scale: u16,
        leading: u16,
    },
    Interval {
        months: i32,
        days: i32,
        microseconds: i64,
    },
    Unit(Unit),
    Field(Field),
    /// One that the server knows.
    Zone,
    /// No rule takes this.
    Other,
}

impl Argument {
    /// From the text of a `numeric`, as the server's `numeric_out` writes it.
    pub fn decimal(text: &str) -> Self {
        let digits = text.trim_start_matches('-');
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let padding = (4 - whole.len() % 4) % 4;
        let zeros = |count| std::iter::repeat_n(b'0', count);
        let aligned: Vec<_> =
            zeros(padding).chain(whole.bytes()).chain(fraction.bytes()).chain(zeros(3)).collect();
        let (Ok(value), Ok(scale), true) =
            (text.parse(), fraction.len().try_into(), aligned.iter().all(u8::is_ascii_digit))
        else {
            return Self::Other;
        };
        let group = |digits: &[u8; 4]| {
            digits.iter().fold(0, |sum, digit| 10 * sum + u16::from(digit - b'0'))
        };
        let leading = aligned.as_chunks().0.iter().map(group).find(|&digit| digit > 0).unwrap_or(0);
        Self::Decimal { value, scale, leading }
    }

    pub(super) fn number(self) -> Option<f64> {
        match self {
            Self::Number(value) | Self::Decimal { value, .. } => Some(value),
            _ => None,
        }
    }

    /// A power of ten that it is a multiple of, if it is an integer or a `numeric`.
    pub(super) fn last_place(self) -> f64 {
        if let Self::Decimal { scale, .. } = self { 10_f64.powi(-i32::from(scale)) } else { 1.0 }
    }
}
