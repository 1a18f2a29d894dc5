//! Places a level among the values of another type, without casting those.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, CoercionContext, CoercionPathType, Datum, Oid};
use pgrx::pg_sys::{DATEOID, NUMERICOID, TEXTOID, TIMESTAMPOID, TIMESTAMPTZOID, VARCHAROID};
use simenc_core::{Number, Side, from_values::Cut};

use super::{Native, Point, Type};
use crate::error::{Error, Result};

/// How the levels of one type are converted to the values' type.
pub struct Levels {
    /// The types under any domains.
    values: Type,
    levels: Oid,
    rule: Rule,
}

#[derive(Clone, Copy)]
enum Rule {
    Same,
    /// As a literal would be read.
    Parse,
    Cast(Oid),
    Integers,
    Floats,
    FloatToNumeric,
    /// From a timestamp to a date, or to a timestamp without a zone, after this cast if need be.
    Local(Option<Oid>),
}

impl Levels {
    pub fn new(values: Type, levels: Type) -> Result<Self> {
        // SAFETY: both types exist.
        let (to, from, are_rows) = unsafe {
            let (to, from) = (pg_sys::getBaseType(values.oid), pg_sys::getBaseType(levels.oid));
            (to, from, pg_sys::type_is_rowtype(to) && pg_sys::type_is_rowtype(from))
        };
        let is_integer = |oid| [pg_sys::INT2OID, pg_sys::INT4OID, pg_sys::INT8OID].contains(&oid);
        let is_float = |oid| [pg_sys::FLOAT4OID, pg_sys::FLOAT8OID].contains(&oid);
        let is_number = is_integer(from) || is_float(from) || from == NUMERICOID;
        let rule = match (from, to) {
            _ if from == to || are_rows => Rule::Same,
            _ if is_number && is_integer(to) => Rule::Integers,
            _ if is_number && is_float(to) => Rule::Floats,
            (_, NUMERICOID) if is_float(from) => Rule::FloatToNumeric,
            (TIMESTAMPOID, DATEOID) => Rule::Local(None),
            (TIMESTAMPTZOID, DATEOID | TIMESTAMPOID) => {
                Rule::Local(Some(cast(from, TIMESTAMPOID, CoercionContext::COERCION_ASSIGNMENT).1))
            }
            _ => match cast(from, to, CoercionContext::COERCION_IMPLICIT) {
                (CoercionPathType::COERCION_PATH_RELABELTYPE, _) => Rule::Same,
                _ if from == TEXTOID || from == VARCHAROID => Rule::Parse,
                (CoercionPathType::COERCION_PATH_FUNC, function) => Rule::Cast(function),
                (CoercionPathType::COERCION_PATH_NONE, _) => {
                    return Err(Error::Incomparable(values.name(), levels.name()));
                }
                _ => Rule::Parse,
            },
        };
        Ok(Self { values: Type::of(to), levels: from, rule })
    }

    pub fn cut(&self, level: Datum, side: Side, or_equal: bool) -> Result<Cut<Point>> {
        let exactly = |datum| Result::Ok((Point::of(self.values, datum)?, true));
        let key = |(floor, is_exact)| (Point::Key(floor), is_exact);
        let (floor, is_exact) = match self.rule {
            Rule::Same => exactly(level)?,
            Rule::Parse => exactly(self.parse(self.print(level)))?,
            Rule::Cast(function) => exactly(apply(function, level))?,
            Rule::Integers => {
                let (floor, is_exact) = self.to_integer(level);
                match i64::try_from(floor) {
                    Ok(floor) => key((floor, is_exact)),
                    Err(_) if floor > 0 => key((i64::MAX, false)),
                    Err(_) => {
                        return Ok(Cut { floor: Point::Key(i64::MIN), floor_is_below: false });
                    }
                }
            }
            Rule::Floats => key(self.to_float(level)),
            Rule::FloatToNumeric => {
                let shortest = format!("{:e}", self.float(level).expect("the level is a float"));
                exactly(self.parse(&CString::new(shortest).expect("a number has no NUL")))?
            }
            Rule::Local(function) => {
                let time = function.map_or(level, |function| apply(function, level)).value() as i64;
                key(if self.values.oid == DATEOID { to_date(time) } else { (time, true) })
            }
        };
        Ok(Cut::new(floor, is_exact, side, or_equal))
    }

