//! The executor's node for a scan of an index: an ordered scan of one series, or a scan of [`groups`].
//!
//! An ordered scan's [`cursor`] searches the tree within the [`bounds`] of a [`prepared`] plan, and
//! fetches the [`rows`] that it finds. When it has overrun its [`budget`], it falls back to a [`plain`]
//! read of its range. That skips the rows that it has [`seen`], and sorts the others or keeps the
//! [`best`]. Both kinds remove the [`dead`] rows that they meet from the index, and both
//! can be [verified](verify).

mod best;
mod bounds;
mod budget;
mod cursor;
mod dead;
mod groups;
mod keys;
mod plain;
mod prepared;
mod recheck;
mod rows;
mod seen;
mod verify;

use std::ffi::CStr;

pub use self::keys::is_lossy;
use self::verify::Verifier;
use super::groups::GroupRecipe;
use super::recipe::Recipe;
use crate::error::Result;
use crate::pg::executor::{CustomScan, Explain, Heap, History, Node, RunningScan};
use crate::pg::settings;

pub struct Scan<'a> {
    node: Node<'a>,
    kind: Kind<'a>,
    history: Option<History<'a>>,
    is_complete: bool,
    verifies: bool,
    /// It is made for the first row.
    verifier: Option<Box<Verifier<'a>>>,
}

/// A cursor is opened for the first row, as the server's `IndexNext` begins its scan.
enum Kind<'a> {
    Ordered(prepared::Prepared<'a>, Option<Box<cursor::Cursor<'a>>>),
    Groups(groups::Prepared<'a>, Option<Box<groups::Cursor<'a>>>),
}

impl<'a> Kind<'a> {
    #[inline]
    fn next(&mut self) -> Result<bool> {
        match self {
            Self::Ordered(plan, Some(cursor)) => cursor.next(plan),
            Self::Groups(plan, Some(cursor)) => cursor.next(plan),
            Self::Ordered(plan, none) => {
                none.insert(Box::new(cursor::Cursor::open(plan)?)).next(plan)
            }
            Self::Groups(plan, none) => {
                none.insert(Box::new(groups::Cursor::open(plan)?)).next(plan)
            }
        }
    }

    fn heap(&self) -> Heap<'a> {
        self.opened().expect("it has given a row").0
    }

    /// The table, and how often the scan has given up. `None` before the first row.
    fn opened(&self) -> Option<(Heap<'a>, u64)> {
        match self {
            Self::Ordered(_, cursor) => cursor.as_ref().map(|own| (own.heap(), own.plain_reads)),
            Self::Groups(_, cursor) => cursor.as_ref().map(|own| (own.heap(), own.plain_reads)),
        }
    }
}

impl Scan<'_> {
    /// Finds a row that it has not given yet.
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let is_found = self.kind.next()?;
        if self.verifies {
            let given = self.kind.opened().filter(|_| is_found).map(|(heap, _)| heap.version());
            let verifier = match &mut self.verifier {
                Some(verifier) => verifier,
                none => none.insert(Box::new(Verifier::new(self.node, &self.kind)?)),
            };
            verifier.note(&self.kind, given)?;
        }
        Ok(is_found)
    }
}

pub struct Scanner;

impl CustomScan for Scanner {
    const NAME: &'static CStr = c"simenc";

    type Running<'a> = Scan<'a>;

    fn begin<'a>(node: Node<'a>) -> Result<Scan<'a>> {
        let (integers, expressions) = node.private();
        let kind = match GroupRecipe::from_integers(&integers) {
            Some(recipe) => Kind::Groups(groups::Prepared::new(node, recipe, &expressions)?, None),
            None => Kind::Ordered(
                prepared::Prepared::new(node, Recipe::from_integers(&integers), expressions)?,
                None,
            ),
        };
        Ok(Scan {
            node,
            kind,
            history: None,
            is_complete: false,
            verifies: settings::verifies(),
            verifier: None,
        })
    }
}

impl RunningScan for Scan<'_> {
    #[inline]
    fn next(&mut self) -> Result<bool> {
        let node = self.node;
        if !node.may_go_backward() {
            return self.advance();
        }
        let (history, forward) =
            (self.history.get_or_insert_with(|| History::begin(node)), !node.goes_backward());
        if let Some(tid) = history.step(forward, self.is_complete) {
            self.kind.heap().fetch_version(tid);
            return Ok(true);
        }
        let is_found = forward && self.advance()?;
        if let Some(history) = self.history.as_mut().filter(|_| is_found) {
            history.push(self.kind.heap().version());
        }
        self.is_complete |= forward && !is_found;
        Ok(is_found)
    }

    fn recheck(&mut self) -> Result<bool> {
        Ok(match &self.kind {
            Kind::Ordered(plan, _) => plan.passes(Some(plan.plain_conditions(true)?)),
            Kind::Groups(plan, _) => plan.passes(),
        })
    }

    fn restart(&mut self) -> Result<()> {
        self.history.take().into_iter().for_each(History::end);
        self.is_complete = false;
        self.verifier.iter_mut().for_each(|verifier| verifier.restart());
        match &mut self.kind {
            Kind::Ordered(_, cursor) => cursor.iter_mut().try_for_each(|own| own.restart()),
            Kind::Groups(_, cursor) => cursor.iter_mut().try_for_each(|own| own.restart()),
        }
    }

    fn end(&mut self) -> Result<()> {
        self.restart()
    }

    fn explain(&self, output: &Explain) {
        match &self.kind {
            Kind::Ordered(plan, _) => plan.explain(output),
            Kind::Groups(plan, _) => plan.explain(output),
        }
        output.fetched(c"Rows Fetched");
        if let Some((_, plain_reads @ 1..)) = self.kind.opened() {
            output.measured(c"Plain Reads", plain_reads as f64);
        }
    }
}
