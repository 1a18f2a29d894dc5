//! Gives the rows of a scan of groups one by one.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use simenc_index::{Conditions, Next, Places, Tid, Value};

use super::cells::{Cell, Cells};
use super::pace::Pace;
use super::pass::Pass;
use super::prepared::{Compiled, Prepared, Verdict};
use super::winners::{Stop, Winners};
use crate::error::Result;
use crate::index::recipe::Ordered;
use crate::index::scan::budget::spent;
use crate::index::scan::dead::{Dead, FEWEST_SWEPT, MOST_HELD};
use crate::index::scan::rows::{Rows, Work};
use crate::index::scan::seen::Seen;
use crate::pg::executor::{Account, Feed, Heap, TableScan, TidSort};
use crate::pg::planner::Settings;

/// Up to this many rows are fetched without asking the encoding which are beyond a level.
const FEW: usize = 16;
/// The nanoseconds of coming to a series, and to a cell.
const SERIES: u64 = 350;
const CELL: u64 = 200;

pub struct Cursor<'a> {
    compiled: Compiled<'a>,
    passes: Vec<Pass<'a>>,
    /// The number of the index that is being read.
    pass: usize,
    rows: Rows<'a>,
    dead: Dead,
    account: Account<'a>,
    /// `None` before the first row.
    cells: Option<Cells<'a>>,
    /// How many rows a pick takes, once it picks.
    limit: usize,
    /// Whether a row has passed the filter since the scan started.
    has_row: bool,
    stage: Stage<'a>,
    /// The next rows in reverse order, and whether they have passed the filter already.
    queue: Vec<Tid>,
    is_tested: bool,
    /// `None` if it will not become a sequential scan.
    pace: Option<Pace>,
    /// The rows that a sequential scan would have to skip, since they have been dealt with.
    seen: Seen,
    /// With several indexes a row may be found more than once. So all are gathered before the first is given.
    gathered: Option<TidSort<'a>>,
    /// The work of the walks before this rescan, and the rows that have been left out since.
    earlier: u64,
    spared: usize,
    /// How often it has become a sequential scan.
    pub plain_reads: u64,
}

