//! A walk through the series gives what a scan gives, whichever questions it is asked in between.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use simenc_index::{
    Conditions, Contest, Direction, Extreme, Found, Lane, Next, Places, Query, Tid, Tree, Walk,
};
use simenc_testkit::Rng;

use crate::database::{ALONE, Database, Others};
use crate::histories::seeds;
use crate::host::{Numbers, Session, Wanted, bytes, number};
use crate::table::{PageCopy, Row};
use crate::workload::Workload;

struct Walker<'a> {
    tree: Tree<Session<'a>, Numbers>,
    snapshot: PageCopy<'a>,
    walk: Walk<Wanted>,
    wanted: Wanted,
    rng: Rng,
    /// How many extremes it has been sure of, and unsure.
    extremes: [usize; 2],
}

fn position(row: &Row) -> i64 {
    row.position.unwrap_or(0)
}

fn within(wanted: &Wanted) -> impl Fn([&[u8]; 2]) -> bool {
    |[low, high]| wanted.value(high).is_ge() && wanted.value(low).is_le()
}

impl Walker<'_> {
    /// Takes all the rows of a range in one of four ways. It may find further ones.
    fn rows(&mut self, positions: &RangeInclusive<i64>) -> Vec<Tid> {
        let (mut places, mut found, way) = (Places::of(positions), Vec::new(), self.rng.below(4));
        let (tree, walk, within) = (&self.tree, &mut self.walk, within(&self.wanted));
        if way < 2 {
            let mut order = Vec::new();
            while let Some((at, Found { tid, .. })) =
                walk.take(tree, &mut places, way == 1, &within).unwrap()
            {
                assert!(self.snapshot.row(tid).is_none_or(|row| position(&row) == at));
                order.push((at, tid));
            }
            assert!(order.is_sorted_by(|a, b| (a < b) == (way == 0)));
            found.extend(order.iter().map(|row| row.1));
        } else if way == 2 {
            while !places.is_empty() {
                let mut rows = Vec::new();
                walk.take_leaf(tree, &mut places, &within, &mut rows).unwrap();
                found.extend(rows.iter().map(|row| row.tid));
            }
        } else {
            walk.begin_search(positions.clone(), [None; 2], self.wanted.clone());
            loop {
                match walk.search().next(tree, &mut self.snapshot).unwrap() {
                    Next::Row(row) => found.push(row.tid),
                    Next::Working => {}
                    Next::Overflow | Next::End => break,
                }
            }
        }
        found
    }

    fn compare_extreme(&mut self, positions: &RangeInclusive<i64>, rows: &[&(Tid, Row)]) {
        let mut way = || Direction { descending: self.rng.chance(0.5), nulls_first: false };
        let (by_value, by_position) = (way(), Some(way()).filter(|_| self.rng.chance(0.6)));
        let value = |row: &Row| number(row.value.as_ref().unwrap());
        let record = rows.get(self.rng.below(3 * rows.len() + 1)).map(|row| value(&row.1));
        let record_bytes = record.map(|record| bytes(record, 0));
        let (conditions, record_bytes) = (&self.wanted, record_bytes.as_deref());
        let contest = Contest { by_value, by_position, conditions, record: record_bytes };
        let found = self.walk.extreme(&self.tree, &mut self.snapshot, positions, contest).unwrap();
        self.extremes[usize::from(matches!(found, Extreme::Unsure))] += 1;

        let (positions, by_value) = (positions.clone(), Some(by_value));
        let (null_positions, values, null_values) = (true, true, true);
        let order = Query { positions, null_positions, values, null_values, by_value, by_position };
        let best = rows.iter().map(|row| &row.1).min_by(|a, b| a.compare(b, &order));
        let best = best.filter(|best| by_position.is_some() || Some(value(best)) != record);
        match found {
            // It is for the host to find that out, and then to search.
            Extreme::Row(found, _)
                if self.tree.is_wide() && self.snapshot.row(found.tid).is_none() => {}
            Extreme::Row(Found { tid, .. }, given) => {
                let row = &rows.iter().find(|row| row.0 == tid).unwrap().1;
                assert!(row.compare(best.unwrap(), &order).is_eq() && value(row) == number(&given));
            }
            Extreme::None => assert!(best.is_none()),
            Extreme::Unsure => {}
        }
    }

    /// Cuts a stream at random, and compares each piece with `rows`.
    fn compare_stream(&mut self, lane: Lane, all: RangeInclusive<i64>, rows: &[&(Tid, Row)]) {
        let (mut rest, mut passed) = (Places::of(&all), 0);
        loop {
            let first = self.walk.take(&self.tree, &mut rest, false, &within(&self.wanted));
            let Some((from, _)) = first.unwrap() else { break };
            let to = match self.rng.below(3) {
                0 => self.walk.ahead(from, self.rng.below(300)).unwrap().min(*all.end()),
                1 => *all.end(),
                _ => rows.get(self.rng.below(rows.len() + 1)).map_or(from, |row| position(&row.1)),
            };
            let piece = from..=to.max(from);
            let within =
                Vec::from_iter(rows.iter().copied().filter(|r| piece.contains(&position(&r.1))));
            let (count, is_all) = self.walk.count(&piece).unwrap();
            assert!(count > 0 && (!is_all || count >= within.len()));
            for _ in 0..3 {
                if lane.has_value() && self.rng.chance(0.7) {
                    self.compare_extreme(&piece, &within);
                    continue;
                }
                let mut found = self.rows(&piece);
                found.retain(|&tid| within.iter().any(|row| row.0 == tid));
                found.sort_unstable();
                assert_eq!(found, Vec::from_iter(within.iter().map(|row| row.0)));
            }
            passed += within.len();
            let Some(next) = piece.end().checked_add(1) else { break };
            rest = Places::of(&(next..=*all.end()));
        }
        assert_eq!(passed, rows.len());
    }
}

