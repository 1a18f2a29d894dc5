//! Tests the invariants of an index. It can run beside writers and vacuums, since it finds each leaf
//! from the root, by the key at which the last one ended.

use simenc_core::{Side, Ties};

use crate::format::bounds::Bounds;
use crate::format::inner::Inner;
use crate::format::leaf::{Item, items};
use crate::format::page::{FIRST_LEAF, NO_BLOCK};
use crate::format::run::Run;
use crate::format::wide::unpack;
use crate::path::Path;
use crate::row::Key;
use crate::tree::CycleGuard;
use crate::{Entry, Error, Order, Pages, Result, Tid, Tree, Value};

/// A table as one snapshot sees it.
pub trait Verified {
    /// What the row should be indexed as, if it is visible.
    fn entry(&mut self, tid: Tid) -> Option<Entry<'_>>;
}

impl<P: Pages, O: Order> Tree<P, O> {
    /// Checks the tree, and each row against the table. `table` is asked once for each row, so it
    /// can tell afterwards whether any of its own is missing or twice there.
    pub fn check(&self, table: &mut impl Verified) -> Result<()> {
        let (mut checker, mut cycle_guard) = (Checker { tree: self, table }, CycleGuard::default());
        let mut last = None::<Path>;
        loop {
            let start = last.as_ref().map_or(Ok(None), Path::until)?;
            let is_reached =
                |key: Key<'_>| start.is_some_and(|at| key.compare(at, &self.order).is_le());
            let path = self.path(0, is_reached)?;
            if last.as_ref().is_some_and(|last| last.epoch() != path.epoch()) {
                cycle_guard.restart();
            }
            cycle_guard.count(&self.pages)?;
            checker.neighbours(last.as_ref(), &path)?;
            let scope = Scope { start, ..checker.links(&path)? };
            items(path.page.body()).try_for_each(|item| checker.item(item?, &scope))?;
            if scope.until.is_none() {
                let is_last = path.pages().all(|page| page.header.right == NO_BLOCK);
                return ensure(is_last, "a page has no parent");
            }
            last = Some(path);
        }
    }
}

/// What the links above a page promise of it.
#[derive(Default)]
struct Scope<'a> {
    from: Option<Key<'a>>,
    until: Option<Key<'a>>,
    bounds: Vec<Bounds<'a>>,
    /// Rows before this have been checked already, in a leaf that has since been merged with this one.
    start: Option<Key<'a>>,
}

struct Checker<'a, P, O, T> {
    tree: &'a Tree<P, O>,
    table: &'a mut T,
}

impl<P: Pages, O: Order, T: Verified> Checker<'_, P, O, T> {
    /// Each page must be that of the `last` path or its right neighbour, unless that has changed.
    fn neighbours(&self, last: Option<&Path>, path: &Path) -> Result<()> {
        let Some(last) = last else {
            return ensure(path.page.block == FIRST_LEAF, "the leaves are not linked in order");
        };
        // The root is left out. If it has grown, its links are in other pages now.
        let below_root = last.pages().rev().take(last.above.len());
        for (before, page) in below_root.zip(path.pages().rev()) {
            let follows = [before.block, before.header.right].contains(&page.block);
            ensure(
                follows || !self.tree.is_unchanged(before),
                "its pages are not linked in order",
            )?;
        }
        Ok(())
    }

    /// Checks the inner pages of a path, and gives what they promise of its leaf.
    fn links<'a>(&self, path: &'a Path) -> Result<Scope<'a>> {
        let mut scope = Scope::default();
        for ((page, index), child) in path.above.iter().zip(path.pages().skip(1)) {
            let inner = Inner::read(page.body())?;
            let links = inner.links()?;
            let mut keys = links[1..].iter().map(|link| link.key);
            let is_sorted =
                keys.clone().is_sorted_by(|a, b| a.compare(*b, &self.tree.order).is_lt());
            ensure(
                is_sorted && keys.all(|key| self.has(&scope, key)),
                "an inner page's keys are out of order",
            )?;
            ensure(child.header.right == inner.child_after(*index)?, "a page has no parent")?;
            let stamp = child.header.stamp;
            let is_past = stamp <= path.epoch() || stamp <= self.tree.root()?.header.stamp;
            ensure(is_past, "a page's stamp is beyond the root's")?;
            scope.from = if *index == 0 { scope.from } else { Some(links[*index].key) };
            scope.until = links.get(index + 1).map(|next| next.key).or(scope.until);
            scope.bounds.push(links[*index].bounds);
        }
        Ok(scope)
    }

    fn has(&self, scope: &Scope<'_>, key: Key<'_>) -> bool {
        scope.from.is_none_or(|from| from.compare(key, &self.tree.order).is_le())
            && scope.until.is_none_or(|until| key.compare(until, &self.tree.order).is_lt())
    }

    fn item(&mut self, item: Item<'_>, scope: &Scope<'_>) -> Result<()> {
        ensure(self.has(scope, item.key), "a row is in the wrong leaf")?;
        ensure(item.is_wide() == self.tree.is_wide(), "an item has another format")?;
        if !item.is_run() {
            return self
                .row(item.key, Some(item.extremes[0]).filter(|_| item.is_wide()), &item, scope)
                .map(drop);
        }
        let run = Run::read(item)?;
        let keys: Vec<_> =
            run.places(0..run.len()).map(|place| Key { place, ..item.key }).collect();
        let last = keys[keys.len() - 1];
        let is_sorted =
            keys.is_sorted_by_key(|key| key.place) && last.place.position == item.last_position;
        ensure(is_sorted, "a run's rows are out of order")?;
        ensure(self.has(scope, last), "a row is in the wrong leaf")?;
        if item.is_wide() {
            ensure(run.blocks() == run.blocks_of_tids(), "a run names other blocks than its rows")?;
            let mut rows = Vec::new();
            unpack(&run, &self.tree.kinds, &mut rows)?;
            return rows.iter().try_for_each(|row| {
                self.row(Key { place: row.place, ..item.key }, Some(&row.value), &item, scope)
                    .map(drop)
            });
        }
        let mut values = Vec::new();
        for (row, &key) in keys.iter().enumerate() {
            values.push(if run.is_dead(row) { None } else { self.row(key, None, &item, scope)? });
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

    /// The row's value, if it is visible and has one. A wide index has `stored` that.
    fn row(
        &mut self,
        key: Key<'_>,
        stored: Option<&[u8]>,
        item: &Item<'_>,
        scope: &Scope<'_>,
    ) -> Result<Option<Value>> {
        let (tid, order) = (key.place.tid, &self.tree.order);
        if scope.start.is_some_and(|start| key.compare(start, order).is_lt()) {
            return Ok(None);
        }
        let Some(entry) = self.table.entry(tid) else { return Ok(None) };
        if entry.key().compare(key, order).is_ne() {
            return Err(Error::Mismatch { tid, problem: "it has another series or position" });
        }
        if stored.is_some() && stored != entry.value {
            return Err(Error::Mismatch { tid, problem: "it has another value" });
        }
        let of_row = self.tree.bounds_of_row(&entry);
        let of_run = (item.is_run() || stored.is_none()).then(|| item.bounds());
        if !scope.bounds.iter().chain(&of_run).all(|&bounds| self.tree.holds(bounds, of_row)) {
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
