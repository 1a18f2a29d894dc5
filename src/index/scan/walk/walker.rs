//! Gives the rows of a walk one by one.

use std::cmp::Reverse;
use std::ops::RangeInclusive;
use std::rc::Rc;

use simenc_index::{Conditions, Found, Next, Places, Value};
use simenc_plan::times::{CELL, SEARCH, SERIES};
use simenc_plan::{Budget, Work};

use super::cells::{Cell, Cells};
use super::compiled::{Compiled, Verdict};
use super::pass::Pass;
use super::winners::{Stop, Winners};
use crate::error::Result;
use crate::index::order::Ordered;
use crate::index::scan::dead::{Dead, FEWEST_SWEPT, MOST_HELD};
use crate::index::scan::finder::{Finder, Outlook, Progress, Tools};
use crate::index::scan::prepared::Prepared;
use crate::index::tree::Tree;
use crate::pg::executor::TidSort;

/// Up to this many rows are fetched without asking the encoding which are beyond a level.
const FEW: usize = 16;
/// With more series than this, the walk's place in the index tells how far it has come.
const MANY_SERIES: f64 = 16.0;

pub struct Walker<'a> {
    compiled: Compiled<'a>,
    passes: Vec<Pass<'a>>,
    /// The number of the index that is being read.
    pass: usize,
    /// `None` before the start.
    cells: Option<Cells<'a>>,
    /// How many rows a pick takes, once it picks.
    limit: usize,
    /// Whether a row has passed the filter since the scan started.
    has_row: bool,
    stage: Stage<'a>,
    /// The next rows in reverse order, and whether they have passed the filter already.
    queue: Vec<Found>,
    is_tested: bool,
    /// With several indexes a row may be found more than once. So all are gathered before the first is given.
    gathered: Option<TidSort<'a>>,
    /// The work of the walks before this rescan, and the rows that have been left out since.
    earlier: f64,
    spared: usize,
    /// The series that were met before this pass, and about the position that it has come to.
    met_earlier: u64,
    reached: i64,
}

/// Where rows come from when the queue is empty.
enum Stage<'a> {
    NextCell,
    /// What is left of a cell that gives all its rows.
    Reading(Places),
    /// The same in one band of values.
    Searching(RangeInclusive<i64>, usize),
    Gathered(TidSort<'a>),
    Finished,
}

