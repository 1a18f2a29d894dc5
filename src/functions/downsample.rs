//! `downsample`.

use std::ops::Deref;

use simenc_core::{Source, View, from_values::Zoom};

use crate::pg::{Answer, Call, sql_functions};
use crate::stored::{Encodings, Visitor};

sql_functions! {
    simenc_downsample => |call| call.with_site(
        |call| Ok(Encodings::new(call)),
        |call, encodings| encodings.visit(call.varlena(0), Downsample(call)),
    ),
}

struct Downsample<'a>(&'a Call);

impl Visitor for Downsample<'_> {
    fn visit(self, view: &View<impl Deref<Target: Source>>) -> Answer {
        let (Self(call), lower_bound) = (self, view.header().lower_bound);
        let position = |argument| call.bigint(argument).saturating_sub(lower_bound.into());
        let (i, j) = (position(1), position(2).saturating_add(1));
        let zoom = Zoom { i, j, n_out: call.bigint(3), method: call.varlena(4).parse()? };
        call.integers(zoom.by_position(view)?.into_iter().map(|found| lower_bound + found as i32))
    }
}
