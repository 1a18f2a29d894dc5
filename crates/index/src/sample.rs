//! What a planner can learn from two leaves: those that end the last series and one in the middle.

use crate::format::inner::Inner;
use crate::format::leaf::{Item, items};
use crate::row::{Lane, Stream};
use crate::{Lens, Order, Pages, Result, Tree};

#[derive(Clone, Copy)]
pub struct Sample {
    /// About the greatest position.
    pub newest: Option<i64>,
    /// The share of the runs whose values overlap with those of a run that is far away. That is 1 for noise, and 0
    /// for a trend. `None` with too few runs to tell.
    pub noise: Option<f64>,
}

impl<P: Pages, O: Order> Tree<P, O> {
    pub fn sample(&self, lens: Lens) -> Result<Sample> {
        let last = self.path(0, |_| true)?;
        let root = Inner::read(last.above[0].0.body())?;
        let stream = Stream { lane: Lane::default(), ..root.key(root.len() / 2)?.stream };
        let middle = self.path(0, |key| key.stream.compare(stream, &self.order).is_le())?;
        let other = items(middle.page.body()).filter(|_| middle.page.block != last.page.block);
        let all = other.chain(items(last.page.body())).collect::<Result<Vec<_>>>()?;

        let placed = all.iter().filter(|item| item.key.stream.lane.has_position());
        let with_values = |run: &Item<'_>| Lane::of(run.key.stream.lane.has_position(), true);
        let runs = all
            .iter()
            .filter(|item| item.is_run())
            .filter_map(|&run| lens.item(run, with_values(&run)));
        let (runs, order) = (Vec::from_iter(runs.map(|run| run.extremes)), lens.order(&self.order));
        let (early, late) = runs.split_at(runs.len() / 2);
        let overlap = |([a, b], [c, d]): &(&[&[u8]; 2], &[&[u8]; 2])| {
            order.values(a, d).is_lt() && order.values(c, b).is_lt()
        };
        let overlapping = early.iter().zip(late).filter(overlap).count();
        Ok(Sample {
            newest: placed.map(|item| item.last_position).max(),
            noise: (early.len() > 1).then(|| overlapping as f64 / early.len() as f64),
        })
    }
}
