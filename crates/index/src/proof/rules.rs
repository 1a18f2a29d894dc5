//! The functions that may keep the order of one argument: a row for each exact signature.
//!
//! The law tests are generated from this table, so a new row is tested by being here.

use Effect::*;

use super::Type::{self, *};
use super::{Argument, Clock, Unit};

/// Where a function's code is. It is known by its C symbol, which only a superuser can give a function. So
/// unlike a name, it cannot be borrowed by another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Library {
    Server,
    Timescale,
}

#[derive(Clone, Copy, Debug)]
pub struct Signature<'a> {
    pub library: Library,
    pub symbol: &'a str,
    pub arguments: &'a [Type],
    pub result: Type,
}

impl Signature<'_> {
    /// Whether the server's `declared` signature is this one of a table.
    pub(super) fn is(&self, declared: &Signature<'_>) -> bool {
        (self.symbol, self.library, self.result)
            == (declared.symbol, declared.library, declared.result)
            && self
                .arguments
                .iter()
                .map(|argument| argument.declared())
                .eq(declared.arguments.iter().copied())
    }
}

/// What a function does to its input, if its other arguments suit it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    /// From one type of number to another, or between a date and a timestamp.
    Cast,
    /// Either operand may be the input.
    Add,
    Multiply,
    /// Adds to a time.
    Shift,
    Subtract,
    /// The same, but it overflows silently.
    SubtractWrapping,
    Divide,
    /// A quotient without its fraction.
    DivideWhole,
    /// Up, down or to the nearest, and to any number of digits.
    Round,
    /// This row is for `x - x % c`, and not for the remainder itself.
    Remainder,
    /// Seconds since 1970, or those of an interval without months.
    Epoch,
    FromEpoch,
    /// From an instant to a local time or date, and back. The zone is an argument or the session's.
    ToLocal,
    ToInstant,
    /// `AT TIME ZONE` an interval.
    Offset,
    Truncate,
    /// `date_trunc` of an instant.
    TruncateLocally,
    /// `date_bin`, or `time_bucket` without a zone.
    Bin,
    /// `time_bucket` with a zone.
    BinLocally,
}

#[derive(Debug)]
pub struct Rule {
    pub signature: Signature<'static>,
    pub(super) effect: Effect,
    /// The first and the last major version of the server that it holds for.
    majors: (u32, u32),
}

const fn server(
    symbol: &'static str,
    arguments: &'static [Type],
    result: Type,
    effect: Effect,
) -> Rule {
    let signature = Signature { library: Library::Server, symbol, arguments, result };
    Rule { signature, effect, majors: (15, u32::MAX) }
}

const fn timescale(
    symbol: &'static str,
    arguments: &'static [Type],
    result: Type,
    effect: Effect,
) -> Rule {
    let mut rule = server(symbol, arguments, result, effect);
    rule.signature.library = Library::Timescale;
    rule
}

