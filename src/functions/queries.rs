//! The queries on an encoding, however it is stored.

use std::ops::Deref;

use simenc_core::{Args, Kind, Query, Side, Source, View};

use crate::pg::{Answer, Call, sql_functions};
use crate::stored::{Encodings, Visitor};

sql_functions! {
    simenc_rlminq => |call| range(call, Kind::First, Side::Min),
    simenc_rlmaxq => |call| range(call, Kind::First, Side::Max),
    simenc_rrminq => |call| range(call, Kind::Last, Side::Min),
    simenc_rrmaxq => |call| range(call, Kind::Last, Side::Max),
    simenc_rkminq => |call| range(call, Kind::Kth, Side::Min),
    simenc_rkmaxq => |call| range(call, Kind::Kth, Side::Max),
    simenc_rmin_count => |call| range(call, Kind::Count, Side::Min),
    simenc_rmax_count => |call| range(call, Kind::Count, Side::Max),
    simenc_psv => |call| neighbour(call, Kind::neighbour(false, call.boolean(2)), Side::Min),
    simenc_plv => |call| neighbour(call, Kind::neighbour(false, call.boolean(2)), Side::Max),
    simenc_nsv => |call| neighbour(call, Kind::neighbour(true, call.boolean(2)), Side::Min),
    simenc_nlv => |call| neighbour(call, Kind::neighbour(true, call.boolean(2)), Side::Max),
    simenc_nsn => |call| neighbour(call, Kind::Nearest, Side::Min),
    simenc_nln => |call| neighbour(call, Kind::Nearest, Side::Max),
}

fn range(call: &mut Call, kind: Kind, side: Side) -> Answer {
    let k = if kind == Kind::Kth { call.bigint(3) } else { 1 };
    answer(call, Query { kind, side }, Args { i: call.bigint(1), j: call.bigint(2), k })
}

fn neighbour(call: &mut Call, kind: Kind, side: Side) -> Answer {
    answer(call, Query { kind, side }, Args::at(call.bigint(1)))
}

fn answer(call: &mut Call, query: Query, subscripts: Args) -> Answer {
    call.with_site(
        |call| Ok(Encodings::new(call)),
        |call, encodings| encodings.visit(call.varlena(0), Ask(query, subscripts)),
    )
}

/// The arguments are SQL's subscripts: from the lower bound, with both ends of a range included.
struct Ask(Query, Args);

impl Visitor for Ask {
    fn visit(self, view: &View<impl Deref<Target: Source>>) -> Answer {
        let (Self(query, Args { i, j, k }), lower_bound) = (self, view.header().lower_bound);
        let position = |subscript: i64| subscript.saturating_sub(lower_bound.into());
        let found =
            view.query(query, Args { i: position(i), j: position(j).saturating_add(1), k })?;
        let origin = if query.kind == Kind::Count { 0 } else { lower_bound };
        Ok(found.map(|found| (origin + found as i32).into()))
    }
}
