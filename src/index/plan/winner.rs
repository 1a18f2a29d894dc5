//! The aggregates whose result comes from one row.

use simenc_index::Direction;

use crate::index::order::Ordered;
use crate::index::recipe::Pick;
use crate::index::subject::Subject;
use crate::pg::planner::{Aggregate, Key};
use crate::pg::{Constant, Expr};

const ASCENDING: Direction = Direction { descending: false, nulls_first: false };
const DESCENDING: Direction = Direction { descending: true, nulls_first: false };

/// An aggregate whose result comes from the row with the extreme key.
pub struct Winner<'a> {
    pub key: Expr<'a>,
    pub way: Direction,
    /// `None` if the result is the key itself, and any tied row will do.
    pub ties: Option<Tie>,
}

/// Which of the tied rows it takes, in the order that they arrive.
#[derive(Clone, Copy, PartialEq)]
pub enum Tie {
    First,
    Last,
    Unknown,
}

impl<'a> Winner<'a> {
    pub fn of(call: &Aggregate<'a>) -> Option<Self> {
        if let Some(way) = call.direction.filter(|_| call.is_extreme) {
            // An `ORDER BY` decides between equal values that look different, such as 1.0 and 1.00.
            let ties = (!call.order.is_empty()).then_some(Tie::Unknown);
            return Some(Self { key: call.arguments[0], way, ties });
        }
        let symbol = call.transition.as_ref()?;
        let (way, usual) = match (&*symbol.library, &*symbol.name) {
            ("simenc", "simenc_min_step") => (ASCENDING, Tie::Last),
            ("simenc", "simenc_max_step") => (DESCENDING, Tie::Last),
            ("timescaledb", "ts_first_sfunc") => (ASCENDING, Tie::First),
            ("timescaledb", "ts_last_sfunc") => (DESCENDING, Tie::First),
            _ => return None,
        };
        let (key, ties) = match call.arguments[..] {
            [key] => (key, None),
            [_, key] => (key, Some(usual)),
            [_, key, option] => match option.constant().as_ref().and_then(Constant::text) {
                Some(text) if text == c"first" => (key, Some(Tie::First)),
                Some(text) if text == c"last" => (key, Some(Tie::Last)),
                _ => (key, Some(Tie::Unknown)),
            },
            _ => return None,
        };
        Some(Self { key, way, ties })
    }

    /// Without an `ORDER BY`, it takes the tie that it would in a table that was filled in the order of time.
    pub fn pick(
        &self,
        value: usize,
        mut order: Ordered,
        call: &Aggregate,
        position: &Subject,
    ) -> Pick {
        let Some(tie) = self.ties else {
            return Pick { value, order, has_ties: false, skips_nulls: false };
        };
        let arrival = match call.order[..] {
            _ if call.is_distinct || tie == Tie::Unknown => None,
            [] => Some(ASCENDING),
            [key] if position.is_with_order(key.expr) => key.direction,
            _ => None,
        };
        let wanted = arrival
            .map(|way| Direction { descending: way.descending != (tie == Tie::Last), ..way });
        let has_ties = match order.by_value {
            Some(_) => wanted.is_none(),
            // Rows at one position are in the order of the table.
            None => !call.order.is_empty() || wanted != order.by_position,
        };
        order.by_position = order.by_position.or(wanted);
        Pick { value, order, has_ties, skips_nulls: false }
    }
}

/// An aggregate whose result comes from the first row in an order of its own, or from any that ties with that.
pub struct Leader<'a> {
    pub order: Vec<Key<'a>>,
    /// It passes over the rows where this is NULL.
    pub skipped: Option<Expr<'a>>,
}

impl<'a> Leader<'a> {
    pub fn of(call: &Aggregate<'a>) -> Option<Self> {
        let ([argument], false, false) =
            (&call.arguments[..], call.order.is_empty(), call.is_distinct)
        else {
            return None;
        };
        if call.is_cut_to_one && u32::from(call.function) == pgrx::pg_sys::F_ARRAY_AGG_ANYNONARRAY {
            return Some(Self { order: call.order.clone(), skipped: None });
        }
        let symbol =
            call.transition.as_ref().filter(|symbol| symbol.library == "first_last_agg")?;
        let is_last =
            ["first_sfunc", "last_sfunc"].iter().position(|&name| name == symbol.name)? == 1;
        let turned = |way: Direction| Direction {
            descending: way.descending != is_last,
            nulls_first: way.nulls_first != is_last,
        };
        let order =
            call.order.iter().map(|&key| Key { direction: key.direction.map(turned), ..key });
        Some(Self { order: order.collect(), skipped: Some(*argument) })
    }
}
