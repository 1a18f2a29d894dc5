//! The functions that keep the order of one argument, given suitable others.

use pgrx::pg_sys::{
    DTK_EPOCH, FLOAT4OID, FLOAT8OID, INT2OID, INT4OID, INT8OID, INTERVALOID, NUMERICOID,
};
use simenc_index::Outline;

use super::measure::days;
use crate::pg::{Constant, Expr, Symbol, time};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// From one type of number to another, or between a date and a timestamp.
    Cast,
    Add,
    Subtract,
    Multiply,
    Divide,
    /// A quotient without its fraction.
    DivideWhole,
    /// Up, down or to the nearest, and to any number of digits.
    Round,
    /// `x - x % c`.
    MinusRemainder,
    /// Seconds since 1970, or those of an interval.
    Epoch,
    FromEpoch,
    /// From an instant to a local time or date. The zone is an argument or the session's.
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

pub struct Step {
    pub kind: Kind,
    pub call: Expr,
    pub input: Expr,
    /// The arguments other than the one that varies, in their order.
    pub arguments: Vec<Expr>,
    /// Whether those arguments are all constants. If so, they have been checked and keep the order.
    pub is_settled: bool,
}

/// What a function is, and which of its arguments may vary.
fn classify(symbol: Symbol) -> Option<(Kind, &'static [usize])> {
    use Kind::*;
    const FIRST: &[usize] = &[0];
    const SECOND: &[usize] = &[1];
    const EITHER: &[usize] = &[0, 1];
    if symbol.library.starts_with("timescaledb") {
        return match symbol.name.strip_prefix("ts_")?.strip_suffix("_bucket")? {
            "int16" | "int32" | "int64" | "date" | "timestamp" | "timestamptz" => {
                Some((Bin, SECOND))
            }
            "timestamp_offset" | "timestamptz_offset" => Some((Bin, SECOND)),
            "timestamptz_timezone" => Some((BinLocally, SECOND)),
            _ => None,
        };
    }
    let name = symbol.builtin()?;
    // As in `int48pl` and `float8div`.
    let after = |family| Some(name.strip_prefix(family)?.trim_start_matches(['2', '4', '8']));
    Some(match (after("int"), after("float"), name) {
        (Some("pl"), ..) | (_, Some("pl"), _) | (.., "numeric_add") => (Add, EITHER),
        (Some("mi"), ..) | (_, Some("mi"), _) | (.., "numeric_sub") => (Subtract, FIRST),
        (Some("mul"), ..) | (_, Some("mul"), _) | (.., "numeric_mul") => (Multiply, EITHER),
        (Some("div"), ..) | (.., "numeric_div_trunc") => (DivideWhole, FIRST),
        (_, Some("div"), _) | (.., "numeric_div") => (Divide, FIRST),
        (Some("" | "_numeric"), ..) | (_, Some("_numeric"), _) => (Cast, FIRST),
        _ => match name {
            "i2toi4" | "i4toi2" | "i2tod" | "i4tod" | "i8tod" | "i2tof" | "i4tof" | "i8tof" => {
                (Cast, FIRST)
            }
            "dtoi2" | "dtoi4" | "dtoi8" | "ftoi2" | "ftoi4" | "ftoi8" | "ftod" | "dtof" => {
                (Cast, FIRST)
            }
            "numeric_int2" | "numeric_int4" | "numeric_int8" => (Cast, FIRST),
            "numeric_float4" | "numeric_float8" | "timestamp_date" | "date_timestamp" => {
                (Cast, FIRST)
            }
            "dfloor" | "dceil" | "dround" | "dtrunc" => (Round, FIRST),
            "numeric_floor" | "numeric_ceil" | "numeric_round" | "numeric_trunc" => (Round, FIRST),
            "date_pli" | "timestamp_pl_interval" | "timestamptz_pl_interval" => (Add, FIRST),
            "date_mii" | "timestamp_mi_interval" | "timestamptz_mi_interval" => (Subtract, FIRST),
            "date_mi" | "timestamp_mi" => (Subtract, FIRST),
            "extract_timestamp" | "extract_timestamptz" | "extract_date" | "extract_interval" => {
                (Epoch, SECOND)
            }
            "timestamp_part" | "timestamptz_part" | "interval_part" => (Epoch, SECOND),
            "float8_timestamptz" => (FromEpoch, FIRST),
            "timestamptz_date" | "timestamptz_timestamp" | "timestamptz_at_local" => {
                (ToLocal, FIRST)
            }
            "date_timestamptz" | "timestamp_timestamptz" | "timestamp_at_local" => {
                (ToInstant, FIRST)
            }
            "timestamptz_zone" => (ToLocal, SECOND),
            "timestamp_zone" => (ToInstant, SECOND),
            "timestamp_izone" | "timestamptz_izone" => (Offset, SECOND),
            "timestamp_trunc" => (Truncate, SECOND),
            "timestamptz_trunc" | "timestamptz_trunc_zone" => (TruncateLocally, SECOND),
            "timestamp_bin" | "timestamptz_bin" => (Bin, SECOND),
            _ => return None,
        },
    })
}

