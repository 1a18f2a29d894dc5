//! The buckets of one [function](super::function), during one scan.

use simenc_index::{Borders, Value};

use super::function::{Function, Periods, Proved};
use crate::error::Result;

pub struct Buckets {
    /// `None` if nothing is known of the function, so that every row has to be given.
    known: Option<Known>,
    backward: bool,
    /// About how many nanoseconds the calls have taken.
    pub spent: f64,
    cost: f64,
}

struct Known {
    proved: Proved,
    borders: Borders<Option<(Periods, Value)>>,
    /// The start of the piece of the domain that was last searched.
    piece: i64,
}

impl Buckets {
    /// For the present arguments. If they are `counted`, the results of the first function are compared.
    pub fn all(functions: &[Function], counted: bool, backward: bool) -> Result<Vec<Self>> {
        let new = |(number, function): (usize, &Function)| {
            let proved = if number == 0 && counted {
                function.as_comparable()
            } else {
                function.as_bucket()
            };
            Ok(Self::new(function, proved?, backward))
        };
        functions.iter().enumerate().map(new).collect()
    }

    /// The nearest [end](Self::end) of those of [all](Self::all) the functions.
    #[inline]
    pub fn nearest_end(
        all: &mut [Self],
        functions: &[Function],
        position: i64,
        limit: i64,
    ) -> Option<i64> {
        all.iter_mut().zip(functions).try_fold(limit, |nearest, (buckets, function)| {
            let end = buckets.end(function, position, limit)?;
            Some(if buckets.backward { nearest.max(end) } else { nearest.min(end) })
        })
    }

    /// How often it has called its function.
    pub fn calls(&self) -> f64 {
        self.spent / self.cost.max(1.0)
    }

    fn new(function: &Function, proved: Option<Proved>, backward: bool) -> Self {
        let known = proved.map(|proved| {
            let width = proved.course.width();
            let widest = if proved.course.may_repeat() { width - 1.0 } else { f64::MAX };
            Known {
                borders: Borders::new(proved.course.axis(), [width, widest], backward),
                proved,
                piece: 0,
            }
        });
        Self { known, backward, spent: 0.0, cost: function.chain.cost() }
    }

    /// The far end of the bucket of `position`, or `limit` if that is nearer. `None` if it cannot tell.
    #[inline]
    pub fn end(&mut self, function: &Function, position: i64, limit: i64) -> Option<i64> {
        let Known { proved, borders, piece } = self.known.as_mut()?;
        let (low, high) = proved.course.domain().piece_of(position)?.clone().into_inner();
        if function.chain.is_column() {
            return Some(position);
        }
        if std::mem::replace(piece, low) != low {
            borders.jump();
        }
        let mut is_odd = false;
        let end = borders.end(position, limit.clamp(low, high), |at| {
            self.spent += self.cost;
            let reading = function.reading(proved, at);
            is_odd |= reading.is_none();
            reading
        });
        self.known.take_if(|_| is_odd);
        (!is_odd).then_some(end)
    }

    /// The key of the result at a position that has an [end](Self::end).
    pub fn key(&mut self, function: &Function, position: i64) -> Option<i64> {
        self.spent += 2.0 * self.cost;
        function.key(&self.known.as_ref()?.proved, position)
    }

    /// Whether no result further on comes before that of a position which has an [end](Self::end), apart from
    /// those at [wild](Self::next_wild) positions.
    pub fn stays_beyond(&self, function: &Function, position: i64) -> bool {
        self.known.as_ref().is_some_and(|Known { proved, .. }| {
            function.is_calm(proved, position, self.backward)
                && (!proved.course.may_repeat()
                    || function.is_calm(proved, position, !self.backward))
        })
    }

    /// The next position after this one that may have any result.
    pub fn next_wild(&self, position: i64) -> Option<i64> {
        let wild = &self.known.as_ref()?.proved.wild;
        match self.backward {
            true => wild.iter().map(|gap| *gap.end()).rfind(|&end| end < position),
            false => wild.iter().map(|gap| *gap.start()).find(|&start| start > position),
        }
    }
}
