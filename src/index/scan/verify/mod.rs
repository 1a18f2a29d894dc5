//! `simenc.verify`: checks a scan's claim against a sequential scan of its table, in the same snapshot. It sorts in
//! the server, which spills, so a table may be of any size.
//!
//! Every scan claims to give only rows that pass its clauses, and each once. Beyond that it claims to give all
//! such rows, perhaps in an [`order`], or else the [`winners`] or the [`totals`] of each group. The check uses no page of the
//! index, and has a slot of its own, so the scan runs just as it would without.

mod order;
mod totals;
mod winners;

use std::collections::HashSet;
use std::rc::Rc;

use simenc_index::{Direction, Tid, Value};

use self::order::Order;
pub use self::totals::Audit;
use self::winners::{Rules, Winners};
use super::prepared::Prepared;
use super::recheck::Recheck;
use crate::error::{Error, Refusal, Result};
use crate::index::recipe::Way;
use crate::index::tally::Tally;
use crate::pg::executor::{Feed, Heap, Qual, Source, Spare, TableScan, Target};
use crate::pg::planner::Settings;
use crate::pg::relation::Index;

pub struct Verifier<'a> {
    spare: Spare<'a>,
    heap: Heap<'a>,
    /// What the scan's filter lacks, after the predicate of a partial index.
    conditions: Recheck<'a>,
    /// If the scan picks winners, or gives an order.
    rules: Option<Rc<Rules<'a>>>,
    keys: Vec<Key<'a>>,
    /// What an index-only scan takes from the index, for the plan above.
    outputs: Option<Vec<Target<'a>>>,
    /// `None` before the first row of each rescan.
    run: Option<Run<'a>>,
}

struct Run<'a> {
    table: Reference<'a>,
    /// As many of the given rows as fit in memory. Any other repeat shows in a tally.
    given: HashSet<Tid>,
    claim: Claim<'a>,
}

enum Claim<'a> {
    /// The given rows so far, and all.
    AllRows(Tally, Tally),
    Order(Box<Order<'a>>),
    Winners(Box<Winners<'a>>),
    /// It has been checked, or cannot be since a volatile filter decides which rows pass.
    Nothing,
}

/// The table and the scan's clauses.
struct Reference<'a> {
    index: Index<'a>,
    heap: Heap<'a>,
    conditions: Qual<'a>,
    filter: Vec<Qual<'a>>,
}

impl<'a> Verifier<'a> {
    /// To be called when the scan has begun to read.
    pub fn new(plan: &Prepared<'a>) -> Result<Self> {
        let (node, spare) = (plan.node, Spare::new(plan.node));
        let picks = matches!(&plan.recipe.way, Way::Walk(groups) if !groups.picks.is_empty());
        let keys = plan.subjects.sorting(0, plan.recipe.order());
        Ok(Self {
            spare,
            heap: spare.stand_in(|| Heap::open(node)),
            conditions: plan.recheck(true, true),
            rules: (picks && plan.may_compute())
                .then(|| Rules::new(plan).map(Rc::new))
                .transpose()?,
            keys: keys.map(|(subject, way)| (plan.source(subject), way)).collect(),
            outputs: plan.is_index_only.then(|| plan.outputs()),
            run: None,
        })
    }

