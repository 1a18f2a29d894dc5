//! Counts what an index has, and tests its invariants. Both can run beside writers.

use simenc_core::{Side, Ties};

use crate::format::bounds::Bounds;
use crate::format::inner::Inner;
use crate::format::leaf::{Item, items};
use crate::format::page::{FIRST_LEAF, NO_BLOCK};
use crate::format::run::Run;
use crate::row::Key;
use crate::tree::{Odometer, Snapshot};
use crate::{Block, Entry, Error, Order, Pages, Result, Tid, Tree, Value};

#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    /// Those that no vacuum has removed.
    pub rows: u64,
    pub loose_rows: u64,
    /// Those that a vacuum has removed, and that still have a place in a run.
    pub dead_rows: u64,
    pub runs: u64,
    pub levels: u8,
}

/// A table as one snapshot sees it.
pub trait Verified {
    /// What the row should be indexed as, if it is visible.
    fn entry(&mut self, tid: Tid) -> Option<Entry<'_>>;
}

impl<P: Pages, O: Order> Tree<P, O> {
    pub fn summary(&self) -> Result<Summary> {
        let mut summary =
            Summary { levels: self.root()?.header.level.saturating_add(1), ..Summary::default() };
        self.walk(0, |leaf| {
            for item in items(leaf.body()) {
                let item = item?;
                let dead = if item.is_run() { Run::read(item)?.dead_rows() } else { 0 };
                summary.rows += (item.rows - dead) as u64;
                summary.dead_rows += dead as u64;
                *(if item.is_run() { &mut summary.runs } else { &mut summary.loose_rows }) += 1;
            }
            Ok(leaf.header.right)
        })?;
        Ok(summary)
    }

    /// Checks the tree, and each row against the table. `table` is asked once for each row, so it
    /// can tell afterwards whether any of its own is missing or twice there.
    pub fn check(&self, table: &mut impl Verified) -> Result<()> {
        let mut checker =
            Checker { tree: self, table, odometer: Odometer::default(), next_leaf: FIRST_LEAF };
        let root = self.root()?;
        ensure(root.header.right == NO_BLOCK, "its root has a neighbour")?;
        checker.page(&root, &Scope::default())?;
        ensure(checker.next_leaf == NO_BLOCK, "a leaf has no parent")
    }
}

/// What the links above a page promise of it.
#[derive(Clone, Default)]
struct Scope<'a> {
    from: Option<Key<'a>>,
    until: Option<Key<'a>>,
    bounds: Vec<Bounds<'a>>,
}

struct Checker<'a, P, O, T> {
    tree: &'a Tree<P, O>,
    table: &'a mut T,
    odometer: Odometer,
    /// The right link of the last leaf.
    next_leaf: Block,
}

