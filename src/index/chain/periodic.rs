//! Finds the bucket within which a [periodic](Periodic) function stays the same.

use simenc_index::proof::{Argument, Periodic, Type};

use super::links::look_up;
use super::{Chain, Varying};
use crate::index::subject::Subject;
use crate::pg::Expr;

pub fn bucket<'a>(expr: Expr<'a>, position: &Subject<'a>, varying: &Varying) -> Option<Chain<'a>> {
    let (function, arguments) = look_up(expr, Periodic::find)?;
    let (unit, time) = if function.takes_field() {
        let Argument::Field(field) = arguments[0].constant()?.argument(Type::FieldName) else {
            return None;
        };
        (Periodic::unit_of_field(field)?, arguments[1])
    } else {
        (Periodic::unit_of_format(arguments[1].constant()?.text()?.to_str().ok()?)?, arguments[0])
    };
    // Only a time that is a chain is short enough to be read again.
    Chain::within(time, position, varying)?;
    Some(Chain { source: expr, ..Chain::of(time.truncated(unit.name()), position)? })
}