impl<'a> Finder<'a> for Walker<'a> {
    fn start(&mut self, plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<Option<Budget>> {
        plan.node.briefly(|| {
            (self.cells, self.has_row) = (Some(Cells::new(plan, &self.compiled)?), false);
            let bytes = tools.account.allowance() / 2;
            self.gathered = (self.passes.len() > 1).then(|| TidSort::begin(plan.node, bytes));
            (self.spared, self.earlier) = (0, self.walked());
            self.begin_pass(plan, tools, 0)
        })?;
        Ok(Some(if plan.recipe.fallback.is_partition { Budget::PART } else { Budget::SCAN }))
    }

    fn step(&mut self, plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<Progress> {
        if let Some(found) = self.queue.pop() {
            let is_known = self.is_tested && self.gathered.is_some();
            if is_known || (tools.rows.load(&found) && self.admit(plan, tools)?) {
                let Some(gathered) = &mut self.gathered else { return Ok(Progress::Row) };
                gathered.put(found.tid);
            }
            return Ok(Progress::Working);
        }
        let next = match &mut self.stage {
            Stage::Finished => None,
            Stage::Gathered(gathered) => gathered.next(),
            _ => return plan.node.briefly(|| self.refill(plan, tools)).map(|()| Progress::Working),
        };
        let Some(tid) = next else {
            self.enter(Stage::Finished);
            return Ok(Progress::End);
        };
        assert!(tools.rows.load_from_table(tid), "a visible row is gone");
        Ok(Progress::Row)
    }

    fn spent(&self, tools: &Tools<'a>) -> Option<f64> {
        // Winners that have passed the filter are given first, so that it is not tested for them again.
        if (self.is_tested && !self.queue.is_empty())
            || matches!(self.stage, Stage::Gathered(_) | Stage::Finished)
        {
            return None;
        }
        let cells = self.cells.as_ref().expect("it has started");
        let cutting = cells.met as f64 * SERIES + cells.made as f64 * CELL + cells.spent();
        let spared = self.spared as f64 * self.compiled.worth_of_a_row();
        Some(self.walked() - self.earlier + tools.rows.work.time(0, 0) + cutting - spared)
    }

    fn outlook(&mut self, plan: &Prepared<'a>) -> Result<Outlook> {
        let (cells, pass) = (self.cells.as_ref().expect("it has started"), &self.passes[self.pass]);
        let (hull, met) = (cells.hull(), (cells.met - self.met_earlier).max(1) as f64);
        let lanes = pass.rows(hull.clone())?;
        let rows = (lanes[0] + lanes[1]).max(1.0);
        let expected = f64::from(plan.recipe.fallback.series);
        let series =
            cells.named().or((met <= expected && expected < MANY_SERIES).then_some(expected));
        let (series, done) = match series {
            Some(series) => {
                let behind = match cells.goes_backward() {
                    true => self.reached..=*hull.end(),
                    false => *hull.start()..=self.reached,
                };
                let [values, nulls] = pass.rows(behind)?;
                let behind = if cells.lane.has_value() { values } else { lanes[0] + nulls };
                let passed = (behind / rows).min(1.0).max(cells.counted().unwrap_or(0.0));
                let band = if let Stage::Searching(_, band) = self.stage { band } else { 0 };
                let only = pass.wanted.only().filter(|only| only.picks.is_empty());
                let bands = only.map_or(1, |only| only.bands.len().max(1));
                let within = (band.min(bands - 1) as f64 + passed) / bands as f64;
                (series, (met - 1.0 + within) / series)
            }
            None => (met / pass.walk.progress().max(1e-9), pass.walk.progress()),
        };
        let pages = series * rows * f64::from(plan.recipe.fallback.pages_for_a_row);
        let leaves = Work::default().time(0, pass.walk.pages().min(met as u64)) / met;
        let done = (self.pass as f64 + done) / self.passes.len() as f64;
        // A plain read would also give the plan above the buckets beyond the limit.
        let beyond = cells.counted().map_or(0.0, |_| rows * self.compiled.worth_of_a_row());
        Ok(Outlook {
            range: [series * rows, pages, series * (SERIES + CELL + leaves)],
            beyond: series * beyond,
            done,
        })
    }

    fn rewind(&mut self, tools: &mut Tools<'a>) -> Result<()> {
        self.queue.clear();
        self.gathered.take().into_iter().for_each(TidSort::end);
        self.sweep(tools)?;
        (self.pass, self.stage, tools.rows.index) = (0, Stage::NextCell, self.passes[0].index);
        self.passes[0].wanted.0.iter_mut().for_each(|wanted| wanted.picks.clear());
        self.cells.iter_mut().for_each(Cells::rewind_without_buckets);
        Ok(())
    }

    fn list(
        &mut self,
        plan: &Prepared<'a>,
        _: &mut Tools<'a>,
        rows: &mut Vec<Found>,
    ) -> Result<bool> {
        let (cells, pass) = (self.cells.as_mut().expect("it has started"), &mut self.passes[0]);
        match &mut self.stage {
            Stage::Finished => return Ok(false),
            Stage::Reading(places) if !places.is_empty() => pass.take_leaf(places, rows)?,
            _ => {
                let cell = plan.node.briefly(|| cells.next(plan, &self.compiled, pass))?;
                self.stage = cell
                    .map_or(Stage::Finished, |cell| Stage::Reading(Places::of(&cell.positions)));
            }
        }
        Ok(true)
    }

    fn stop(&mut self, tools: &mut Tools<'a>) -> Result<()> {
        self.enter(Stage::NextCell);
        self.queue.clear();
        self.gathered.take().into_iter().for_each(TidSort::end);
        self.cells = None;
        self.sweep(tools)
    }
}

impl<'a> Walker<'a> {
    /// `trees` are those of the plan's indexes.
    pub fn new(plan: &Prepared<'a>, trees: Vec<Rc<Tree<'a>>>) -> Self {
        Self {
            compiled: plan.node.lasting(|| Compiled::new(plan)),
            passes: plan
                .indexes
                .iter()
                .zip(trees)
                .map(|(&index, tree)| Pass::new(plan, index, tree))
                .collect(),
            pass: 0,
            cells: None,
            limit: 1,
            has_row: false,
            stage: Stage::NextCell,
            queue: Vec::new(),
            is_tested: false,
            gathered: None,
            earlier: 0.0,
            spared: 0,
            met_earlier: 0,
            reached: i64::MIN,
        }
    }

    /// Whether to give the row in the slot.
    #[inline]
    fn admit(&mut self, plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<bool> {
        if let Some(seen) = tools.seen.as_mut().filter(|_| self.gathered.is_none()) {
            seen.add(tools.rows.heap.version())?;
        }
        if !self.is_tested {
            self.reached = self.compiled.position.stored_key().unwrap_or(self.reached);
        }
        let verdict = if self.is_tested { Verdict::Passes } else { self.compiled.judge(plan.node) };
        match verdict {
            Verdict::FailsSeries => self.skip_series(),
            Verdict::Passes if plan.groups().is_one_group && !self.is_tested => {
                self.learn(plan, tools)?
            }
            _ => {}
        }
        if verdict == Verdict::Passes {
            self.has_row = true;
            self.cells.iter_mut().for_each(Cells::note_row);
        }
        Ok(verdict == Verdict::Passes)
    }

    /// Lets a row that is returned without picking raise the best values so far, so that later cells
    /// can be skipped.
    fn learn(&mut self, plan: &Prepared<'a>, tools: &Tools<'a>) -> Result<()> {
        let [wanted] = &mut self.passes[self.pass].wanted.0[..] else { return Ok(()) };
        if wanted.bands.len() == 1
            && self.cells.as_ref().is_some_and(Cells::picks)
            && wanted.picks.iter().any(|standing| standing.pick.order.by_value.is_some())
            && self.compiled.values[wanted.value].may_stand_for_others()
            && let Some(value) = plan.node.briefly(|| tools.rows.value.bytes())?
            && self.limit < tools.account.allowance() / (2 * (size_of::<Value>() + value.len()))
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
    fn refill(&mut self, plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<()> {
        let (cells, pass) =
            (self.cells.as_mut().expect("it has started"), &mut self.passes[self.pass]);
        if !cells.picks() && (self.has_row || !plan.groups().waits_for_row) && plan.may_compute() {
            let limit = plan.picked();
            cells.begin_picking(limit);
            self.limit = if cells.are_counted() { 1 } else { limit };
        }
        let Tools { rows, dead, account, seen } = tools;
        dead.note(pass.walk.search(), rows);
        dead.sweep(MOST_HELD, (&pass.tree, pass.walk.search()), rows)?;
        if let Some(bytes @ 1..) = seen.as_ref().map(|seen| seen.bytes())
            && account.exceeds(2 * bytes)?
        {
            *seen = None;
        }
        self.is_tested = false;
        match &mut self.stage {
            Stage::Reading(places) if !places.is_empty() => {
                pass.take_leaf(places, &mut self.queue)?;
                self.queue.reverse();
            }
            Stage::Searching(positions, band) => {
                match pass.walk.search().next(&pass.tree, rows).map_err(rows.error())? {
                    Next::Row(found) if *band == 0 => self.queue.push(found),
                    Next::Row(found) if rows.load(&found) => {
                        let (value, earlier) =
                            (rows.value.bytes()?, &pass.wanted.0[0].bands[..*band]);
                        let is_new = value.is_some_and(|value| {
                            earlier.iter().all(|band| band.value(&value).is_ne())
                        });
                        self.queue.extend(is_new.then_some(found));
                    }
                    Next::Row(_) => {}
                    Next::Working => {
                        let search = pass.walk.search();
                        if search.held(&pass.tree) > account.allowance() / 8 {
                            search.forget_pages();
                        }
                    }
                    Next::End | Next::Overflow if *band + 1 < pass.wanted.0[0].bands.len() => {
                        *band += 1;
                        pass.begin_search(positions, Ordered::default(), [0, *band]);
                    }
                    Next::End | Next::Overflow => self.stage = Stage::NextCell,
                }
            }
            _ => match cells.next(plan, &self.compiled, pass)? {
                Some(cell) => self.open_cell(plan, tools, &cell)?,
                None => self.next_pass(plan, tools)?,
            },
        }
        Ok(())
    }

    fn begin_pass(
        &mut self,
        plan: &Prepared<'a>,
        tools: &mut Tools<'a>,
        number: usize,
    ) -> Result<()> {
        let pass = &mut self.passes[number];
        let values = &self.compiled.values[pass.wanted.0[0].value];
        (self.pass, tools.rows.index, tools.rows.value) = (number, pass.index, values.source);
        (self.stage, self.met_earlier) =
            (Stage::NextCell, self.cells.as_ref().map_or(0, |cells| cells.met));
        pass.index.count(1, 0, 0);
        pass.start(&self.compiled, &plan.groups().picks)
    }

    fn next_pass(&mut self, plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<()> {
        self.sweep(tools)?;
        if self.pass + 1 < self.passes.len() && self.cells.as_mut().is_some_and(Cells::rewind) {
            return self.begin_pass(plan, tools, self.pass + 1);
        }
        let stage = self.gathered.take().map_or(Stage::Finished, Stage::Gathered);
        self.enter(stage);
        Ok(())
    }

    fn open_cell(&mut self, plan: &Prepared<'a>, tools: &mut Tools<'a>, cell: &Cell) -> Result<()> {
        let (cells, pass) =
            (self.cells.as_mut().expect("it has started"), &mut self.passes[self.pass]);
        let picks = pass.wanted.picks().count();
        let is_tiny = cell.is_small
            && cell.rows <= self.limit.saturating_mul(2 * picks)
            && !cells.are_counted();
        (self.stage, self.reached) = (Stage::NextCell, *cell.positions.start());
        if picks > 0 && cell.is_one_bucket {
            let mut winners = Winners {
                cell,
                compiled: &self.compiled,
                column: 0,
                lane: cell.lane,
                pass,
                rows: &mut tools.rows,
                dead: &mut tools.dead,
                account: &mut tools.account,
                limit: self.limit,
                is_one_group: plan.groups().is_one_group,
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
                    self.queue.sort_unstable_by_key(|found| Reverse(found.tid));
                    self.queue.dedup_by_key(|found| found.tid);
                    self.spared += cell.rows.saturating_sub(self.queue.len());
                    (self.is_tested, self.reached) = (true, *cell.positions.end());
                    return Ok(());
                }
                Err(Stop::FailsSeries) => {
                    self.skip_series();
                    return Ok(());
                }
                Err(Stop::Overrun) => self.queue.clear(),
            }
        }
        if pass.wanted.only().is_some_and(|only| only.has_levels)
            && !(cell.is_small && cell.rows <= FEW)
        {
            pass.begin_search(&cell.positions, Ordered::default(), [0, 0]);
            self.stage = Stage::Searching(cell.positions.clone(), 0);
        } else {
            self.stage = Stage::Reading(Places::of(&cell.positions));
        }
        Ok(())
    }

    /// The time of all the work in the indexes so far.
    fn walked(&self) -> f64 {
        let time = |pass: &Pass| {
            Work::default().time(pass.walk.probes(), pass.walk.pages())
                + pass.searches as f64 * SEARCH
        };
        self.passes.iter().map(time).sum()
    }

    fn enter(&mut self, stage: Stage<'a>) {
        if let Stage::Gathered(gathered) = std::mem::replace(&mut self.stage, stage) {
            gathered.end();
        }
    }

    fn sweep(&mut self, Tools { rows, dead, .. }: &mut Tools<'a>) -> Result<()> {
        let pass = &mut self.passes[self.pass];
        dead.note(pass.walk.search(), rows);
        dead.sweep(FEWEST_SWEPT, (&pass.tree, pass.walk.search()), rows)?;
        // The leaves that are noted for the remaining dead rows mean nothing in another index.
        if self.passes.len() > 1 {
            *dead = Dead::default();
        }
        Ok(())
    }
}
