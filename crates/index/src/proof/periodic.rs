//! Functions of a time that start over, such as its hour. Each stays the same while the *local* time stays
//! within one unit of `date_trunc`. That of an instant would not do: where a zone skips a day, it gives two
//! days the same.

use super::Type::{self, *};
use super::{Field, Library, Signature, Unit};

/// Such a function, which takes a time and a text.
pub struct Periodic {
    pub signature: Signature<'static>,
}

const fn server(symbol: &'static str, arguments: &'static [Type], result: Type) -> Periodic {
    Periodic { signature: Signature { library: Library::Server, symbol, arguments, result } }
}

impl Periodic {
    pub const ALL: &[Self] = &[
        server("extract_date", &[FieldName, Date], Numeric),
        server("extract_timestamp", &[FieldName, Timestamp], Numeric),
        server("extract_timestamptz", &[FieldName, Timestamptz], Numeric),
        server("timestamp_part", &[FieldName, Timestamp], Float8),
        server("timestamptz_part", &[FieldName, Timestamptz], Float8),
        server("timestamp_to_char", &[Timestamp, Text], Text),
        server("timestamptz_to_char", &[Timestamptz, Text], Text),
    ];

    /// Patterns of `to_char`, each before any that it starts with. Weeks do not lie within months.
    pub const PATTERNS: [(&str, Unit); 19] = [
        ("yyyy", Unit::Year),
        ("yy", Unit::Year),
        ("fm", Unit::Year),
        ("q", Unit::Month),
        ("month", Unit::Month),
        ("mon", Unit::Month),
        ("mm", Unit::Month),
        ("iyyy", Unit::Day),
        ("iw", Unit::Day),
        ("day", Unit::Day),
        ("dy", Unit::Day),
        ("ddd", Unit::Day),
        ("dd", Unit::Day),
        ("hh24", Unit::Hour),
        ("hh12", Unit::Hour),
        ("hh", Unit::Hour),
        ("mi", Unit::Minute),
        ("ss", Unit::Second),
        ("\"t\"", Unit::Year),
    ];

    pub fn find(declared: &Signature<'_>) -> Option<&'static Self> {
        Self::ALL.iter().find(|function| function.signature.is(declared))
    }

    /// Whether its text is a field and comes first, or is a format and comes second.
    pub fn takes_field(&self) -> bool {
        self.signature.arguments[0] == FieldName
    }

    pub fn unit_of_field(field: Field) -> Option<Unit> {
        match field {
            // These have the fraction of the second.
            Field::Epoch | Field::Unit(Unit::Microsecond | Unit::Millisecond | Unit::Second) => {
                None
            }
            Field::Unit(Unit::Quarter) => Some(Unit::Month),
            Field::Unit(unit) => Some(unit.min(Unit::Year)),
            Field::DayNumber => Some(Unit::Day),
            Field::IsoYear => Some(Unit::Week),
        }
    }

    pub fn unit_of_format(format: &str) -> Option<Unit> {
        // The server's `parse_format` takes one prefix, and would read the `M` of a second as part of a pattern.
        (!format.to_ascii_lowercase().contains("fmfm")).then_some(())?;
        let mut finest = Unit::Year;
        for mut rest in format.split([' ', '-', '/', '.', ':', '0']) {
            while !rest.is_empty() {
                let &(pattern, unit) =
                    Self::PATTERNS.iter().find(|known| starts_with(rest, known.0))?;
                (rest, finest) = (&rest[pattern.len()..], finest.min(unit));
            }
        }
        Some(finest)
    }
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
