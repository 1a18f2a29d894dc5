//! One pass through the index, which adds each of its rows to a group or to the doubts.

use std::ops::Range;

use simenc_index::{Adder, Mask, Piece, Places, Tid};
use simenc_plan::times::{CALLS_FOR_A_BORDER, CALLS_FOR_A_ROW};

use super::Tools;
use super::groups::{Head, Key};
use crate::error::Result;
use crate::index::scan::prepared::Prepared;
use crate::index::scan::walk::{Buckets, Cells, Verdict};
use crate::pg::executor::VisibilityMap;

pub struct Reading<'a> {
    /// Each is a whole range of one series. `places` is what is left of the present one, and `limit` its end.
    cells: Cells<'a>,
    places: Places,
    limit: i64,
    /// Those of the last leaf, with the next last.
    pieces: Vec<Piece>,
    /// `None` if rows are added one by one.
    adder: Option<Adder<'a>>,
    /// They are made for the first row.
    buckets: Option<Vec<Buckets>>,
    /// The last series that has had a row which passes the filter, as the cells count them.
    proven: Option<u64>,
    /// How many rows it has taken.
    taken: usize,
    /// Of the present piece. Each is empty until it is needed.
    positions: Vec<i64>,
    tids: Vec<Tid>,
}

impl<'a> Reading<'a> {
    /// Computes the scan's arguments.
    pub(super) fn new(plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<Self> {
        let mut cells = Cells::new(plan, &tools.compiled)?;
        cells.without_buckets();
        tools.pass.index.count(1, 0, 0);
        tools.pass.start(&tools.compiled, &[])?;
        let (pieces, buckets, proven, taken, positions, tids) = Default::default();
        let (places, adder) = (Places::NONE, tools.inputs.adder()?);
        Ok(Self { cells, places, limit: 0, pieces, adder, buckets, proven, taken, positions, tids })
    }

    /// Takes in at most one piece. False at the end.
    pub(super) fn step(&mut self, plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<bool> {
        if let Some(piece) = self.pieces.pop() {
            self.take(plan, tools, &piece)?;
        } else if !self.places.is_empty() {
            tools.pass.take_pieces(
                &mut self.places,
                &mut VisibilityMap::new(plan.node),
                &mut self.pieces,
            )?;
            self.pieces.reverse();
        } else if let Some(cell) = self.cells.next(plan, &tools.compiled, &mut tools.pass)? {
            (self.places, self.limit) = (Places::of(&cell.positions), *cell.positions.end());
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn take(&mut self, plan: &Prepared<'a>, tools: &mut Tools<'a>, piece: &Piece) -> Result<()> {
        let (error, end) = (tools.pass.error(), piece.rows().end);
        self.positions.clear();
        self.tids.clear();
        let mut rows = match &mut self.adder {
            Some(adder) => adder.open(piece, &tools.pass.tree.kinds).map_err(&error)?,
            None => piece.living,
        };
        let groups = plan.groups();
        if (groups.skips_series && self.proven != Some(self.cells.met))
            || (groups.waits_for_row && self.proven.is_none())
        {
            self.probe(plan, tools, piece, &mut rows)?;
        }
        let (sure, doubted) = (rows & piece.vouched, rows & !piece.vouched);
        let has_doubts = !doubted.is_empty();
        if let Some(adder) = &mut self.adder {
            adder.choose(piece, &tools.pass.tree.kinds, sure).map_err(&error)?;
        }
        if has_doubts || self.adder.is_none() {
            self.decode_tids(tools, piece)?;
        }
        let mut next = rows.rows().next();
        while let Some(first) = next {
            let (cell, key) = self.cut(plan, tools, piece, first)?;
            let group = tools.groups.find(key)?;
            if has_doubts {
                doubted
                    .within(cell.clone())
                    .try_for_each(|row| tools.doubts.add(self.tids[row], group))?;
            }
            self.add(plan, tools, piece, (&sure, cell.clone()), group as usize)?;
            self.taken += cell.len();
            next = rows.within(cell.end..end).next();
        }
        Ok(())
    }

    /// Looks for a row that passes the whole filter, which then shows that the series does, and that the plan above would
    /// compute its buckets. It drops the `rows` before that one, and adds none.
    fn probe(
        &mut self,
        plan: &Prepared<'a>,
        tools: &mut Tools<'a>,
        piece: &Piece,
        rows: &mut Mask,
    ) -> Result<()> {
        self.decode_tids(tools, piece)?;
        for row in { *rows }.rows() {
            tools.rows.current = None;
            let is_visible = tools.rows.load(&piece.found(row, self.tids[row]));
            tools.rows.dead.clear();
            match if is_visible { tools.compiled.judge(plan.node) } else { Verdict::Fails } {
                Verdict::Fails => rows.remove(row),
                Verdict::Passes => {
                    self.proven = Some(self.cells.met);
                    break;
                }
                Verdict::FailsSeries => {
                    (*rows, self.places) = (Mask::default(), Places::NONE);
                    self.pieces.clear();
                    self.cells.skip_series();
                    break;
                }
            }
        }
        Ok(())
    }

    /// The rows from `first` on that are of its group, and the key of that. A row of which nothing is proved has none.
    #[inline]
    fn cut(
        &mut self,
        plan: &Prepared<'a>,
        tools: &Tools<'a>,
        piece: &Piece,
        first: usize,
    ) -> Result<(Range<usize>, Option<Key>)> {
        let (functions, rest) = (&tools.compiled.buckets, first..piece.rows().end);
        let series = if plan.totals().reads_series { self.cells.met } else { 0 };
        if !self.cells.lane.has_position() || functions.is_empty() {
            return Ok((rest, Some((series, self.cells.lane.has_position().then_some(0)))));
        }
        let position = self.position(tools, piece, first)?;
        let buckets = match &mut self.buckets {
            Some(buckets) => buckets,
            none => none.insert(Buckets::all(functions, false, false)?),
        };
        let allowed = 2.0 * CALLS_FOR_A_BORDER + CALLS_FOR_A_ROW * self.taken as f64;
        let is_worth = buckets.iter().all(|bucket| bucket.calls() <= allowed);
        let end = is_worth
            .then(|| Buckets::nearest_end(buckets, functions, position, self.limit))
            .flatten();
        let Some(end) = end else { return Ok((first..first + 1, None)) };
        if self.positions.is_empty() && end >= piece.hull[1] {
            return Ok((rest, Some((series, Some(end)))));
        }
        self.decode_positions(tools, piece)?;
        let len = self.positions[rest].partition_point(|&position| position <= end).max(1);
        Ok((first..first + len, Some((series, Some(end)))))
    }

    /// Adds those of a cell's rows that are `sure`.
    #[inline]
    fn add(
        &mut self,
        plan: &Prepared<'a>,
        tools: &mut Tools<'a>,
        piece: &Piece,
        (sure, cell): (&Mask, Range<usize>),
        group: usize,
    ) -> Result<()> {
        let Some(adder) = &mut self.adder else {
            for row in sure.within(cell) {
                tools.rows.current = None;
                let is_visible = tools.rows.load(&piece.found(row, self.tids[row]));
                tools.rows.dead.clear();
                if is_visible && tools.compiled.judge(plan.node) == Verdict::Passes {
                    tools.groups.add(group, |totals| tools.inputs.add_row(totals))?;
                    self.note_head(tools, piece, row, group)?;
                }
            }
            return Ok(());
        };
        let Some(first) = sure.within(cell.clone()).next() else { return Ok(()) };
        tools.groups.add(group, |totals| adder.add(cell, totals));
        self.note_head(tools, piece, first, group)
    }

    /// For a row that has been added.
    #[inline]
    fn note_head(
        &mut self,
        tools: &mut Tools<'a>,
        piece: &Piece,
        row: usize,
        group: usize,
    ) -> Result<()> {
        let Head::Empty = tools.groups.head(group) else { return Ok(()) };
        let head = if tools.groups.has_keys {
            let position = self
                .cells
                .lane
                .has_position()
                .then(|| self.position(tools, piece, row))
                .transpose()?;
            tools.groups.key(tools.pass.walk.series(), position)?
        } else {
            self.decode_tids(tools, piece)?;
            Head::Row(self.tids[row])
        };
        tools.groups.set_head(group, head);
        Ok(())
    }

    #[inline]
    fn position(&mut self, tools: &Tools<'a>, piece: &Piece, row: usize) -> Result<i64> {
        if row == 0 && self.positions.is_empty() {
            return Ok(piece.hull[0]);
        }
        self.decode_positions(tools, piece).map(|()| self.positions[row])
    }

    #[inline]
    fn decode_positions(&mut self, tools: &Tools<'a>, piece: &Piece) -> Result<()> {
        if self.positions.is_empty() {
            piece.positions(&mut self.positions).map_err(tools.pass.error())
        } else {
            Ok(())
        }
    }

    fn decode_tids(&mut self, tools: &Tools<'a>, piece: &Piece) -> Result<()> {
        if self.tids.is_empty() {
            piece.tids(&mut self.tids).map_err(tools.pass.error())
        } else {
            Ok(())
        }
    }
}