/// Where rows come from when the queue is empty.
enum Stage<'a> {
    NextCell,
    /// What is left of a cell that gives all its rows.
    Reading(Places),
    /// The same in one band of values.
    Searching(RangeInclusive<i64>, usize),
    Gathered(TidSort<'a>),
    Table(Feed<'a>),
    Finished,
}

impl<'a> Cursor<'a> {
    pub fn open(plan: &Prepared<'a>) -> Result<Self> {
        let (node, compiled) = (plan.node, plan.node.lasting(|| plan.compile()));
        plan.indexes.iter().for_each(|own| node.lock_predicate(own.index));
        Ok(Self {
            passes: plan.indexes.iter().map(Pass::open).collect::<Result<_>>()?,
            pass: 0,
            rows: Rows::open(node, plan.indexes[0].index, compiled.values[0].source),
            compiled,
            dead: Dead::default(),
            account: Account::new(node),
            cells: None,
            limit: 1,
            has_row: false,
            stage: Stage::NextCell,
            queue: Vec::new(),
            is_tested: false,
            pace: None,
            seen: Seen::default(),
            gathered: None,
            earlier: 0,
            spared: 0,
            plain_reads: 0,
        })
    }

    pub fn heap(&self) -> Heap<'a> {
        self.rows.heap
    }

    /// Puts the next row in the node's slot, if there is one.
    #[inline]
    pub fn next(&mut self, plan: &Prepared<'a>) -> Result<bool> {
        self.rows.current = None;
        loop {
            while let Some(tid) = self.queue.pop() {
                let is_known = self.is_tested && self.gathered.is_some();
                if is_known || (self.rows.load(tid) && self.admit(plan)?) {
                    let Some(gathered) = &mut self.gathered else { return Ok(true) };
                    gathered.put(tid);
                }
            }
            match &mut self.stage {
                Stage::Finished => return Ok(false),
                Stage::Gathered(gathered) => match gathered.next() {
                    Some(tid) => {
                        assert!(self.rows.load(tid), "a visible row is gone");
                        return Ok(true);
                    }
                    None => self.enter(Stage::Finished),
                },
                Stage::Table(feed) => {
                    let clauses = (plan.conditions(), &plan.filter[..]);
                    let outcome =
                        self.rows.heap.next_passing(feed, |tid| self.seen.contains(tid), clauses);
                    plan.node.count(outcome.read, outcome.filtered);
                    if outcome.is_found {
                        return Ok(true);
                    }
                    self.enter(Stage::Finished);
                }
                _ => plan.node.briefly(|| self.refill(plan))?,
            }
        }
    }

    /// Whether to give the row in the slot.
    #[inline]
    fn admit(&mut self, plan: &Prepared<'a>) -> Result<bool> {
        if self.pace.is_some() && self.gathered.is_none() {
            self.seen.add(self.rows.heap.version())?;
        }
        let verdict = if self.is_tested { Verdict::Passes } else { self.compiled.judge(plan.node) };
        match verdict {
            Verdict::FailsSeries => self.skip_series(),
            Verdict::Passes if plan.recipe.is_one_group && !self.is_tested => self.learn(plan)?,
            _ => {}
        }
        self.has_row |= verdict == Verdict::Passes;
        Ok(verdict == Verdict::Passes)
    }

    /// Lets a row that is returned without picking raise the best values so far, so that later cells
    /// can be skipped.
    fn learn(&mut self, plan: &Prepared<'a>) -> Result<()> {
        let wanted = &mut self.passes[self.pass].wanted;
        if wanted.bands.len() == 1
            && self.cells.as_ref().is_some_and(Cells::picks)
            && wanted.picks.iter().any(|own| own.pick.order.by_value.is_some())
            && self.compiled.values[self.pass].may_stand_for_others()
            && let Some(value) = plan.node.briefly(|| self.rows.value.bytes())?
            && self.limit < self.account.allowance() / (2 * (size_of::<Value>() + value.len()))
        {
            wanted.learn(&value, self.limit)?;
        }
        Ok(())
    }

    fn skip_series(&mut self) {
        self.queue.clear();
        self.stage = Stage::NextCell;
        self.cells.iter_mut().for_each(Cells::skip_series);
    }

    /// Takes one step towards more rows in the queue.
    fn refill(&mut self, plan: &Prepared<'a>) -> Result<()> {
        if self.cells.is_none() {
            self.start(plan)?;
        }
        if let Some(cells) = self.cells.as_mut().filter(|cells| !cells.picks())
            && (self.has_row || !plan.recipe.waits_for_row)
            && plan.may_pick()
        {
            let limit = self.compiled.limit();
            cells.begin_picking(limit);
            self.limit = if cells.are_counted() { 1 } else { limit };
        }
        let (pass, error) = (&mut self.passes[self.pass], self.rows.index);
        let error = |own| error.error(own);
        self.dead.note(pass.walk.search(), &mut self.rows);
        self.dead.sweep(MOST_HELD, (&pass.tree, pass.walk.search()), &self.rows)?;
        if self.is_lost(plan)? {
            self.scan_table();
            return Ok(());
        }
        let pass = &mut self.passes[self.pass];
        self.is_tested = false;
        match &mut self.stage {
            Stage::Reading(places) if !places.is_empty() => {
                let wanted = |own: [&[u8]; 2]| pass.wanted.may_match(own);
                pass.walk.take_leaf(&pass.tree, places, &wanted, &mut self.queue).map_err(error)?;
                self.queue.reverse();
            }
            Stage::Searching(positions, band) => {
                match pass.walk.search().next(&pass.tree, &mut self.rows).map_err(error)? {
                    Next::Row(tid) if *band == 0 => self.queue.push(tid),
                    Next::Row(tid) if self.rows.load(tid) => {
                        let (value, earlier) =
                            (self.rows.value.bytes()?, &pass.wanted.bands[..*band]);
                        let is_new = value
                            .is_some_and(|own| earlier.iter().all(|band| band.value(&own).is_ne()));
                        self.queue.extend(is_new.then_some(tid));
                    }
                    Next::Row(_) => {}
                    Next::Working => {
                        let search = pass.walk.search();
                        if search.held(&pass.tree) > self.account.allowance() / 8 {
                            search.forget_pages();
                        }
                    }
                    Next::End | Next::Overflow if *band + 1 < pass.wanted.bands.len() => {
                        *band += 1;
                        pass.begin_search(positions, Ordered::default(), *band);
                    }
                    Next::End | Next::Overflow => self.stage = Stage::NextCell,
                }
            }
            _ => {
                let cells = self.cells.as_mut().expect("it has started");
                match cells.next(plan, &self.compiled, pass)? {
                    Some(cell) => self.open_cell(plan, &cell)?,
                    None => self.next_pass(plan)?,
                }
            }
        }
        Ok(())
    }

    fn start(&mut self, plan: &Prepared<'a>) -> Result<()> {
        (self.cells, self.has_row) = (Some(Cells::new(plan, &self.compiled)?), false);
        let bytes = self.account.allowance() / 2;
        self.gathered = (self.passes.len() > 1).then(|| TidSort::begin(plan.node, bytes));
        self.pace =
            (plan.recipe.may_scan_table && Settings::get().enable_seqscan).then(Pace::default);
        (self.rows.work, self.spared, self.earlier) = (Work::default(), 0, 0);
        self.earlier = self.spent();
        self.seen.clear();
        self.begin_pass(plan, 0)
    }

    fn begin_pass(&mut self, plan: &Prepared<'a>, number: usize) -> Result<()> {
        let (pass, values) = (&mut self.passes[number], &self.compiled.values[number]);
        (self.pass, self.rows.index, self.rows.value) = (number, pass.index, values.source);
        self.stage = Stage::NextCell;
        pass.index.count(1, 0, 0);
        pass.start(values, plan.recipe.picks.iter().copied().filter(|own| own.index == number))
    }

    fn next_pass(&mut self, plan: &Prepared<'a>) -> Result<()> {
        self.sweep()?;
        if self.pass + 1 < self.passes.len() && self.cells.as_mut().is_some_and(Cells::rewind) {
            return self.begin_pass(plan, self.pass + 1);
        }
        let stage = self.gathered.take().map_or(Stage::Finished, Stage::Gathered);
        self.enter(stage);
        Ok(())
    }

    fn open_cell(&mut self, plan: &Prepared<'a>, cell: &Cell) -> Result<()> {
        let (cells, pass) =
            (self.cells.as_mut().expect("it has started"), &mut self.passes[self.pass]);
        let picks = pass.wanted.picks.len();
        let is_tiny = cell.is_small
            && cell.rows <= self.limit.saturating_mul(2 * picks)
            && !cells.are_counted();
        self.stage = Stage::NextCell;
        if picks > 0 && cell.is_one_bucket {
            let mut winners = Winners {
                cell,
                compiled: &self.compiled,
                values: &self.compiled.values[self.pass],
                pass,
                rows: &mut self.rows,
                dead: &mut self.dead,
                account: &mut self.account,
                limit: self.limit,
                is_one_group: plan.recipe.is_one_group,
                row_cost: plan.recipe.row_cost,
                found: &mut self.queue,
            };
            let outcome = if is_tiny { Err(Stop::Overrun) } else { winners.find()? };
            cells.note(
                cell,
                outcome != Err(Stop::Overrun),
                outcome.is_ok() && !self.queue.is_empty(),
            );
            match outcome {
                Ok(()) => {
                    // In the order of the table, as a sequential scan would give them.
                    self.queue.sort_unstable_by_key(|&tid| Reverse(tid));
                    self.queue.dedup();
                    self.spared += cell.rows.saturating_sub(self.queue.len());
                    self.is_tested = true;
                    return Ok(());
                }
                Err(Stop::FailsSeries) => {
                    self.skip_series();
                    return Ok(());
                }
                Err(Stop::Overrun) => self.queue.clear(),
            }
        }
        if pass.wanted.has_levels && !(cell.is_small && cell.rows <= FEW) {
            pass.begin_search(&cell.positions, Ordered::default(), 0);
            self.stage = Stage::Searching(cell.positions.clone(), 0);
        } else {
            self.stage = Stage::Reading(Places::of(&cell.positions));
        }
        Ok(())
    }

    fn spent(&self) -> u64 {
        let walks = self
            .passes
            .iter()
            .map(|own| spent(Work::default(), own.walk.probes(), own.walk.pages()));
        walks.sum::<u64>() + spent(self.rows.work, 0, 0) - self.earlier
    }

    #[inline]
    fn is_lost(&mut self, plan: &Prepared<'a>) -> Result<bool> {
        let Some(cells) = self.cells.as_ref().filter(|_| self.pace.is_some()) else {
            return Ok(false);
        };
        if self.seen.bytes() > 0 && self.account.exceeds(2 * self.seen.bytes())? {
            (self.pace, self.seen) = Default::default();
            return Ok(false);
        }
        let spent = (self.spent() + cells.met * SERIES + cells.made * CELL) as f64 + cells.spent();
        let loss = spent - self.spared as f64 * self.compiled.worth_of_a_row(plan.recipe.row_cost);
        let progress = || {
            (self.pass as f64 + self.passes[self.pass].walk.progress()) / self.passes.len() as f64
        };
        Ok(self
            .pace
            .as_mut()
            .is_some_and(|pace| pace.is_lost(loss, progress, plan.node, self.rows.work)))
    }

    #[cold]
    fn scan_table(&mut self) {
        self.gathered.take().into_iter().for_each(TidSort::end);
        self.seen.sort();
        self.plain_reads += 1;
        self.stage = Stage::Table(Feed::Table(TableScan::begin(self.rows.heap)));
    }

    fn enter(&mut self, stage: Stage<'a>) {
        match std::mem::replace(&mut self.stage, stage) {
            Stage::Table(feed) => feed.end(),
            Stage::Gathered(gathered) => gathered.end(),
            _ => {}
        }
    }

    fn sweep(&mut self) -> Result<()> {
        let pass = &mut self.passes[self.pass];
        self.dead.note(pass.walk.search(), &mut self.rows);
        self.dead.sweep(FEWEST_SWEPT, (&pass.tree, pass.walk.search()), &self.rows)?;
        // The leaves that are noted for the remaining dead rows mean nothing in another index.
        if self.passes.len() > 1 {
            self.dead = Dead::default();
        }
        Ok(())
    }

    /// Starts over for a rescan. The arguments are evaluated again for the next row.
    pub fn restart(&mut self) -> Result<()> {
        self.enter(Stage::NextCell);
        self.queue.clear();
        self.gathered.take().into_iter().for_each(TidSort::end);
        self.cells = None;
        self.sweep()
    }
}
