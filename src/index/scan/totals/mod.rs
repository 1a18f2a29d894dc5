//! Gives one row for each group of rows, with their counts, sums and extremes.
//!
//! A [`Totaller`] goes through the series as a walk does, and cuts each piece of a leaf by the buckets. The rows that
//! the visibility map vouches for are added to their [`groups`] at once, as the [`inputs`] say: a whole stretch through
//! [`sieves`], or else one by one. The [`doubts`] wait, and are read from the table in its order. Each row takes just one
//! of those ways, and nothing is ever read again.

mod doubts;
mod groups;
mod inputs;
mod reading;
mod sieves;

use std::rc::Rc;

use simenc_index::{Recipient, Value};

use self::doubts::Doubts;
use self::groups::{Groups, Head};
pub use self::inputs::Inputs;
use self::reading::Reading;
use super::prepared::Prepared;
use super::rows::Rows;
use super::stored::{Row, Stored};
use super::verify::Audit;
use super::walk::{Compiled, Pass};
use crate::error::Result;
use crate::pg::executor::{Account, Carriers};
use crate::pg::planner::Settings;

pub struct Totaller<'a> {
    tools: Tools<'a>,
    /// Makes a group's row from its key. Without it, one of its rows is fetched.
    key: Option<Row<'a>>,
    account: Account<'a>,
    stage: Stage<'a>,
    audit: Option<Box<Audit<'a>>>,
    buffer: Value,
}

/// What lasts from one rescan to the next.
struct Tools<'a> {
    compiled: Compiled<'a>,
    inputs: Inputs<'a>,
    pass: Pass<'a>,
    rows: Rows<'a>,
    groups: Groups,
    doubts: Doubts,
}

enum Stage<'a> {
    Unstarted,
    /// It gives the groups from this one on, and then reads on if there is more.
    Giving(usize, Option<Box<Reading<'a>>>),
    Finished,
}

impl<'a> Totaller<'a> {
    pub fn open(plan: &Prepared<'a>, verifies: bool) -> Result<Self> {
        let (node, index, tree) = (plan.node, plan.indexes[0], plan.open_trees()?.swap_remove(0));
        node.lock_predicate(index);
        node.lock_predicate_of_table();
        let key = Row::of_key(plan, &tree.order).filter(|_| !plan.totals().needs_row);
        let stored = plan.is_index_only.then(|| Box::new(Stored::new(plan, Rc::clone(&tree))));
        let inputs = node.lasting(|| Inputs::new(plan, &tree.order))?;
        Ok(Self {
            tools: Tools {
                compiled: node.lasting(|| Compiled::new(plan)),
                pass: Pass::new(plan, index, tree),
                rows: Rows::open(
                    node,
                    index,
                    plan.source(&plan.subjects.values[0].subject),
                    stored,
                ),
                groups: Groups::new(inputs.blank.clone(), key.is_some()),
                doubts: Doubts::default(),
                inputs,
            },
            key,
            account: Account::new(node),
            stage: Stage::Unstarted,
            audit: verifies.then(|| Audit::new(plan).map(Box::new)).transpose()?,
            buffer: Value::new(),
        })
    }

    /// Puts the row of the next group in the node's slot and its totals in `carriers`, if there is one.
    pub fn next(&mut self, plan: &Prepared<'a>, carriers: &mut Carriers<'a>) -> Result<bool> {
        loop {
            let reading = match &mut self.stage {
                Stage::Finished => return Ok(false),
                Stage::Unstarted => {
                    Some(Box::new(plan.node.briefly(|| Reading::new(plan, &mut self.tools))?))
                }
                Stage::Giving(number, _) if *number < self.tools.groups.len() => {
                    let group = *number;
                    let is_given = self.give(plan, group, carriers)?;
                    // A sum that is too great for its column takes several rows.
                    if let Stage::Giving(number, _) = &mut self.stage
                        && self.tools.groups.totals(group).iter().all(|total| total.is_empty())
                    {
                        *number += 1;
                    }
                    if is_given {
                        return Ok(true);
                    }
                    continue;
                }
                Stage::Giving(_, reading) => reading.take(),
            };
            self.tools.groups.clear();
            self.stage = match reading {
                Some(reading) => Stage::Giving(0, self.fill(plan, reading)?),
                None => {
                    let Tools { compiled, inputs, .. } = &self.tools;
                    self.audit
                        .iter_mut()
                        .try_for_each(|audit| audit.finish(plan, compiled, inputs))?;
                    self.restart()?;
                    Stage::Finished
                }
            };
        }
    }

    /// Reads until the groups have their share of the memory. Gives the reading back unless that has ended.
    fn fill(
        &mut self,
        plan: &Prepared<'a>,
        mut reading: Box<Reading<'a>>,
    ) -> Result<Option<Box<Reading<'a>>>> {
        // The groups may have as much again in spare capacity, and the doubts an eighth.
        let memory = self.account.allowance().min(Settings::get().work_mem);
        let (tools, mut has_more) = (&mut self.tools, true);
        while has_more
            && tools.groups.bytes() < memory / 4
            && tools.groups.len() < Doubts::MOST_GROUPS
        {
            has_more = plan.node.briefly(|| reading.step(plan, tools))?;
            if tools.doubts.bytes() * 9 / 8 + 2 * tools.groups.bytes() >= memory {
                Doubts::settle(plan, tools)?;
            }
        }
        self.account.exceeds(tools.groups.bytes() + tools.doubts.bytes())?;
        Doubts::settle(plan, tools)?;
        tools.doubts = Doubts::default();
        Ok(has_more.then_some(reading))
    }

    /// False if the group has turned out to have no row.
    fn give(
        &mut self,
        plan: &Prepared<'a>,
        number: usize,
        carriers: &mut Carriers<'a>,
    ) -> Result<bool> {
        let Tools { compiled, inputs, rows, groups, .. } = &mut self.tools;
        rows.current = None;
        match (groups.head(number), &mut self.key) {
            (Head::Empty, _) => return Ok(false),
            (Head::Key { series, position }, Some(key)) => {
                plan.node.forget_row();
                key.series(groups.series(series));
                key.position(position);
            }
            (Head::Key { .. }, None) => unreachable!("it has no way to make that row"),
            (Head::Row(tid), _) => {
                assert!(rows.heap.fetch(tid, &mut false), "a visible row is gone")
            }
        }
        let mut given =
            self.audit.as_mut().map(|audit| audit.given(plan, compiled, inputs)).transpose()?;
        for (place, total) in groups.totals(number).iter_mut().enumerate() {
            let field = total.take(&mut self.buffer);
            carriers.set(place, field);
            given.iter_mut().for_each(|given| inputs.add_result(place, field, &mut given[place]));
        }
        Ok(true)
    }

    /// For a rescan or the end. A scan that was stopped early has claimed nothing.
    pub fn restart(&mut self) -> Result<()> {
        self.stage = Stage::Unstarted;
        self.audit.iter_mut().for_each(|audit| audit.clear());
        self.tools.groups.free();
        self.account.exceeds(0).map(drop)
    }
}