static RULES: &[Rule] = &[
    // Arithmetic.
    server("int2pl", &[Int2, Int2], Int2, Add),
    server("int24pl", &[Int2, Int4], Int4, Add),
    server("int28pl", &[Int2, Int8], Int8, Add),
    server("int42pl", &[Int4, Int2], Int4, Add),
    server("int4pl", &[Int4, Int4], Int4, Add),
    server("int48pl", &[Int4, Int8], Int8, Add),
    server("int82pl", &[Int8, Int2], Int8, Add),
    server("int84pl", &[Int8, Int4], Int8, Add),
    server("int8pl", &[Int8, Int8], Int8, Add),
    server("int2mi", &[Int2, Int2], Int2, Subtract),
    server("int24mi", &[Int2, Int4], Int4, Subtract),
    server("int28mi", &[Int2, Int8], Int8, Subtract),
    server("int42mi", &[Int4, Int2], Int4, Subtract),
    server("int4mi", &[Int4, Int4], Int4, Subtract),
    server("int48mi", &[Int4, Int8], Int8, Subtract),
    server("int82mi", &[Int8, Int2], Int8, Subtract),
    server("int84mi", &[Int8, Int4], Int8, Subtract),
    server("int8mi", &[Int8, Int8], Int8, Subtract),
    server("int2mul", &[Int2, Int2], Int2, Multiply),
    server("int24mul", &[Int2, Int4], Int4, Multiply),
    server("int28mul", &[Int2, Int8], Int8, Multiply),
    server("int42mul", &[Int4, Int2], Int4, Multiply),
    server("int4mul", &[Int4, Int4], Int4, Multiply),
    server("int48mul", &[Int4, Int8], Int8, Multiply),
    server("int82mul", &[Int8, Int2], Int8, Multiply),
    server("int84mul", &[Int8, Int4], Int8, Multiply),
    server("int8mul", &[Int8, Int8], Int8, Multiply),
    server("int2div", &[Int2, Int2], Int2, DivideWhole),
    server("int24div", &[Int2, Int4], Int4, DivideWhole),
    server("int28div", &[Int2, Int8], Int8, DivideWhole),
    server("int42div", &[Int4, Int2], Int4, DivideWhole),
    server("int4div", &[Int4, Int4], Int4, DivideWhole),
    server("int48div", &[Int4, Int8], Int8, DivideWhole),
    server("int82div", &[Int8, Int2], Int8, DivideWhole),
    server("int84div", &[Int8, Int4], Int8, DivideWhole),
    server("int8div", &[Int8, Int8], Int8, DivideWhole),
    server("float4pl", &[Float4, Float4], Float4, Add),
    server("float48pl", &[Float4, Float8], Float8, Add),
    server("float84pl", &[Float8, Float4], Float8, Add),
    server("float8pl", &[Float8, Float8], Float8, Add),
    server("float4mi", &[Float4, Float4], Float4, Subtract),
    server("float48mi", &[Float4, Float8], Float8, Subtract),
    server("float84mi", &[Float8, Float4], Float8, Subtract),
    server("float8mi", &[Float8, Float8], Float8, Subtract),
    server("float4mul", &[Float4, Float4], Float4, Multiply),
    server("float48mul", &[Float4, Float8], Float8, Multiply),
    server("float84mul", &[Float8, Float4], Float8, Multiply),
    server("float8mul", &[Float8, Float8], Float8, Multiply),
    server("float4div", &[Float4, Float4], Float4, Divide),
    server("float48div", &[Float4, Float8], Float8, Divide),
    server("float84div", &[Float8, Float4], Float8, Divide),
    server("float8div", &[Float8, Float8], Float8, Divide),
    server("numeric_add", &[Numeric, Numeric], Numeric, Add),
    server("numeric_sub", &[Numeric, Numeric], Numeric, Subtract),
    server("numeric_mul", &[Numeric, Numeric], Numeric, Multiply),
    server("numeric_div", &[Numeric, Numeric], Numeric, Divide),
    server("numeric_div_trunc", &[Numeric, Numeric], Numeric, DivideWhole),
    server("int2mod", &[Int2, Int2], Int2, Remainder),
    server("int4mod", &[Int4, Int4], Int4, Remainder),
    server("int8mod", &[Int8, Int8], Int8, Remainder),
    server("numeric_mod", &[Numeric, Numeric], Numeric, Remainder),
    server("dfloor", &[Float8], Float8, Round),
    server("dceil", &[Float8], Float8, Round),
    server("dround", &[Float8], Float8, Round),
    server("dtrunc", &[Float8], Float8, Round),
    server("numeric_floor", &[Numeric], Numeric, Round),
    server("numeric_ceil", &[Numeric], Numeric, Round),
    server("numeric_round", &[Numeric, Int4], Numeric, Round),
    server("numeric_trunc", &[Numeric, Int4], Numeric, Round),
    // Casts between numbers.
    server("i2toi4", &[Int2], Int4, Cast),
    server("int28", &[Int2], Int8, Cast),
    server("i4toi2", &[Int4], Int2, Cast),
    server("int48", &[Int4], Int8, Cast),
    server("int82", &[Int8], Int2, Cast),
    server("int84", &[Int8], Int4, Cast),
    server("i2tof", &[Int2], Float4, Cast),
    server("i2tod", &[Int2], Float8, Cast),
    server("int2_numeric", &[Int2], Numeric, Cast),
    server("i4tof", &[Int4], Float4, Cast),
    server("i4tod", &[Int4], Float8, Cast),
    server("int4_numeric", &[Int4], Numeric, Cast),
    server("i8tof", &[Int8], Float4, Cast),
    server("i8tod", &[Int8], Float8, Cast),
    server("int8_numeric", &[Int8], Numeric, Cast),
    server("ftoi2", &[Float4], Int2, Cast),
    server("dtoi2", &[Float8], Int2, Cast),
    server("numeric_int2", &[Numeric], Int2, Cast),
    server("ftoi4", &[Float4], Int4, Cast),
    server("dtoi4", &[Float8], Int4, Cast),
    server("numeric_int4", &[Numeric], Int4, Cast),
    server("ftoi8", &[Float4], Int8, Cast),
    server("dtoi8", &[Float8], Int8, Cast),
    server("numeric_int8", &[Numeric], Int8, Cast),
    server("ftod", &[Float4], Float8, Cast),
    server("dtof", &[Float8], Float4, Cast),
    server("float4_numeric", &[Float4], Numeric, Cast),
    server("numeric_float4", &[Numeric], Float4, Cast),
    server("float8_numeric", &[Float8], Numeric, Cast),
    server("numeric_float8", &[Numeric], Float8, Cast),
    // Arithmetic on times.
    server("date_pli", &[Date, Int4], Date, Shift),
    server("date_mii", &[Date, Int4], Date, Subtract),
    server("date_mi", &[Date, Date], Int4, Subtract),
    server("timestamp_pl_interval", &[Timestamp, Interval], Timestamp, Shift),
    server("timestamp_mi_interval", &[Timestamp, Interval], Timestamp, Subtract),
    server("timestamptz_pl_interval", &[Timestamptz, Interval], Timestamptz, Shift),
    server("timestamptz_mi_interval", &[Timestamptz, Interval], Timestamptz, Subtract),
    server("timestamp_mi", &[Timestamp, Timestamp], Interval, SubtractWrapping).of_majors(15, 15),
    server("timestamp_mi", &[Timestamp, Timestamp], Interval, Subtract).of_majors(16, u32::MAX),
    server("timestamp_mi", &[Timestamptz, Timestamptz], Interval, SubtractWrapping)
        .of_majors(15, 15),
    server("timestamp_mi", &[Timestamptz, Timestamptz], Interval, Subtract).of_majors(16, u32::MAX),
    server("extract_date", &[FieldName, Date], Numeric, Epoch),
    server("extract_timestamp", &[FieldName, Timestamp], Numeric, Epoch),
    server("extract_timestamptz", &[FieldName, Timestamptz], Numeric, Epoch),
    server("extract_interval", &[FieldName, Interval], Numeric, Epoch),
    server("timestamp_part", &[FieldName, Timestamp], Float8, Epoch),
    server("timestamptz_part", &[FieldName, Timestamptz], Float8, Epoch),
    server("interval_part", &[FieldName, Interval], Float8, Epoch),
    server("float8_timestamptz", &[Float8], Timestamptz, FromEpoch),
    // Casts between times, and zones.
    server("date_timestamp", &[Date], Timestamp, Cast),
    server("timestamp_date", &[Timestamp], Date, Cast),
    server("timestamptz_date", &[Timestamptz], Date, ToLocal),
    server("timestamptz_timestamp", &[Timestamptz], Timestamp, ToLocal),
    server("timestamptz_zone", &[ZoneName, Timestamptz], Timestamp, ToLocal),
    server("date_timestamptz", &[Date], Timestamptz, ToInstant),
    server("timestamp_timestamptz", &[Timestamp], Timestamptz, ToInstant),
    server("timestamp_zone", &[ZoneName, Timestamp], Timestamptz, ToInstant),
    server("timestamptz_at_local", &[Timestamptz], Timestamp, ToLocal).of_majors(17, u32::MAX),
    server("timestamp_at_local", &[Timestamp], Timestamptz, ToInstant).of_majors(17, u32::MAX),
    server("timestamptz_izone", &[Interval, Timestamptz], Timestamp, Offset),
    server("timestamp_izone", &[Interval, Timestamp], Timestamptz, Offset),
    // Buckets of time.
    server("timestamp_trunc", &[UnitName, Timestamp], Timestamp, Truncate),
    server("timestamptz_trunc", &[UnitName, Timestamptz], Timestamptz, TruncateLocally),
    server(
        "timestamptz_trunc_zone",
        &[UnitName, Timestamptz, ZoneName],
        Timestamptz,
        TruncateLocally,
    ),
    server("timestamp_bin", &[Interval, Timestamp, Timestamp], Timestamp, Bin),
    server("timestamptz_bin", &[Interval, Timestamptz, Timestamptz], Timestamptz, Bin),
    timescale("ts_int16_bucket", &[Int2, Int2], Int2, Bin),
    timescale("ts_int16_bucket", &[Int2, Int2, Int2], Int2, Bin),
    timescale("ts_int32_bucket", &[Int4, Int4], Int4, Bin),
    timescale("ts_int32_bucket", &[Int4, Int4, Int4], Int4, Bin),
    timescale("ts_int64_bucket", &[Int8, Int8], Int8, Bin),
    timescale("ts_int64_bucket", &[Int8, Int8, Int8], Int8, Bin),
    timescale("ts_date_bucket", &[Interval, Date], Date, Bin),
    timescale("ts_date_bucket", &[Interval, Date, Date], Date, Bin),
    timescale("ts_timestamp_bucket", &[Interval, Timestamp], Timestamp, Bin),
    timescale("ts_timestamp_bucket", &[Interval, Timestamp, Timestamp], Timestamp, Bin),
    timescale("ts_timestamptz_bucket", &[Interval, Timestamptz], Timestamptz, Bin),
    timescale("ts_timestamptz_bucket", &[Interval, Timestamptz, Timestamptz], Timestamptz, Bin),
    timescale("ts_timestamp_offset_bucket", &[Interval, Timestamp, Interval], Timestamp, Bin),
    timescale("ts_timestamptz_offset_bucket", &[Interval, Timestamptz, Interval], Timestamptz, Bin),
    timescale(
        "ts_timestamptz_timezone_bucket",
        &[Interval, Timestamptz, ZoneName, Timestamptz, Interval],
        Timestamptz,
        BinLocally,
    ),
];

