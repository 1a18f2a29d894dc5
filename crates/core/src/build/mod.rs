//! Turns values into an encoding in one pass.

mod batch;
mod comparer;
mod stacks;

use std::cmp::Ordering;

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
                self.scan(keys)?;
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
        let mut values = values.into_iter();
        let (mut keys, mut places) = ([0; BATCH], [0; BATCH]);
        loop {
            let (mut len, mut present) = (0, 0);
            for value in values.by_ref().take(BATCH) {
                let key = value.and_then(|value| value.present_key(self.options.nan));
                (keys[present], places[present]) = (key.unwrap_or(0), len as u16);
                present += usize::from(key.is_some());
                len += 1;
            }
            self.flush()?;
            self.count(len)?;
            self.scan(&keys[..present])?;
            self.steps.try_resize(len, Step::MISSING)?;
            for (from, &to) in places[..present].iter().enumerate().rev() {
                self.steps.swap(from, to.into());
            }
            if len < BATCH {
                return Ok(());
            }
        }
    }

    fn scan(&mut self, keys: &[i64]) -> Result<()> {
        dispatch!(self.isa, kernel => batch::scan(kernel, &mut self.stacks, keys, &mut self.steps))
    }
}
