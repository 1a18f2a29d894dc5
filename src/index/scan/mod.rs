//! The executor's node for a scan of an index.
//!
//! Its [`cursor`] has a [`finder`] come to the rows of a [`prepared`] plan: a [`search`] of one series in an
//! order, or a [`walk`] through many that gives only the winners of their groups. When that has overrun its
//! budget, the cursor falls back to a [`plain`] read of the range. That skips the rows that have been [`seen`], and
//! sorts the others or keeps the [`best`] if they are wanted in an order. A scan removes the [`dead`] rows that
//! it meets from the index, and can be [verified](verify). An index-only one gives [`stored`] rows. After any
//! winners, a walk may give [`totals`].

mod best;
mod bounds;
mod cursor;
mod dead;
mod explain;
mod finder;
mod keys;
mod plain;
mod prepared;
mod recheck;
mod rows;
mod search;
mod seen;
mod stored;
mod totals;
mod verify;
mod walk;

use std::ffi::CStr;

use simenc_index::Field;

use self::cursor::Cursor;
pub use self::keys::is_lossy;
use self::prepared::Prepared;
use self::totals::Totaller;
use self::verify::Verifier;
use super::recipe::{Recipe, Totals};
use crate::error::Result;
use crate::pg::executor::{Carriers, CustomScan, Explain, Heap, History, Node, RunningScan};
use crate::pg::settings;

pub struct Scanner;

pub struct Scan<'a> {
    plan: Prepared<'a>,
    /// These are made for the first row, as the server's `IndexNext` begins its scan.
    cursor: Option<Box<Cursor<'a>>>,
    verifier: Option<Box<Verifier<'a>>>,
    totaller: Option<Box<Totaller<'a>>>,
    /// If it gives totals, their columns, and whether it has given its winners.
    carriers: Option<(Carriers<'a>, bool)>,
    verifies: bool,
    history: Option<History<'a>>,
    is_complete: bool,
}

impl CustomScan for Scanner {
    const NAME: &'static CStr = c"simenc";

    type Running<'a> = Scan<'a>;

    fn begin<'a>(node: Node<'a>) -> Result<Scan<'a>> {
        let plan = Prepared::new(node, Recipe::unpack(&node.private()))?;
        let count =
            |totals: &Totals<_>| totals.all.len() + usize::from(!plan.groups().picks.is_empty());
        let carriers =
            plan.recipe.totals().map(|totals| Carriers::new(node, count(totals))).transpose()?;
        Ok(Scan {
            plan,
            totaller: None,
            carriers: carriers.map(|carriers| (carriers, false)),
            cursor: None,
            verifier: None,
            verifies: settings::verifies(),
            history: None,
            is_complete: false,
        })
    }
}

impl<'a> Scan<'a> {
    /// Finds a row that it has not given yet.
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let cursor = match &mut self.cursor {
            Some(cursor) => cursor,
            none => none.insert(Box::new(Cursor::open(&self.plan)?)),
        };
        let is_found = cursor.next(&self.plan)?;
        if self.verifies {
            let verifier = match &mut self.verifier {
                Some(verifier) => verifier,
                none => none.insert(Box::new(Verifier::new(&self.plan)?)),
            };
            verifier.note(&self.plan, is_found.then(|| cursor.heap().version()))?;
        }
        Ok(is_found)
    }

    /// The same for a scan with totals. A winner has none, and is marked as a row.
    fn advance_to_total(&mut self) -> Result<bool> {
        let (count, has_picks) =
            (self.plan.totals().all.len(), !self.plan.groups().picks.is_empty());
        let is_winner = has_picks && matches!(self.carriers, Some((_, false))) && self.advance()?;
        let (carriers, is_past_winners) = self.carriers.as_mut().expect("it has totals");
        if has_picks {
            (0..count).for_each(|number| carriers.set(number, Field::Null));
            carriers.set(count, Field::Word(is_winner.into()));
        }
        *is_past_winners = !is_winner;
        let totaller = match &mut self.totaller {
            _ if is_winner => return Ok(true),
            Some(totaller) => totaller,
            none => none.insert(Box::new(Totaller::open(&self.plan, self.verifies)?)),
        };
        totaller.next(&self.plan, carriers)
    }

    fn heap(&self) -> Heap<'a> {
        self.cursor.as_ref().expect("it has given a row").heap()
    }
}

impl RunningScan for Scan<'_> {
    #[inline]
    fn next(&mut self) -> Result<bool> {
        let node = self.plan.node;
        if self.carriers.is_some() {
            return self.advance_to_total();
        } else if !node.may_go_backward() {
            return self.advance();
        }
        let (history, forward) =
            (self.history.get_or_insert_with(|| History::begin(node)), !node.goes_backward());
        if let Some(tid) = history.step(forward, self.is_complete) {
            self.heap().fetch_version(tid);
            return Ok(true);
        }
        let is_found = forward && self.advance()?;
        if is_found {
            let version = self.heap().version();
            self.history.iter_mut().for_each(|history| history.push(version));
        }
        self.is_complete |= forward && !is_found;
        Ok(is_found)
    }

    fn recheck(&mut self) -> Result<bool> {
        Ok(self.plan.conditions(true)?.holds() && self.plan.filter.iter().all(|part| part.holds()))
    }

    fn restart(&mut self) -> Result<()> {
        self.history.take().into_iter().for_each(History::end);
        self.is_complete = false;
        self.carriers.iter_mut().for_each(|(_, is_past_winners)| *is_past_winners = false);
        self.totaller.iter_mut().try_for_each(|totaller| totaller.restart())?;
        self.verifier.iter_mut().for_each(|verifier| verifier.restart());
        self.cursor.iter_mut().try_for_each(|cursor| cursor.restart())
    }

    fn end(&mut self) -> Result<()> {
        self.restart()
    }

    fn explain(&self, output: &Explain) {
        self.plan.explain(output);
        match self.plan.is_index_only || self.carriers.is_some() {
            true => output.fetched(c"Heap Fetches", false),
            false => output.fetched(c"Rows Fetched", true),
        }
        if let Some(plain_reads @ 1..) = self.cursor.as_ref().map(|cursor| cursor.plain_reads) {
            output.measured(c"Plain Reads", plain_reads as f64);
        }
    }
}
