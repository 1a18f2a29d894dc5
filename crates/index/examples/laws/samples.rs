//! Arguments to try the rules with: usual ones, those at the edges of what a rule takes, and some beyond.

use simenc_index::proof::Type::{self, *};
use simenc_index::proof::{Argument, Field, Unit};

/// A value as the text of a literal, or `None` for NULL, and as the proofs see it.
pub type Sample = (Option<String>, Argument);

const INTEGERS: [i64; 15] = [
    1,
    2,
    10,
    13,
    60,
    3600,
    32767,
    604_800,
    i32::MAX as i64,
    1 << 53,
    i64::MAX,
    0,
    -1,
    -9,
    -345_600,
];
const FRACTIONS: [&str; 15] = [
    "1",
    "3",
    "13",
    "900",
    "1024.0",
    "9999",
    "86400",
    "0.3",
    "0.001",
    "0.000000002",
    "60000000000",
    "999999999999999999",
    "0",
    "-1.50",
    "NaN",
];
const HOUR: i64 = 3_600_000_000;
const INTERVALS: [(i32, i32, i64); 14] = [
    (0, 0, 1),
    (0, 0, 1_000_000),
    (0, 0, HOUR * 3 / 4),
    (0, 0, HOUR * 11 / 2),
    (0, 0, HOUR * 24),
    (0, 0, -HOUR * 9),
    (0, 1, 0),
    (0, 7, 0),
    (0, -100_000, HOUR),
    (0, 36_600, 0),
    (1, 0, 0),
    (1200, 0, 0),
    (1, 1, 0),
    (0, 0, 0),
];
/// With their days since 2000.
const DATES: [(&str, f64); 6] = [
    ("2000-01-01", 0.0),
    ("1970-01-01", -10_957.0),
    ("2021-03-14", 7743.0),
    ("0200-01-01", -657_436.0),
    ("6000-01-01", 1_460_970.0),
    ("294276-01-01", 106_751_617.0),
];
const ZONES: [&str; 6] = [
    "UTC",
    "MSK",
    "America/Sao_Paulo",
    "Pacific/Apia",
    "Australia/Lord_Howe",
    "AAA+10BBB-14,M3.2.0,M11.1.0",
];

pub const FIELDS: [(&str, Field); 5] = [
    ("epoch", Field::Epoch),
    ("dow", Field::DayNumber),
    ("isodow", Field::DayNumber),
    ("doy", Field::DayNumber),
    ("isoyear", Field::IsoYear),
];

pub fn samples(declared: Type) -> Vec<Sample> {
    let sample = |text: &str, argument| (Some(text.to_owned()), argument);
    let integers = |greatest: i64| {
        let fitting = INTEGERS.iter().filter(|number| number.abs() <= greatest);
        fitting
            .map(|&number| sample(&number.to_string(), Argument::Number(number as f64)))
            .collect()
    };
    let floats = |read: fn(&str) -> f64| {
        FRACTIONS.map(|text| sample(text, Argument::Number(read(text)))).into()
    };
    let times = |suffix: &str, day: f64| {
        DATES
            .map(|(text, days)| sample(&format!("{text}{suffix}"), Argument::Number(days * day)))
            .into()
    };
    let mut all: Vec<_> = match declared {
        Int2 => integers(i16::MAX.into()),
        Int4 => integers(i32::MAX.into()),
        Int8 => integers(i64::MAX),
        Float4 => floats(|text| text.parse::<f32>().unwrap().into()),
        Float8 => floats(|text| text.parse().unwrap()),
        Numeric => FRACTIONS.map(|text| sample(text, Argument::decimal(text))).into(),
        Date => times("", 1.0),
        Timestamp | Timestamptz => times(" 00:00+00", 24.0 * HOUR as f64),
        Interval => INTERVALS
            .map(|(months, days, microseconds)| {
                let text = format!("{months} months {days} days {microseconds:+} microseconds");
                sample(&text, Argument::Interval { months, days, microseconds })
            })
            .into(),
        UnitName => Unit::ALL.map(|(unit, name, _)| sample(name, Argument::Unit(unit))).into(),
        FieldName => {
            FIELDS[..2].iter().map(|&(name, field)| sample(name, Argument::Field(field))).collect()
        }
        ZoneName => ZONES.map(|name| sample(name, Argument::Zone)).into(),
        Text => Vec::new(),
    };
    all.push((None, Argument::Null));
    all
}
