//! Searches of an array for a level: its crossings, and its place in a sorted array.

use std::ops::Deref;

use simenc_core::from_values::{Cut, Direction, Probe, crossing, partition_point};
use simenc_core::{Error as CoreError, Side, Source, View};

use crate::error::{Error, Result};
use crate::pg::{Answer, ArrayHeader, Call, Levels, Order, Point, Type, sql_functions};
use crate::stored::{Arrays, Elements, Encodings, Visitor};

sql_functions! {
    simenc_prev_below_in => |call| cross(call, Side::Min, Direction::Previous),
    simenc_next_below_in => |call| cross(call, Side::Min, Direction::Next),
    simenc_prev_above_in => |call| cross(call, Side::Max, Direction::Previous),
    simenc_next_above_in => |call| cross(call, Side::Max, Direction::Next),
    simenc_search_sorted => search_sorted,
}

/// How the elements of an array argument compare with a level argument.
struct Comparison {
    arguments: (usize, usize),
    /// An `anyarray` column of the catalogs has another element type in each row.
    known: Option<(Type, Order, Levels)>,
}

impl Comparison {
    fn new(array: usize, level: usize) -> Self {
        Self { arguments: (array, level), known: None }
    }

    fn cut(
        &mut self,
        call: &Call,
        array: ArrayHeader,
        side: Side,
        or_equal: bool,
    ) -> Result<(Order, Cut<Point>)> {
        if array.dimensions > 1 {
            return Err(Error::Dimensions(array.dimensions));
        }
        let (element, (argument, level)) = (array.element_type, self.arguments);
        let (_, order, levels) = match &mut self.known {
            Some(known) if known.0 == element => known,
            other => other.insert((
                element,
                Order::of(call, argument, element)?,
                Levels::new(element, call.argument_type(level))?,
            )),
        };
        Ok((*order, levels.cut(call.strict(level), side, or_equal)?))
    }
}

fn cross(call: &mut Call, side: Side, direction: Direction) -> Answer {
    call.with_site(
        |call| Ok((Encodings::new(call), Arrays::new(call, 1), Comparison::new(1, 3))),
        |call, (encodings, arrays, comparison)| {
            arrays.with(call.varlena(1), |array, elements| {
                let (order, cut) = comparison.cut(call, array, side, call.boolean(4))?;
                let start = call.bigint(2);
                encodings.visit(
                    call.varlena(0),
                    Crossing { array, elements, order, cut, side, direction, start },
                )
            })
        },
    )
}

struct Crossing<'a> {
    array: ArrayHeader,
    elements: Elements<'a>,
    order: Order,
    cut: Cut<Point>,
    side: Side,
    direction: Direction,
    start: i64,
}

impl Visitor for Crossing<'_> {
    fn visit(self, view: &View<impl Deref<Target: Source>>) -> Answer {
        let Self { array, elements, order, cut, side, direction, start } = self;
        let (len, lower_bound) = (view.header().len, view.header().lower_bound);
        if array.len != len {
            return Err(CoreError::OtherLength(len, array.len).into());
        }
        if len > 0 && array.lower_bound != lower_bound {
            return Err(Error::LowerBounds(lower_bound, array.lower_bound));
        }
        let found =
            crossing(view, side, direction, start.saturating_sub(lower_bound.into()), |index| {
                let value = elements(index)?.ok_or(CoreError::OtherValues)?;
                Result::Ok(cut.has_beyond(order.compare(value, &cut.floor), side))
            })?;
        Ok(found.map(|found| (lower_bound + found as i32).into()))
    }
}

/// A NULL element counts as above every value, which is where `ORDER BY` puts it.
fn search_sorted(call: &mut Call) -> Answer {
    let is_right = call.varlena(2).parse::<Insertion>()?.is_right;
    call.with_site(
        |call| Ok((Arrays::new(call, 0), Comparison::new(0, 1))),
        |call, (arrays, comparison)| {
            arrays.with(call.varlena(0), |array, elements| {
                let (order, cut) = comparison.cut(call, array, Side::Min, is_right)?;
                let below = partition_point(array.len, |index| {
                    let value = elements(index)?;
                    Result::Ok(Probe {
                        is_below: value.is_some_and(|value| {
                            cut.has_beyond(order.compare(value, &cut.floor), Side::Min)
                        }),
                        distance: value.map_or(f64::NAN, |value| order.distance(value, &cut.floor)),
                    })
                })?;
                // The server keeps the subscript after an array's last within an integer.
                Ok(Some((if array.len == 0 { 1 } else { array.lower_bound + below as i32 }).into()))
            })
        },
    )
}

/// On which side of its equals a value would be inserted.
struct Insertion {
    is_right: bool,
}

impl std::str::FromStr for Insertion {
    type Err = CoreError;

    fn from_str(text: &str) -> std::result::Result<Self, CoreError> {
        let is_right = text.eq_ignore_ascii_case("right");
        (is_right || text.eq_ignore_ascii_case("left")).then_some(Self { is_right }).ok_or_else(
            || {
                let value = text.chars().take(64).collect();
                CoreError::UnknownOption { option: "side", value, valid: "'left', 'right'" }
            },
        )
    }
}
