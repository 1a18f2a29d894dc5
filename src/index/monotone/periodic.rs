//! Functions of a time that start over, such as its hour, but that stay the same within a bucket.

use std::ffi::CStr;

use pgrx::pg_sys;

use super::Chain;
use crate::index::subject::Subject;
use crate::pg::{Expr, time};

/// The units of `date_trunc`, from the finest.
const UNITS: [&CStr; 7] = [c"second", c"minute", c"hour", c"day", c"week", c"month", c"year"];
const SECOND: usize = 0;
const MINUTE: usize = 1;
const HOUR: usize = 2;
const DAY: usize = 3;
const WEEK: usize = 4;
const MONTH: usize = 5;
const YEAR: usize = 6;

/// Patterns of `to_char`, each before any that it starts with. Weeks do not lie within months.
const PATTERNS: [(&str, usize); 19] = [
    ("yyyy", YEAR),
    ("yy", YEAR),
    ("fm", YEAR),
    ("q", MONTH),
    ("month", MONTH),
    ("mon", MONTH),
    ("mm", MONTH),
    ("iyyy", DAY),
    ("iw", DAY),
    ("day", DAY),
    ("dy", DAY),
    ("ddd", DAY),
    ("dd", DAY),
    ("hh24", HOUR),
    ("hh12", HOUR),
    ("hh", HOUR),
    ("mi", MINUTE),
    ("ss", SECOND),
    ("\"t\"", YEAR),
];

/// A bucket of the position within which `expr` stays the same, if that is such a chain or function.
pub fn bucket_of(expr: Expr, position: &Subject) -> Option<Chain> {
    let chain = Chain::above_joins(expr, position).or_else(|| periodic(expr, position));
    chain.map(Chain::shortened).filter(Chain::has_one_image)
}

fn periodic(expr: Expr, position: &Subject) -> Option<Chain> {
    let (symbol, arguments) = expr.function()?;
    let (unit, input) = match symbol.builtin()? {
        "extract_timestamp"
        | "extract_timestamptz"
        | "extract_date"
        | "timestamp_part"
        | "timestamptz_part" => (unit_of_field(arguments[0].constant()?.text()?)?, arguments[1]),
        "timestamp_to_char" | "timestamptz_to_char" => {
            (unit_of_format(arguments[1].constant()?.text()?)?, arguments[0])
        }
        _ => return None,
    };
    Chain::above_joins(input.truncated(UNITS[unit]), position)
}

fn unit_of_field(field: &CStr) -> Option<usize> {
    Some(match time::unit(field)? {
        pg_sys::DTK_MINUTE => MINUTE,
        pg_sys::DTK_HOUR => HOUR,
        pg_sys::DTK_DAY | pg_sys::DTK_DOW | pg_sys::DTK_ISODOW | pg_sys::DTK_DOY => DAY,
        pg_sys::DTK_WEEK | pg_sys::DTK_ISOYEAR => WEEK,
        pg_sys::DTK_MONTH | pg_sys::DTK_QUARTER => MONTH,
        pg_sys::DTK_YEAR | pg_sys::DTK_DECADE | pg_sys::DTK_CENTURY | pg_sys::DTK_MILLENNIUM => {
            YEAR
        }
        _ => return None,
    })
}

fn unit_of_format(format: &CStr) -> Option<usize> {
    // The server's `parse_format` takes one prefix, and would read the `M` of a second as part of a pattern.
    let format = format.to_str().ok().filter(|own| !own.to_ascii_lowercase().contains("fmfm"))?;
    let mut finest = YEAR;
    for mut rest in format.split([' ', '-', '/', '.', ':', '0']) {
        while !rest.is_empty() {
            let &(pattern, unit) = PATTERNS.iter().find(|own| starts_with(rest, own.0))?;
            (rest, finest) = (&rest[pattern.len()..], finest.min(unit));
        }
    }
    Some(finest)
}

/// Only in a letter case that the server takes for the pattern. In another case, the same letters could
/// start other patterns.
fn starts_with(format: &str, pattern: &str) -> bool {
    let is_name = ["month", "mon", "day", "dy"].contains(&pattern);
    let upper = pattern.to_ascii_uppercase();
    format.starts_with(pattern)
        || format.starts_with(&upper)
        || (is_name && format.starts_with(&[&upper[..1], &pattern[1..]].concat()))
}