    fn begin(&self, plan: &Prepared<'a>) -> Result<Run<'a>> {
        let (heap, conditions) = (self.heap, self.conditions.bind(&plan.arguments)?);
        let filter = if plan.recipe.is_volatile { Vec::new() } else { plan.filter.clone() };
        let table = Reference { index: plan.indexes[0], heap, conditions, filter };
        let claim = match self.rules.clone() {
            _ if plan.recipe.is_volatile => Claim::Nothing,
            Some(rules) => Claim::Winners(Box::new(Winners::new(plan.node, heap, rules))),
            None if self.keys.is_empty() => table.all_rows()?,
            None => Claim::Order(Box::new(Order::new(plan.node, &table, self.keys.clone())?)),
        };
        Ok(Run { table, given: HashSet::new(), claim })
    }

    /// Takes in the version of a row that the scan has given, or that it has ended.
    pub fn note(&mut self, plan: &Prepared<'a>, given: Option<Tid>) -> Result<()> {
        let images =
            |outputs: &[Target]| outputs.iter().map(Target::image).collect::<Result<Vec<_>>>();
        let stored = given.and(self.outputs.as_deref()).map(images).transpose()?;
        self.spare.stand_in(|| {
            if self.run.is_none() {
                self.run = Some(self.begin(plan)?);
            }
            let run = self.run.as_mut().expect("it has been made");
            match given {
                // It knows a row by the TID that the index has.
                Some(root) if let Some(outputs) = &self.outputs => {
                    if !self.heap.fetch(root, &mut false) {
                        return Err(run.table.fault(root, "gave", ", which is not visible"));
                    } else if Some(images(outputs)?) != stored {
                        return Err(run.table.fault(
                            root,
                            "gave",
                            " with another value than the table's",
                        ));
                    }
                    run.note(plan, self.heap.version())
                }
                Some(version) => run.note(plan, version),
                None => run.finish(plan),
            }
        })
    }

    /// For a rescan. A scan that was stopped early has claimed nothing of the rows that were still to come.
    pub fn restart(&mut self) {
        self.spare.stand_in(|| match self.run.take().map(|run| run.claim) {
            Some(Claim::Order(order)) => order.end(),
            Some(Claim::Winners(winners)) => winners.end(),
            _ => {}
        });
    }
}

impl<'a> Run<'a> {
    fn note(&mut self, plan: &Prepared<'a>, version: Tid) -> Result<()> {
        let table = &self.table;
        table.heap.fetch_version(version);
        if !(table.conditions.holds() && table.filter.iter().all(|part| part.holds())) {
            return Err(table.fault(version, "gave", ", which fails its clauses"));
        }
        if self.given.contains(&version) {
            return Err(table.fault(version, "gave", " twice"));
        }
        if self.given.len() * 4 * size_of::<Tid>() < memory() {
            self.given.try_reserve(1)?;
            self.given.insert(version);
        }
        match &mut self.claim {
            Claim::AllRows(given, _) => given.add(version),
            Claim::Order(order) => order.note(table, version)?,
            Claim::Winners(winners) => winners.note(plan, true)?,
            Claim::Nothing => {}
        }
        Ok(())
    }

    fn finish(&mut self, plan: &Prepared<'a>) -> Result<()> {
        let table = &self.table;
        match std::mem::replace(&mut self.claim, Claim::Nothing) {
            Claim::AllRows(given, all) => table.compare(given, all),
            Claim::Order(order) => order.finish(table),
            Claim::Winners(winners) => winners.finish(plan, table),
            Claim::Nothing => Ok(()),
        }
    }
}

impl<'a> Reference<'a> {
    /// Puts each row that passes the clauses in the node's slot, for `take`.
    fn for_each_row(&self, mut take: impl FnMut(Tid) -> Result<()>) -> Result<()> {
        let mut feed = Feed::Table(TableScan::begin(self.heap));
        while self.heap.next_passing(&mut feed, |_| false, (self.conditions, &self.filter)).is_found
        {
            take(self.heap.version())?;
        }
        feed.end();
        Ok(())
    }

    /// They are read at once, while a stable function still has the value that the scan has started with.
    fn all_rows(&self) -> Result<Claim<'a>> {
        let mut all = Tally::default();
        self.for_each_row(|version| {
            all.add(version);
            Ok(())
        })?;
        Ok(Claim::AllRows(Tally::default(), all))
    }

    fn compare(&self, given: Tally, wanted: Tally) -> Result<()> {
        let fault = || {
            format!(
                "gave {} rows that are not the {} which pass its clauses",
                given.rows, wanted.rows
            )
        };
        (given == wanted)
            .then_some(())
            .ok_or_else(|| Refusal::Disproved(self.index.name(), fault()).into())
    }

    /// As in "left out row (3,14), which comes next".
    fn fault(&self, Tid { block, offset }: Tid, verb: &str, rest: &str) -> Error {
        Refusal::Disproved(self.index.name(), format!("{verb} row ({block},{offset}){rest}")).into()
    }
}

type Key<'a> = (Source<'a>, Direction);

/// How many of the first `keys` have equal values in two rows.
fn shared(keys: &[Key], rows: [&[Option<Value>]; 2]) -> usize {
    let pairs = keys.iter().zip(rows[0].iter().zip(rows[1]));
    pairs
        .take_while(|((key, _), (a, b))| {
            key.column.compare_fields(a.as_deref(), b.as_deref()).is_eq()
        })
        .count()
}

/// The bytes that the given rows of a run may take, and as many its sorts.
fn memory() -> usize {
    Settings::get().work_mem
}