impl Rule {
    const fn of_majors(self, first: u32, last: u32) -> Self {
        Self { majors: (first, last), ..self }
    }

    /// Those that hold for a major version of the server.
    pub fn all(major: u32) -> impl Iterator<Item = &'static Self> {
        RULES.iter().filter(move |rule| (rule.majors.0..=rule.majors.1).contains(&major))
    }

    pub fn find(declared: &Signature<'_>, major: u32) -> Option<&'static Self> {
        Self::all(major).find(|rule| rule.signature.is(declared))
    }

    /// Whether the argument with this number may be the input.
    pub fn takes_input_at(&self, number: usize) -> bool {
        match self.effect {
            Add | Multiply => true,
            Epoch | Offset | Truncate | TruncateLocally | Bin | BinLocally => number == 1,
            ToLocal | ToInstant => number == self.signature.arguments.len() - 1,
            _ => number == 0,
        }
    }

    /// Whether it stands for `x - x % c`. The subtraction has to be [exact](Self::subtracts_exactly), and
    /// both `x` the same but for [exact casts](Self::casts_exactly).
    pub fn is_remainder(&self) -> bool {
        self.effect == Remainder
    }

    pub fn subtracts_exactly(&self) -> bool {
        let is_exact = |number: &Type| number.is_integer() || *number == Numeric;
        self.effect == Subtract && self.signature.arguments.iter().all(is_exact)
    }

    /// Whether it keeps the value of any integer.
    pub fn casts_exactly(&self) -> bool {
        let Signature { arguments, result, .. } = self.signature;
        self.effect == Cast
            && matches!(
                (arguments[0], result),
                (Int2, Int4) | (Int2 | Int4, Int8) | (Int2 | Int4 | Int8, Numeric)
            )
    }

    /// Whether it gives the same for a range of inputs, and so makes buckets.
    pub fn rounds(&self) -> bool {
        let Signature { arguments, result, .. } = self.signature;
        match self.effect {
            DivideWhole | Round | Remainder | Truncate | TruncateLocally | Bin | BinLocally => true,
            Cast | ToLocal => {
                result == Date || (arguments[0].has_fractions() && result.is_integer())
            }
            _ => false,
        }
    }

    /// Whether different inputs are sure to give different results.
    pub fn is_lossless(&self) -> bool {
        matches!(self.effect, Add | Multiply | Shift | Subtract)
            && !self.signature.result.is_float()
    }

    /// Whether it raises no error for any input, short of the 131,072 digits of a `numeric`.
    pub(super) fn is_total(&self) -> bool {
        self.effect == Round || self.signature.result == Numeric
    }

    pub fn clock(&self) -> Option<Clock> {
        let counts_days = self.signature.arguments[0] == Date;
        matches!(self.effect, ToLocal | ToInstant | TruncateLocally | BinLocally).then_some(Clock {
            counts_days,
            reads_local_time: self.effect == ToInstant,
            steps_back: self.effect == BinLocally,
        })
    }

    /// Whether the width of the buckets depends on the fixed argument with this number.
    pub fn is_sized_by(&self, number: usize) -> bool {
        match self.effect {
            Multiply | Divide | DivideWhole | Round | Remainder => true,
            Truncate | TruncateLocally | Bin | BinLocally => number == 0,
            _ => false,
        }
    }

    /// A value that suits it, for an argument that only the executor will know.
    pub fn usual(&self, number: usize) -> Argument {
        match self.signature.arguments[number] {
            Interval if number == 4 => Argument::Null,
            Interval => Argument::Interval { months: 0, days: 0, microseconds: 86_400_000_000 },
            Numeric => Argument::decimal("1"),
            UnitName => Argument::Unit(Unit::Hour),
            ZoneName => Argument::Zone,
            FieldName | Text => Argument::Other,
            _ => Argument::Number(1.0),
        }
    }

    /// About how many nanoseconds a call takes.
    pub fn cost(&self) -> f64 {
        let Signature { arguments, result, .. } = self.signature;
        match self.effect {
            _ if result == Numeric || arguments[0] == Numeric => 200.0,
            _ if self.clock().is_some() => 120.0,
            Truncate | Epoch => 60.0,
            _ => 15.0,
        }
    }
}