impl<P: Pages, O: Order, T: Verified> Checker<'_, P, O, T> {
    fn page(&mut self, page: &Snapshot, scope: &Scope<'_>) -> Result<()> {
        if page.header.level == 0 {
            ensure(page.block == self.next_leaf, "the leaves are not linked in order")?;
            self.next_leaf = page.header.right;
            return items(page.body()).try_for_each(|item| self.item(item?, scope));
        }
        let inner = Inner::read(page.body())?;
        let links = inner.links()?;
        for (index, link) in links.iter().enumerate() {
            let from = if index == 0 { scope.from } else { Some(link.key) };
            let until = links.get(index + 1).map(|next| next.key).or(scope.until);
            let within =
                Scope { from, until, bounds: [&scope.bounds[..], &[link.bounds]].concat() };
            ensure(
                from.is_none_or(|from| self.has(&within, from)),
                "an inner page's keys are out of order",
            )?;
            let (mut block, stop) = (link.child, inner.child_after(index)?);
            loop {
                self.odometer.count(&self.tree.pages)?;
                let child = self.tree.snapshot(block)?;
                block = child.header.expect_level(page.header.level - 1)?.right;
                self.page(&child, &within)?;
                if block == stop {
                    break;
                }
                ensure(self.is_linked(block, page.header.level)?, "a page has no parent")?;
            }
        }
        Ok(())
    }

    /// A page that its parent's copy lacks must come from a split since then.
    fn is_linked(&self, child: Block, level: u8) -> Result<bool> {
        let mut found = false;
        self.tree.walk(level, |page| {
            found = Inner::read(page.body())?.links()?.iter().any(|link| link.child == child);
            Ok(if found { NO_BLOCK } else { page.header.right })
        })?;
        Ok(found)
    }

    fn has(&self, scope: &Scope<'_>, key: Key<'_>) -> bool {
        scope.from.is_none_or(|from| from.compare(key, &self.tree.order).is_le())
            && scope.until.is_none_or(|until| key.compare(until, &self.tree.order).is_lt())
    }

    fn item(&mut self, item: Item<'_>, scope: &Scope<'_>) -> Result<()> {
        ensure(self.has(scope, item.key), "a row is in the wrong leaf")?;
        if !item.is_run() {
            return self.row(item.key, &item, scope).map(drop);
        }
        let run = Run::read(item)?;
        let keys: Vec<_> = run.places(0).map(|place| Key { place, ..item.key }).collect();
        let last = keys[keys.len() - 1];
        let is_sorted =
            keys.is_sorted_by_key(|key| key.place) && last.place.position == item.last_position;
        ensure(is_sorted, "a run's rows are out of order")?;
        ensure(self.has(scope, last), "a row is in the wrong leaf")?;
        let mut values = Vec::new();
        for (row, &key) in keys.iter().enumerate() {
            values.push(if run.is_dead(row) { None } else { self.row(key, &item, scope)? });
        }
        if item.key.stream.lane.has_value() {
            simenc_core::validate(run.encoding())?;
            run.steps()?;
            for side in [Side::Min, Side::Max] {
                self.encoding(&run, &values, side, Ties::First)?;
                self.encoding(&run, &values, side, Ties::Last)?;
            }
        }
        Ok(())
    }

    /// The row's value, if it is visible and has one.
    fn row(&mut self, key: Key<'_>, item: &Item<'_>, scope: &Scope<'_>) -> Result<Option<Value>> {
        let (tid, order) = (key.place.tid, &self.tree.order);
        let Some(entry) = self.table.entry(tid) else { return Ok(None) };
        if entry.key().compare(key, order).is_ne() {
            return Err(Error::Mismatch { tid, problem: "it has another series or position" });
        }
        let own = Bounds::of(key.stream.lane, [entry.value.unwrap_or_default(); 2]);
        if scope
            .bounds
            .iter()
            .chain([&item.bounds()])
            .any(|bounds| bounds.union(own, order) != *bounds)
        {
            return Err(Error::Mismatch { tid, problem: "its value is outside the bounds" });
        }
        Ok(entry.value.map(Value::from_slice))
    }

    /// Checks each claim that a search may rely on: the extreme of a range bounds the rows on either
    /// side of it, and strictly those on the side that its ties are not taken from.
    fn encoding(
        &self,
        run: &Run<'_>,
        values: &[Option<Value>],
        side: Side,
        ties: Ties,
    ) -> Result<()> {
        let mut ranges = vec![(0..run.len(), None::<(&Value, bool)>)];
        while let Some((rows, bound)) = ranges.pop() {
            let row = run.extreme(rows.clone(), side, ties)?;
            if let (Some(value), Some((bound, is_strict))) = (&values[row], bound) {
                let order = self.tree.order.values(value, bound);
                let order = if side == Side::Max { order } else { order.reverse() };
                if order.is_gt() || (is_strict && order.is_eq()) {
                    return Err(Error::Mismatch {
                        tid: run.tid(row),
                        problem: "its value has another rank",
                    });
                }
            }
            for (rows, end) in [(rows.start..row, Ties::First), (row + 1..rows.end, Ties::Last)] {
                if !rows.is_empty() {
                    ranges.push((
                        rows,
                        values[row].as_ref().map(|value| (value, end == ties)).or(bound),
                    ));
                }
            }
        }
        Ok(())
    }
}

fn ensure(holds: bool, otherwise: &'static str) -> Result<()> {
    holds.then_some(()).ok_or(Error::Damaged(otherwise))
}
