//! Checks the totals of a scan against those of the table's rows, as the server's own expressions give them.
//!
//! A group's series and buckets choose one of a fixed number of slots, and each slot adds up its groups. So it needs
//! little memory, and still notices a row that is lost, counted twice or put in another group.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use simenc_index::proof::Domain;
use simenc_index::{Field, Kind, Total};

use super::Reference;
use crate::error::{Refusal, Result};
use crate::index::scan::prepared::Prepared;
use crate::index::scan::recheck::Recheck;
use crate::index::scan::totals::Inputs;
use crate::index::scan::walk::Compiled;
use crate::pg::access::Column;
use crate::pg::executor::{Heap, Source, Spare};

const SLOTS: u64 = 1021;

pub struct Audit<'a> {
    spare: Spare<'a>,
    heap: Heap<'a>,
    conditions: Recheck<'a>,
    series: Vec<Source<'a>>,
    buckets: Vec<Source<'a>>,
    /// Where each of those can be computed, once there is a row.
    domains: Option<Vec<Option<Domain<i64>>>>,
    slots: HashMap<u64, Slot>,
}

struct Slot {
    given: Vec<Total>,
    wanted: Vec<Total>,
    /// For a sum of floats, that of their magnitudes.
    sizes: Vec<f64>,
}

impl<'a> Audit<'a> {
    pub fn new(plan: &Prepared<'a>) -> Result<Self> {
        let (node, spare) = (plan.node, Spare::new(plan.node));
        let series = plan
            .subjects
            .series
            .iter()
            .filter(|it| plan.totals().reads_series && it.column.has_one_image());
        let bucket = |&expr| Column::like(expr).map(|column| Source::new(node, column, expr));
        Ok(Self {
            spare,
            heap: spare.stand_in(|| Heap::open(node)),
            conditions: plan.recheck(true, true),
            series: series.map(|subject| plan.source(subject)).collect(),
            buckets: plan.groups().buckets.iter().map(bucket).collect::<Result<_>>()?,
            domains: None,
            slots: HashMap::new(),
        })
    }

    /// That of the row in the node's slot.
    fn slot(&mut self, plan: &Prepared, compiled: &Compiled, inputs: &Inputs) -> Result<&mut Slot> {
        if self.domains.is_none() {
            let all = compiled
                .buckets
                .iter()
                .map(|it| Ok(it.as_bucket()?.map(|proved| proved.course.domain().clone())));
            self.domains = Some(plan.node.briefly(|| all.collect::<Result<_>>())?);
        }
        let (mut hasher, position) = (DefaultHasher::new(), compiled.position.key());
        // Where a bucket could fail, the query may not compute it either.
        let is_safe = |domain: &Option<Domain<i64>>| {
            position.zip(domain.as_ref()).is_some_and(|(at, domain)| domain.contains(at))
        };
        let buckets =
            if self.domains.iter().flatten().all(is_safe) { &self.buckets[..] } else { &[] };
        for key in self.series.iter().chain(buckets) {
            key.bytes()?.hash(&mut hasher);
        }
        let (blank, sizes) = (|| inputs.blank.clone(), || vec![0.0; inputs.blank.len()]);
        Ok(self.slots.entry(hasher.finish() % SLOTS).or_insert_with(|| Slot {
            given: blank(),
            wanted: blank(),
            sizes: sizes(),
        }))
    }

    /// What the totals of the group whose row is in the node's slot have to be added to.
    pub fn given(
        &mut self,
        plan: &Prepared,
        compiled: &Compiled,
        inputs: &Inputs,
    ) -> Result<&mut [Total]> {
        self.slot(plan, compiled, inputs).map(|slot| &mut slot.given[..])
    }

    /// For a scan that has given all its groups.
    pub fn finish(
        &mut self,
        plan: &Prepared<'a>,
        compiled: &Compiled,
        inputs: &Inputs,
    ) -> Result<()> {
        self.spare.stand_in(|| {
            let conditions = self.conditions.bind(&plan.arguments)?;
            let table = Reference {
                index: plan.indexes[0],
                heap: self.heap,
                conditions,
                filter: plan.filter.clone(),
            };
            table.for_each_row(|_| {
                let Slot { wanted, sizes, .. } = self.slot(plan, compiled, inputs)?;
                inputs.with_row(wanted, |number, total, kind, field| {
                    total.add(kind, field);
                    sizes[number] += match (kind, field) {
                        (Kind::Double, Field::Word(bits)) => f64::from_bits(bits as u64).abs(),
                        (Kind::Real, Field::Word(bits)) => f32::from_bits(bits as u32).abs().into(),
                        _ => 0.0,
                    };
                })
            })
        })?;
        for Slot { given, wanted, sizes } in self.slots.values() {
            if let Some(number) =
                (0..given.len()).find(|&at| !given[at].agrees_with(&wanted[at], sizes[at]))
            {
                let fault =
                    format!("gave groups whose total {} is not that of their rows", number + 1);
                return Err(Refusal::Disproved(plan.indexes[0].name(), fault).into());
            }
        }
        Ok(())
    }

    pub fn clear(&mut self) {
        (self.slots, self.domains) = Default::default();
    }
}