/// Walks some of the series from that of `wanted` on. Gives how many extremes it was sure and unsure of.
pub fn walk(
    database: &Database,
    (query, wanted): (Query, Wanted),
    seed: u64,
    others: Others<'_>,
) -> [usize; 2] {
    let (tree, snapshot) = (database.tree(others), database.heap.snapshot());
    let of_series = |row: &Row| Wanted { series: number(&row.series), ..wanted.clone() };
    let rows = snapshot.scan(|row| row.matches(&query, &of_series(row)));
    let has_positions = !query.positions.is_empty();
    let lanes = Vec::from_iter(Lane::ALL.into_iter().filter(|lane| {
        (if lane.has_position() { has_positions } else { query.null_positions })
            && if lane.has_value() { query.values } else { query.null_values }
    }));
    let (mut walk, rng) = (Walk::new(wanted.clone()), Rng::new(seed));
    walk.look(database.lens(), Lane::default());
    let mut walker = Walker { tree, snapshot, walk, wanted: wanted.clone(), rng, extremes: [0; 2] };
    let present = BTreeSet::from_iter(rows.iter().map(|row| number(&row.1.series)));
    let (mut target, last) = (wanted.series, wanted.series + walker.rng.below(12) as i64);
    loop {
        let locate = |key: &[u8]| (number(key) <= last).then(|| number(key).cmp(&target));
        let from = (locate, *query.positions.start());
        let is_found = walker.walk.find_series(&walker.tree, from, &lanes, &within(&wanted));
        let series = if is_found.unwrap() { number(walker.walk.series()) } else { last + 1 };
        assert!(present.iter().all(|other| !(target..series).contains(other)));
        if series > last {
            return walker.extremes;
        }
        assert!(series >= target);
        walker.wanted.series = series;
        for &lane in &lanes {
            let is_own = |(_, row): &&(Tid, Row)| {
                number(&row.series) == series
                    && Lane::of(row.position.is_some(), row.value.is_some()) == lane
            };
            let of_stream = Vec::from_iter(rows.iter().filter(is_own));
            let all = if lane.has_position() { query.positions.clone() } else { 0..=0 };
            match walker.walk.enter(lane) {
                true => walker.compare_stream(lane, all, &of_stream),
                false => assert!(of_stream.is_empty()),
            }
        }
        target = series + 1 + walker.rng.below(2) as i64;
    }
}

#[test]
fn a_walk_is_sure_of_every_extreme_of_a_quiet_table() {
    let mut sure = 0;
    for seed in 0..seeds() {
        let mut work = Workload::new(seed);
        let database = Database::of_form(
            seed % 2 == 1,
            (1024, true, 1 << 20),
            (0..4000).map(|_| work.row()).collect(),
        );
        (0..500).for_each(|_| database.insert(work.row(), ALONE));
        for round in 0..10 {
            let (query, wanted) = work.query();
            let any = Wanted { values: i64::MIN..=i64::MAX, ..wanted };
            let [vouched, unsure] = walk(&database, (query, any), round, ALONE);
            assert_eq!(unsure, 0, "seed {seed}");
            sure += vouched;
        }
    }
    assert!(sure > 1000, "{sure}");
}
