//! Checks that in each group the given rows have winners as good as all rows have.
//!
//! For each pick, it sorts the given rows together with all rows, by group and then by the pick's order. It computes
//! the query's own buckets and rising functions for that, and so checks their proofs too.

use std::rc::Rc;

use simenc_index::Direction;
use simenc_index::proof::Domain;

use super::{Key, Reference, memory, shared};
use crate::error::Result;
use crate::index::recipe::Pick;
use crate::index::scan::prepared::Prepared;
use crate::index::scan::walk::Compiled;
use crate::index::subject::Subject;
use crate::pg::Expr;
use crate::pg::access::Column;
use crate::pg::executor::{Heap, Node, Sort, Source};

/// What is compiled once for all rescans.
pub struct Rules<'a> {
    compiled: Compiled<'a>,
    layout: Layout,
    /// The keys of each contest, and whether it takes ties.
    orders: Vec<(Vec<Key<'a>>, bool)>,
}

pub struct Winners<'a> {
    rules: Rc<Rules<'a>>,
    contests: Vec<Ranking<'a>>,
    /// What is computed for the first row: the limit, and where each uncounted bucket can be computed.
    known: Option<(usize, Vec<Option<Domain<i64>>>)>,
}

/// Where the parts of a group's keys end. They are the series, any bucket that the limit counts, the other
/// buckets, and the position of a row for which one of those could fail.
#[derive(Clone, Copy)]
struct Layout {
    series: usize,
    counted: usize,
    group: usize,
}

/// A pick, or the extreme of a rising function.
struct Ranking<'a> {
    /// Those of the group, and then its own.
    keys: Vec<Key<'a>>,
    has_ties: bool,
    sort: Sort<'a>,
}

impl<'a> Rules<'a> {
    pub fn new(plan: &Prepared<'a>) -> Result<Self> {
        let (node, groups, position) = (plan.node, plan.groups(), &plan.subjects.position);
        let column =
            |subject: &Subject<'a>, way| (Source::new(node, subject.column, subject.expr), way);
        let computed =
            |expr: Expr<'a>, way| Result::Ok((Source::new(node, Column::like(expr)?, expr), way));
        let series = if groups.is_one_group { &[] } else { &plan.subjects.series[..] };
        let mut group =
            Vec::from_iter(series.iter().map(|subject| column(subject, Direction::default())));
        for &bucket in &groups.buckets {
            group.push(computed(bucket, groups.limits_buckets.unwrap_or_default())?);
        }
        group.push(column(position, Direction::default()));

        let of_pick = |pick: &Pick| {
            let keys = plan.subjects.sorting(pick.value, pick.order);
            (Vec::from_iter(keys.map(|(subject, way)| column(subject, way))), pick.has_ties)
        };
        let mut orders = Vec::from_iter(groups.picks.iter().map(of_pick));
        for &(function, pick) in &groups.risings {
            let way = pick.order.by_value.or(pick.order.by_position).expect("it has an order");
            orders.push((vec![computed(function, way)?], false));
        }
        let in_groups =
            |(order, has_ties): (Vec<Key<'a>>, bool)| ([&group[..], &order].concat(), has_ties);
        let counted = series.len() + groups.limits_buckets.iter().len();
        Ok(Self {
            compiled: node.lasting(|| Compiled::new(plan)),
            layout: Layout { series: series.len(), counted, group: group.len() },
            orders: orders.into_iter().map(in_groups).collect(),
        })
    }
}

impl<'a> Winners<'a> {
    pub fn new(node: Node<'a>, heap: Heap<'a>, rules: Rc<Rules<'a>>) -> Self {
        let bytes = memory() / rules.orders.len();
        let contest = |&(ref keys, has_ties): &(Vec<Key<'a>>, bool)| Ranking {
            sort: Sort::of_keys(node, heap, keys, bytes),
            keys: keys.clone(),
            has_ties,
        };
        Self { contests: rules.orders.iter().map(contest).collect(), rules, known: None }
    }

    /// For the row in the node's slot, which the scan has given or else the table has.
    pub fn note(&mut self, plan: &Prepared, is_given: bool) -> Result<()> {
        let Rules { ref compiled, layout: Layout { series, counted, group }, .. } = *self.rules;
        if self.known.is_none() {
            let proved =
                compiled.buckets[counted - series..].iter().map(|bucket| bucket.as_bucket());
            let domains =
                proved.map(|proved| Ok(proved?.map(|proved| proved.course.domain().clone())));
            self.known = Some((plan.picked(), domains.collect::<Result<_>>()?));
        }
        let (_, domains) = self.known.as_ref().expect("it has been computed");
        // Where a bucket could fail, the query may not compute it either. Each position is then a group.
        let position = compiled.position.key();
        let is_safe = |domain: &Option<Domain<i64>>| {
            position
                .zip(domain.as_ref())
                .is_some_and(|(position, domain)| domain.contains(position))
        };
        let is_computed = |key: usize| match key.checked_sub(counted).and_then(|at| domains.get(at))
        {
            Some(domain) => is_safe(domain),
            None => key != group - 1 || !domains.iter().all(is_safe),
        };
        self.contests.iter_mut().for_each(|contest| contest.sort.put_marked(is_given, is_computed));
        Ok(())
    }

    pub fn finish(mut self, plan: &Prepared, table: &Reference<'a>) -> Result<()> {
        table.for_each_row(|_| self.note(plan, false))?;
        let limit = self.known.as_ref().map_or(1, |&(limit, _)| limit);
        for contest in &mut self.contests {
            contest.check(table, self.rules.layout, limit)?;
        }
        self.end();
        Ok(())
    }

    pub fn end(self) {
        self.contests.into_iter().for_each(|contest| contest.sort.end());
    }
}

impl<'a> Ranking<'a> {
    fn check(&mut self, table: &Reference<'a>, layout: Layout, limit: usize) -> Result<()> {
        let (most_buckets, most_rows) =
            if layout.counted > layout.series { (limit, 1) } else { (usize::MAX, limit) };
        self.sort.sort();
        let mut next = self.sort.next_keys()?;
        // The bucket's place in its series, and how many rows of the group are better.
        let (mut bucket, mut better) = (0, 0);
        while let Some(first) = next.take() {
            // The rows that have the same keys: how many the table has, and how many of those are given.
            let (mut counts, mut same) = ([0, 0], 0);
            counts[usize::from(first.is_marked)] += 1;
            while let Some(row) = self.sort.next_keys()? {
                same = shared(&self.keys, [&first.values, &row.values]);
                if same < self.keys.len() {
                    next = Some(row);
                    break;
                }
                counts[usize::from(row.is_marked)] += 1;
            }
            let [all, given] = counts;
            let wanted =
                if self.has_ties { all } else { all.min(most_rows.saturating_sub(better)) };
            if bucket < most_buckets && better < most_rows && given < wanted {
                let rest = if given > 0 { ", or a tie of that, which" } else { ", which" };
                return Err(table.fault(
                    first.version,
                    "left out",
                    &format!("{rest} wins its group"),
                ));
            }
            better = if same < layout.group { 0 } else { better + all };
            bucket =
                if same < layout.series { 0 } else { bucket + usize::from(same < layout.counted) };
        }
        Ok(())
    }
}
