//! The window functions that look for a level. Each holds its partition's values, and takes
//! logarithmic time a row.

use simenc_core::from_values::{Cut, Direction, Pyramid, crossing, flip};
use simenc_core::memory::TryGrow;
use simenc_core::{Isa, Side, View, check_len};

use super::window::encode;
use crate::error::Result;
use crate::pg::{
    Answer, Call, Levels, Native, Order, Point, Scratch, Type, Value, Window, sql_functions,
};

sql_functions! {
    simenc_prev_below => |call| cross(call, Side::Min, Direction::Previous),
    simenc_next_below => |call| cross(call, Side::Min, Direction::Next),
    simenc_prev_above => |call| cross(call, Side::Max, Direction::Previous),
    simenc_next_above => |call| cross(call, Side::Max, Direction::Next),
}

fn cross(call: &mut Call, side: Side, direction: Direction) -> Answer {
    call.with_site(
        |call| {
            let values = call.argument_type(0);
            let (order, levels) = (Order::of(call, 0, values)?, call.argument_type(1));
            Ok((values, order, Levels::new(values, levels)?, None))
        },
        |call, (value_type, order, levels, partition)| {
            let window = Window::of(call)?;
            if window.is_new() {
                *partition = None;
            }
            let Some(or_equal) = window.argument(2) else { return Ok(None) };
            let Some(level) = window.argument(1) else { return Ok(None) };
            let cut = levels.cut(level, side, or_equal.value() != 0)?;
            let partition = match partition {
                Some(partition) => partition,
                None => partition.insert(Partition::read(&window, *value_type, *order, side)?),
            };
            let found =
                partition.find(*order, side, direction, window.position() as usize, &cut)?;
            Ok(found.map(|row| (row as i32 + 1).into()))
        },
    )
}

enum Partition {
    /// As the core's scans take them.
    Keys(Vec<i64>, Pyramid),
    Values(Vec<Option<Value<'static>>>, Box<View<Vec<u8>>>),
}

impl Partition {
    fn read(window: &Window<'_>, value_type: Type, order: Order, side: Side) -> Result<Self> {
        let rows = window.rows();
        check_len(rows)?;
        if let Order::Native(native) = order
            && let Some(keys) = keys(window, native, side)?
        {
            let pyramid = Pyramid::new(Isa::default(), &reader(&keys), rows)?;
            return Ok(Self::Keys(keys, pyramid));
        }
        let mut values = Vec::new();
        values.try_reserve_exact(rows)?;
        let view = encode(rows, order, side, |row| {
            let value = window.value_at(row);
            values.push(value.map(|value| value_type.copy(value)).transpose()?);
            Ok(value)
        })?;
        Ok(Self::Values(values, Box::new(view)))
    }

    fn find(
        &self,
        order: Order,
        side: Side,
        direction: Direction,
        row: usize,
        cut: &Cut<Point>,
    ) -> Result<Option<usize>> {
        match (self, &cut.floor) {
            (Self::Keys(keys, pyramid), &Point::Key(floor)) => {
                let limit = Cut { floor, floor_is_below: cut.floor_is_below }.limit(side);
                let (limit, keys) = (limit.unwrap_or(i64::MAX), reader(keys));
                let mut finder = pyramid.finder(Isa::default(), &keys, 1);
                Ok(match direction {
                    Direction::Previous => finder.last_below(row, limit),
                    Direction::Next => finder.first_below(row + 1, limit),
                })
            }
            (Self::Values(values, view), floor) => {
                let found = crossing(view, side, direction, row as i64, |row| {
                    let value = values[row].as_ref().expect("an extreme is not NULL").datum();
                    Result::Ok(cut.has_beyond(order.compare(value, floor), side))
                })?;
                Ok(found.map(|found| found as usize))
            }
            _ => unreachable!("a level among keys is a key"),
        }
    }
}

/// `None` if a value has the key that stands for NULL.
fn keys(window: &Window<'_>, native: Native, side: Side) -> Result<Option<Vec<i64>>> {
    let (mut keys, mut scratch) = (Vec::new(), Scratch::enter());
    let flip = flip(side);
    keys.try_resize(window.rows(), i64::MAX)?;
    for (row, slot) in keys.iter_mut().enumerate() {
        match scratch.run(|| Ok(window.value_at(row).map(|value| native.key(value) ^ flip)))? {
            Some(i64::MAX) => return Ok(None),
            key => *slot = key.unwrap_or(i64::MAX),
        }
    }
    Ok(Some(keys))
}

fn reader(keys: &[i64]) -> impl Fn(usize, &mut [i64]) {
    |first, out| out.copy_from_slice(&keys[first..][..out.len()])
}