/// Without the casts that keep an integer's value.
fn exact(expr: Expr) -> Expr {
    let is_integer = |own: Expr| [INT2OID, INT4OID, INT8OID].contains(&own.type_oid());
    match expr.bare().function() {
        Some((symbol, arguments))
            if classify(symbol).is_some_and(|own| own.0 == Kind::Cast)
                && is_integer(arguments[0])
                && (expr.type_oid() == NUMERICOID
                    || expr.type_oid() == INT8OID
                    || arguments[0].type_oid() == INT2OID && is_integer(expr)) =>
        {
            exact(arguments[0])
        }
        _ => expr.bare(),
    }
}

fn is_float(expr: Expr) -> bool {
    [FLOAT4OID, FLOAT8OID].contains(&expr.type_oid())
}

/// Whether a `numeric` has at most 15 significant digits, as one has that is cast from a float.
fn is_short(expr: Expr) -> bool {
    let is_narrow = |own: Expr| is_float(own) || [INT2OID, INT4OID].contains(&own.type_oid());
    expr.precision().is_some_and(|digits| digits <= 15)
        || expr.bare().function().is_some_and(|(symbol, arguments)| {
            classify(symbol).is_some_and(|own| own.0 == Kind::Cast) && is_narrow(arguments[0])
        })
}

/// The `c` of `x - x % c`.
fn modulus(minuend: Expr, subtrahend: Expr) -> Option<Expr> {
    let (symbol, arguments) = exact(subtrahend).function()?;
    let is_remainder =
        matches!(symbol.builtin()?, "int2mod" | "int4mod" | "int8mod" | "numeric_mod");
    (is_remainder && exact(arguments[0]).is_same(exact(minuend))).then(|| arguments[1])
}

impl Step {
    pub fn of(call: Expr, is_fixed: &dyn Fn(Expr) -> bool) -> Option<Self> {
        let (symbol, mut arguments) = call.function()?;
        let (mut kind, varying) = classify(symbol)?;
        if kind == Kind::Subtract
            && let Some(modulus) =
                modulus(arguments[0], arguments[1]).filter(|_| !is_fixed(arguments[1]))
        {
            (kind, arguments[1]) = (Kind::MinusRemainder, modulus);
        }
        let input = arguments.remove(*varying.iter().find(|&&at| !is_fixed(arguments[at]))?);
        arguments.iter().all(|&own| is_fixed(own)).then_some(())?;
        let constants: Option<Vec<_>> = arguments.iter().map(|own| own.constant()).collect();
        if kind == Kind::Epoch {
            let field = constants.as_ref()?.first().and_then(Constant::text).and_then(time::unit);
            (field == Some(DTK_EPOCH)).then_some(())?;
        }
        let step = Self { kind, call, input, arguments, is_settled: constants.is_some() };
        let is_suitable = |own: Vec<_>| step.follow(&own, &mut Outline::default()).is_some();
        constants.is_none_or(is_suitable).then_some(step)
    }

    /// Whether it gives the same for a range of inputs.
    pub fn rounds(&self) -> bool {
        use Kind::*;
        let has_fraction = |own: Expr| is_float(own) || own.type_oid() == NUMERICOID;
        matches!(
            self.kind,
            DivideWhole | Round | MinusRemainder | Truncate | TruncateLocally | Bin | BinLocally
        ) || (self.kind == Cast && has_fraction(self.input) && !has_fraction(self.call))
            || (days(self.call) && !days(self.input))
    }

    /// Whether it keeps the order of any two inputs, however close they are and whatever their form is.
    pub fn keeps_any_order(&self) -> bool {
        match self.kind {
            // The server's `select_div_scale` gives at least 17 digits, but how many depends on the dividend.
            Kind::Divide if self.is_numeric() => is_short(self.input),
            // A year is ordered as 360 days, and has the seconds of 365.25. A difference of times has none.
            Kind::Epoch if self.input.type_oid() == INTERVALOID => {
                self.input.bare().function().and_then(|own| own.0.builtin()) == Some("timestamp_mi")
            }
            _ => true,
        }
    }

    pub fn is_numeric_remainder(&self) -> bool {
        self.kind == Kind::MinusRemainder && self.is_numeric()
    }

    /// Before version 16, the server's `timestamp_mi` overflows silently. That takes a subtrahend before 2000.
    pub fn may_wrap(&self) -> bool {
        let is_late = |own: &Expr| own.constant().and_then(|own| own.number()) >= Some(0.0);
        cfg!(feature = "pg15")
            && self.call.type_oid() == INTERVALOID
            && !self.arguments.iter().all(is_late)
    }

    /// Whether different inputs are sure to give different results.
    pub fn is_lossless(&self) -> bool {
        matches!(self.kind, Kind::Add | Kind::Subtract | Kind::Multiply) && !is_float(self.call)
    }

    /// Whether it gives a `numeric` whose number of decimals depends on the input's value.
    pub fn varies_scale(&self) -> bool {
        self.call.type_oid() == NUMERICOID && (self.kind == Kind::Divide || is_float(self.input))
    }

    pub fn reads_clock(&self) -> bool {
        matches!(
            self.kind,
            Kind::ToLocal | Kind::ToInstant | Kind::TruncateLocally | Kind::BinLocally
        )
    }

    pub fn is_numeric(&self) -> bool {
        [self.call, self.input].iter().any(|own| own.type_oid() == NUMERICOID)
    }

    /// In nanoseconds.
    pub fn cost(&self) -> f64 {
        match self.kind {
            _ if self.is_numeric() => 200.0,
            _ if self.reads_clock() => 120.0,
            Kind::Truncate | Kind::Epoch => 60.0,
            _ => 15.0,
        }
    }
}
