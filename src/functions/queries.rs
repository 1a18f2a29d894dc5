//! The queries on an encoding, however it is stored.

use std::ops::Deref;

use simenc_core::memory::try_to_vec;
use simenc_core::{Args, Error::Packed, Kind, Query, Side, Source, View, unpack};

use crate::error::Result;
use crate::pg::{Answer, Call, Stored, Varlena, sql_functions};
use crate::stored::{Cached, Site, Sliced, cache_limit};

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

/// `subscripts` are SQL's: from the lower bound, with both ends of a range included.
fn answer(call: &mut Call, query: Query, subscripts: Args) -> Answer {
    if let Stored::Plain(bytes) = call.varlena(0).stored()
        && let Some(view) = open_if_fast(bytes)?
    {
        return ask(&view, query, subscripts);
    }
    call.with_site(Site::new, |call, site| {
        let value = call.varlena(0);
        site.with(value, |opened: &mut Opened| {
            if let Opened::Sliced(view) = opened
                && view.bytes().is_much_read()
                && view.bytes().size() <= cache_limit() / 2
            {
                *opened = Opened::whole(value)?;
            }
            match opened {
                Opened::Sliced(view) => ask(view, query, subscripts),
                Opened::Whole(view) => ask(view, query, subscripts),
            }
        })
    })
}

#[inline(always)]
fn open_if_fast<B: Deref<Target: Source>>(bytes: B) -> Result<Option<View<B>>> {
    match View::open(bytes) {
        Err(Packed) => Ok(None),
        view => Ok(Some(view?)),
    }
}

fn ask(view: &View<impl Deref<Target: Source>>, query: Query, Args { i, j, k }: Args) -> Answer {
    let lower_bound = view.header().lower_bound;
    let position = |subscript: i64| subscript.saturating_sub(lower_bound.into());
    let found = view.query(query, Args { i: position(i), j: position(j).saturating_add(1), k })?;
    let origin = if query.kind == Kind::Count { 0 } else { lower_bound };
    Ok(found.map(|found| (origin + found as i32).into()))
}

/// An encoding that cannot be queried where the server put it.
enum Opened {
    /// Fast and uncompressed in a TOAST table: only the slices that queries need are read.
    Sliced(View<Box<Sliced>>),
    /// Decompressed, unpacked, or read so much that the faster slice-free path pays.
    Whole(View<Vec<u8>>),
}

impl Opened {
    fn whole(value: Varlena<'_>) -> Result<Self> {
        let bytes = value.detoast();
        let fast = match unpack(&bytes)? {
            std::borrow::Cow::Borrowed(fast) => try_to_vec(fast)?,
            std::borrow::Cow::Owned(fast) => fast,
        };
        Ok(Self::Whole(View::open(fast)?))
    }
}

impl Cached for Opened {
    fn open(value: Varlena<'_>) -> Result<Self> {
        if let Some(sliced) = value.sliceable().map(Sliced::new).transpose()?
            && let Some(view) = open_if_fast(Box::new(sliced))?
        {
            return Ok(Self::Sliced(view));
        }
        Self::whole(value)
    }

    #[inline]
    fn held(&self) -> usize {
        match self {
            Self::Sliced(view) => view.bytes().held(),
            Self::Whole(view) => view.bytes().capacity(),
        }
    }

    fn is_partial(&self) -> bool {
        matches!(self, Self::Sliced(_))
    }
}