    fn float(&self, level: Datum) -> Option<f64> {
        match Native::of(self.levels)? {
            Native::F32 => Some(f32::from_bits(level.value() as u32).into()),
            Native::F64 => Some(f64::from_bits(level.value() as u64)),
            _ => None,
        }
    }

    /// Rounds down and saturates. NaN is above all.
    fn to_integer(&self, level: Datum) -> (i128, bool) {
        match (self.float(level), Native::of(self.levels)) {
            (Some(float), _) if float.is_nan() => (i128::MAX, false),
            (Some(float), _) => (float.floor() as i128, float.floor() == float),
            (None, Some(integer)) => (integer.key(level).into(), true),
            (None, None) => {
                let text = self.print(level).to_string_lossy();
                let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
                let (is_exact, is_negative) =
                    (fraction.bytes().all(|digit| digit == b'0'), whole.starts_with('-'));
                let whole =
                    whole.parse().unwrap_or(if is_negative { i128::MIN } else { i128::MAX });
                (whole.saturating_sub((is_negative && !is_exact).into()), is_exact)
            }
        }
    }

    /// The key of a float. A `numeric` means the nearest one, as in `price > 100.1`.
    fn to_float(&self, level: Datum) -> (i64, bool) {
        match (self.float(level), Native::of(self.levels)) {
            (Some(float), _) => (float.key(), true),
            (None, Some(integer)) => {
                let integer = i128::from(integer.key(level));
                let nearest = integer as f64;
                (nearest.key() - i64::from(nearest as i128 > integer), nearest as i128 == integer)
            }
            (None, None) => {
                let text = self.print(level).to_string_lossy();
                let nearest: f64 = text.parse().expect("a numeric reads as a float");
                let overflows = nearest.is_infinite() && !text.ends_with("Infinity");
                (nearest.key() - i64::from(overflows && nearest > 0.0), !overflows)
            }
        }
    }

    /// The text lasts as long as the current memory context, and so for the call.
    fn print(&self, level: Datum) -> &CStr {
        let (mut function, mut is_varlena) = Default::default();
        // SAFETY: the level is of the type whose output function this is.
        unsafe {
            pg_sys::getTypeOutputInfo(self.levels, &mut function, &mut is_varlena);
            CStr::from_ptr(pg_sys::OidOutputFunctionCall(function, level))
        }
    }

    fn parse(&self, text: &CStr) -> Datum {
        let (mut function, mut parameter) = Default::default();
        // SAFETY: an input function takes any text, and is given a copy that it may change.
        unsafe {
            pg_sys::getTypeInputInfo(self.values.oid, &mut function, &mut parameter);
            pg_sys::OidInputFunctionCall(function, pg_sys::pstrdup(text.as_ptr()), parameter, -1)
        }
    }
}

fn cast(from: Oid, to: Oid, context: CoercionContext::Type) -> (CoercionPathType::Type, Oid) {
    let mut function = Oid::INVALID;
    // SAFETY: both types exist.
    (unsafe { pg_sys::find_coercion_pathway(to, from, context, &mut function) }, function)
}

fn apply(cast: Oid, level: Datum) -> Datum {
    let (none, no_modifier) = (Oid::INVALID, Datum::from(-1_i32));
    // SAFETY: a cast takes a value of its source type, then perhaps a type modifier and a flag.
    unsafe {
        match pg_sys::get_func_nargs(cast) {
            1 => pg_sys::OidFunctionCall1Coll(cast, none, level),
            2 => pg_sys::OidFunctionCall2Coll(cast, none, level, no_modifier),
            _ => pg_sys::OidFunctionCall3Coll(cast, none, level, no_modifier, false.into()),
        }
    }
}

fn to_date(timestamp: i64) -> (i64, bool) {
    const DAY: i64 = 86_400_000_000;
    match timestamp {
        i64::MIN => (i32::MIN.into(), true),
        i64::MAX => (i32::MAX.into(), true),
        _ => (timestamp.div_euclid(DAY), timestamp % DAY == 0),
    }
}
