//! Chooses where to split a leaf, and cuts the runs that lie across that key.

use super::split::Halves;
use crate::format::leaf::{Item, sorted_items};
use crate::format::run::Run;
use crate::format::wide::unpack;
use crate::row::{Key, Place};
use crate::tree::PageCopy;
use crate::{Error, Order, Pages, Result, Tree};

/// The keys of a run that stand for it when the middle of a leaf is sought.
const SAMPLES: usize = 8;

impl<P: Pages, O: Order> Tree<P, O> {
    /// Two bodies with the rows of one, if it fits two pages. `coming` is a row that waits for room.
    pub(super) fn cut(&self, body: &[u8], coming: Option<Key<'_>>) -> Result<Option<Halves>> {
        let items = sorted_items(body, &self.order)?;
        let fits = |halves: &Halves| {
            let is_fit = |(side, half): (usize, &Vec<u8>)| {
                half.len() <= self.limits().body
                    && (!half.is_empty() || halves.growing == Some(side))
            };
            halves.bodies.iter().enumerate().all(is_fit)
        };
        let edge = match coming {
            Some(coming) if self.is_wide() => self.wide_edge(&items, coming, body.len())?,
            _ => coming
                .and_then(|coming| Some((self.growing_edge(&items, coming, body.len())?, None))),
        };
        if let Some((key, growing)) = edge {
            let mut halves = self.cut_at(&items, key)?;
            halves.growing = growing;
            if fits(&halves) {
                return Ok(Some(halves));
            }
        }
        let mut all =
            self.middles(&items, body.len())?.into_iter().map(|key| self.cut_at(&items, key));
        all.find(|halves| halves.as_ref().map_or(true, fits)).transpose()
    }

    /// What was in one page fits in two.
    pub(super) fn cut_as_it_is(&self, leaf: &PageCopy) -> Result<Halves> {
        self.cut(leaf.body(), None)?.ok_or(Error::Damaged("a full leaf cannot be split"))
    }

    /// The items of the stream of a `coming` row, if they are most of the leaf, and those after them.
    fn main_stream<'a, 'b>(
        &self,
        items: &'b [Item<'a>],
        coming: Key<'_>,
        size: usize,
    ) -> Option<[&'b [Item<'a>]; 2]> {
        let side = |item: &Item<'_>| item.key.stream.compare(coming.stream, &self.order);
        let start = items.partition_point(|item| side(item).is_lt());
        let end = items.partition_point(|item| side(item).is_le());
        let stream = items.get(start..end)?;
        (stream.iter().map(|item| item.bytes.len()).sum::<usize>() >= size * 3 / 5)
            .then(|| [stream, &items[end..]])
    }

    /// If such a stream grows at an end, a key that leaves its finished runs in a full page.
    fn growing_edge<'a>(
        &self,
        items: &[Item<'a>],
        coming: Key<'_>,
        size: usize,
    ) -> Option<Key<'a>> {
        let [stream, later] = self.main_stream(items, coming, size)?;
        let runs: Vec<_> = stream.iter().filter(|item| item.is_run()).collect();
        let [first, .., last] = runs[..] else { return None };
        if runs.iter().all(|run| run.last_position <= coming.place.position) {
            Some(later.first().unwrap_or(last).key)
        } else {
            (coming.place < first.key.place).then(|| runs[1].key)
        }
    }

    /// The same for a wide leaf, whose one run may fill it, with the half that the stream goes on in if that starts
    /// out empty or nearly so. Concurrent writers bring rows that are a little late, and a batch may fill a gap.
    fn wide_edge<'a>(
        &self,
        items: &[Item<'a>],
        coming: Key<'a>,
        size: usize,
    ) -> Result<Option<(Key<'a>, Option<usize>)>> {
        let Some([stream @ [first, ..], later]) = self.main_stream(items, coming, size) else {
            return Ok(None);
        };
        let (mut before, mut after) = (None, None::<Place>);
        for item in stream {
            let run = item.is_run().then(|| Run::read(*item)).transpose()?;
            let place = |index| run.as_ref().map_or(item.key.place, |run| run.place(index));
            let is_before = usize::from(item.key.place < coming.place);
            let count = run.as_ref().map_or(is_before, |run| run.rows_before(coming.place));
            before = before.max(count.checked_sub(1).map(place));
            after = after.into_iter().chain((count < item.rows).then(|| place(count))).min();
        }
        let Some(before) = before else {
            return Ok((coming.place < first.key.place).then_some((first.key, Some(0))));
        };
        let last = stream.iter().map(|item| item.last_position).fold(i64::MIN, i64::max);
        let (span, at) = (last.abs_diff(first.key.place.position), coming.place.position);
        // A page gets the whole gap before the row, since the next rows may fill that backward.
        let gap = Key { place: before.next().min(coming.place), ..coming };
        Ok(match after {
            Some(after) if after.position.abs_diff(before.position) > span / 2 => {
                let is_backward = after.position.abs_diff(at) < before.position.abs_diff(at);
                Some((if is_backward { gap } else { Key { place: after, ..coming } }, None))
            }
            Some(_) if last.abs_diff(at) > span / 8 => None,
            _ => Some(later.first().map_or((gap, Some(1)), |next| (next.key, None))),
        })
    }

    /// Keys that have about half of the bytes before them, the best first.
    fn middles<'a>(&self, items: &[Item<'a>], size: usize) -> Result<Vec<Key<'a>>> {
        let mut samples = Vec::new();
        for item in items {
            let (run, count) =
                (item.is_run().then(|| Run::read(*item)).transpose()?, item.rows.min(SAMPLES));
            for sample in 0..count {
                let place = run
                    .as_ref()
                    .map_or(item.key.place, |run| run.place(sample * item.rows / count));
                samples.push((Key { place, ..item.key }, item.bytes.len() / count, sample == 0));
            }
        }
        samples.sort_by(|a, b| a.0.compare(b.0, &self.order));
        let mut before = 0;
        for (_, weight, is_start) in &mut samples {
            // A cut run has loose bounds and two headers, which is worth some imbalance to avoid.
            let penalty = if *is_start { 0 } else { size / 8 };
            (*weight, before) = (usize::abs_diff(before, size / 2) + penalty, before + *weight);
        }
        samples.sort_by_key(|sample| sample.1);
        Ok(samples.into_iter().take(16).map(|sample| sample.0).collect())
    }

    fn cut_at(&self, items: &[Item<'_>], key: Key<'_>) -> Result<Halves> {
        let [mut left, mut right] = [Vec::new(), Vec::new()];
        for item in items {
            if item.key.compare(key, &self.order).is_ge() {
                right.extend_from_slice(item.bytes);
                continue;
            }
            if item.is_run()
                && item.last_position >= key.place.position
                && item.key.stream.compare(key.stream, &self.order).is_eq()
            {
                let run = Run::read(*item)?;
                let before = run.rows_before(key.place);
                if before < run.len() && self.is_wide() {
                    let mut early = Vec::new();
                    unpack(&run, &self.kinds, &mut early)?;
                    let mut late =
                        early.split_off(early.partition_point(|row| row.place < key.place));
                    self.pack(item.key.stream, &mut early, false, &mut left);
                    self.pack(item.key.stream, &mut late, false, &mut right);
                    continue;
                } else if before < run.len() {
                    run.write_cut(0..before, &mut left)?;
                    run.write_cut(before..run.len(), &mut right)?;
                    continue;
                }
            }
            left.extend_from_slice(item.bytes);
        }
        Ok(Halves::new([left, right], key))
    }
}
