//! Turns values into an encoding in one pass.

mod batch;
mod comparer;
mod part;
mod stacks;

use std::cmp::Ordering;

pub use self::part::Part;
pub(crate) use self::stacks::Stacks;
use crate::kernel::dispatch;
use crate::memory::{TryGrow, try_to_vec};
use crate::{Encoding, Isa, Nan, Number, Options, Result, check_len, fast, step::Step, write_keys};

/// The number of steps handed to the writer at once.
const BATCH: usize = 1024;

/// Builds an encoding from values as they arrive, in amortised constant time each.
///
/// It holds the output and the values on the two stacks, never the series. `Builder<i64>` takes
/// [`Number`]s and uses the vector kernels. After an error the builder must be discarded.
pub struct Builder<T = i64> {
    options: Options,
    lower_bound: i32,
    isa: Isa,
    len: usize,
    stacks: Stacks<T>,
    /// Steps of the `all` stream that the writer has not seen yet.
    steps: Vec<Step>,
    writer: fast::Writer,
}

impl<T> Builder<T> {
    /// Starts an empty series.
    pub fn new(options: Options) -> Self {
        Self::with_isa(options, Isa::default())
    }

    /// Starts an empty series, using the given kernels. The bytes do not depend on them.
    pub fn with_isa(options: Options, isa: Isa) -> Self {
        let writer = fast::Writer::new(options.queries, isa);
        Self {
            options,
            lower_bound: 1,
            isa,
            len: 0,
            stacks: Stacks::new(),
            steps: Vec::new(),
            writer,
        }
    }

    /// Sets the SQL subscript of the first position, which is 1 otherwise.
    pub fn set_lower_bound(&mut self, lower_bound: i32) {
        self.lower_bound = lower_bound;
    }

    /// Announces `additional` more positions: refuses too many at once, and allocates for them.
    pub fn reserve(&mut self, additional: usize) -> Result<()> {
        check_len(self.len.saturating_add(additional))?;
        self.writer.reserve(additional)
    }

    /// Appends a value, or a missing one.
    pub fn push(&mut self, value: Option<T>) -> Result<()>
    where
        T: Ord,
    {
        self.push_by(value, T::cmp)
    }

    /// Appends a value, or a missing one, under the total order `compare`.
    #[inline]
    pub fn push_by(
        &mut self,
        value: Option<T>,
        compare: impl FnMut(&T, &T) -> Ordering,
    ) -> Result<()> {
        self.count(1)?;
        let step = value.map_or(Ok(Step::MISSING), |value| self.stacks.step(value, compare))?;
        self.steps.try_push(step)?;
        if self.steps.len() >= BATCH {
            self.flush()?;
        }
        Ok(())
    }

    /// The encoding of the series.
    pub fn finish(mut self) -> Result<Encoding> {
        self.flush()?;
        Encoding::from_writer(self.writer, self.lower_bound, self.options.layout)
    }

    /// The encoding of the series so far, which may go on.
    pub fn snapshot(&self) -> Result<Encoding> {
        let (steps, writer) = (try_to_vec(&self.steps)?, self.writer.try_clone()?);
        Self { steps, writer, stacks: Stacks::new(), ..*self }.finish()
    }

    fn count(&mut self, positions: usize) -> Result<()> {
        self.len += positions;
        check_len(self.len)
    }

    fn flush(&mut self) -> Result<()> {
        self.writer.write_narrowed(&mut self.steps)?;
        self.steps.clear();
        Ok(())
    }
}

impl Builder<i64> {
    /// Appends a number, or a missing value.
    #[inline]
    pub fn push_number<N: Number>(&mut self, value: Option<N>) -> Result<()> {
        self.push(value.and_then(|value| value.present_key(self.options.nan)))
    }

    /// Appends numbers. This is the fastest way to build.
    pub fn extend<N: Number>(&mut self, values: &[N]) -> Result<()> {
        check_len(self.len.saturating_add(values.len()))?;
        let (mut keys, nan) = ([0; BATCH], self.options.nan);
        for values in values.chunks(BATCH) {
            let keys = &mut keys[..values.len()];
            if !write_keys(self.isa, values, keys) || nan == Nan::Largest {
                scan(self.isa, &mut self.stacks, keys, &mut self.steps)?;
                self.count(keys.len())?;
                self.flush()?;
            } else {
                self.extend_optional(values.iter().copied().map(Some))?;
            }
        }
        Ok(())
    }

    /// Appends numbers and missing values.
    pub fn extend_optional<N: Number>(
        &mut self,
        values: impl IntoIterator<Item = Option<N>>,
    ) -> Result<()> {
        let (nan, mut batch) = (self.options.nan, Gathered::new());
        let mut keys = values.into_iter().map(|value| value?.present_key(nan));
        loop {
            batch.gather(keys.by_ref());
            self.flush()?;
            self.count(batch.len)?;
            batch.scan(self.isa, &mut self.stacks, &mut self.steps)?;
            if batch.len < BATCH {
                return Ok(());
            }
        }
    }
}

/// Appends the steps of up to [`BATCH`] keys.
fn scan(isa: Isa, stacks: &mut Stacks<i64>, keys: &[i64], steps: &mut Vec<Step>) -> Result<()> {
    dispatch!(isa, kernel => batch::scan(kernel, stacks, keys, steps))
}

/// Up to [`BATCH`] positions: the keys of those that have one, and their places.
struct Gathered {
    len: usize,
    present: usize,
    keys: [i64; BATCH],
    places: [u16; BATCH],
}

impl Gathered {
    fn new() -> Self {
        Self { len: 0, present: 0, keys: [0; BATCH], places: [0; BATCH] }
    }

    #[inline]
    fn gather(&mut self, keys: impl Iterator<Item = Option<i64>>) {
        let (mut len, mut present) = (0, 0);
        for key in keys.take(BATCH) {
            (self.keys[present], self.places[present]) = (key.unwrap_or(0), len as u16);
            present += usize::from(key.is_some());
            len += 1;
        }
        (self.len, self.present) = (len, present);
    }

    fn keys(&self) -> &[i64] {
        &self.keys[..self.present]
    }

    fn place(&self, index: usize) -> usize {
        self.places[index].into()
    }

    /// Appends a step for each position.
    fn scan(&self, isa: Isa, stacks: &mut Stacks<i64>, steps: &mut Vec<Step>) -> Result<()> {
        let start = steps.len();
        scan(isa, stacks, self.keys(), steps)?;
        steps.try_resize(start + self.len, Step::MISSING)?;
        let steps = &mut steps[start..];
        (0..self.present).rev().for_each(|index| steps.swap(index, self.place(index)));
        Ok(())
    }
}
