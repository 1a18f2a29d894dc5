//! The window functions. Each encodes its partition once and asks one query per row, so it takes
//! linear time whatever the data or the window's size.

use simenc_core::{Args, Error, Kind, Nan, Options, Queries, Query, Side, Ties, View, check_len};

use crate::error::Result;
use crate::pg::{Answer, Call, Order, Scratch, Window, sql_functions};
use crate::series::Series;

sql_functions! {
    simenc_prev_smaller => |call| neighbour(call, Side::Min, false),
    simenc_next_smaller => |call| neighbour(call, Side::Min, true),
    simenc_prev_larger => |call| neighbour(call, Side::Max, false),
    simenc_next_larger => |call| neighbour(call, Side::Max, true),
    simenc_rolling_argmin => |call| rolling(call, Side::Min),
    simenc_rolling_argmax => |call| rolling(call, Side::Max),
}

fn neighbour(call: &mut Call, side: Side, next: bool) -> Answer {
    let window = Window::of(call)?;
    let Some(or_equal) = window.argument(1) else { return Ok(None) };
    let args = Args::at(window.position());
    answer(call, Query { kind: Kind::neighbour(next, or_equal.value() != 0), side }, args)
}

fn rolling(call: &mut Call, side: Side) -> Answer {
    let window = Window::of(call)?;
    let (Some(size), Some(ties)) = (window.argument(1), window.option::<Ties>(2)?) else {
        return Ok(None);
    };
    let (size, end) = (size.value() as i64, window.position() + 1);
    Error::check_positive("window_size", size)?;
    answer(call, Query { kind: ties.into(), side }, Args::range(end - size, end))
}

fn answer(call: &mut Call, query: Query, args: Args) -> Answer {
    call.with_site(
        |call| Ok((Order::of(call, 0, call.argument_type(0))?, None)),
        |call, (order, partition)| {
            let window = Window::of(call)?;
            if window.is_new() {
                *partition = None;
            }
            let view = match partition {
                Some(view) => view,
                None => partition.insert(encode(window.rows(), *order, query.side, |row| {
                    Ok(window.value_at(row))
                })?),
            };
            Ok(view.query(query, args)?.map(|position| (position as i32 + 1).into()))
        },
    )
}

pub(super) fn encode(
    rows: usize,
    order: Order,
    side: Side,
    mut value_at: impl FnMut(usize) -> Answer,
) -> Result<View<Vec<u8>>> {
    check_len(rows)?;
    let options = Options { queries: Queries::of(side), nan: Nan::Largest, ..Options::default() };
    let (mut series, mut scratch) = (Series::new(order, options), Scratch::enter());
    for row in 0..rows {
        scratch.run(|| series.push(value_at(row)?))?;
    }
    Ok(View::open(series.snapshot()?.into_bytes())?)
}
