//! Options that several expressions have, as `python/simenc` sends them.

use std::num::NonZeroUsize;

use serde::Deserialize;
use simenc_arrow::plugin::{Amount, Change, Given, Reach, Window, Within};
use simenc_arrow::{Closed, Column, Error};

use crate::error::Result;

/// The nearest float, and the numerator and the denominator unless it is infinite.
#[derive(Deserialize)]
#[serde(try_from = "(f64, Option<(String, String)>)")]
pub struct Number(pub Given);

impl TryFrom<(f64, Option<(String, String)>)> for Number {
    type Error = Error;

    fn try_from(
        (nearest, fraction): (f64, Option<(String, String)>),
    ) -> simenc_arrow::Result<Self> {
        Given::new(nearest, fraction.as_ref()).map(Self)
    }
}

/// A number, the place of a column, or neither.
#[derive(Deserialize)]
pub struct Operand(pub Option<Number>, pub Option<usize>);

impl Operand {
    pub fn change<'a>(&'a self, columns: &'a [Column], is_relative: bool) -> Change<'a> {
        let amount = match self {
            Self(Some(Number(given)), _) => Amount::Fixed(given),
            Self(_, place) => Amount::Each(&columns[place.expect("a change is given")]),
        };
        Change { amount, is_relative }
    }
}

/// A stretch of the column at the place `by`.
#[derive(Deserialize)]
pub struct Period {
    by: usize,
    /// The place of the times that a calendar has counted off from its `milliseconds`.
    calendar: Option<usize>,
    /// In decimal, since a pickle's integers end at 64 bits here.
    length: String,
    is_count: bool,
    /// In place of those two.
    number: Option<Number>,
}

impl Period {
    fn reach<'a>(&'a self, columns: &'a [Column]) -> Reach<'a> {
        let length = self.length.parse().unwrap_or(u128::MAX);
        match &self.number {
            Some(Number(given)) => Reach::Number(given),
            None if self.is_count => Reach::Count(length.try_into().unwrap_or(u64::MAX)),
            None => Reach::Time(length, self.calendar.map(|place| &columns[place])),
        }
    }
}

/// How far an answer may be from its row. It has one of these, or none.
#[derive(Deserialize)]
pub struct Limit {
    /// The place of the numbers of rows.
    rows: Option<usize>,
    period: Option<Period>,
    /// The places of `by` and of the deadlines.
    until: Option<(usize, usize)>,
}

impl Limit {
    pub fn within<'a>(&'a self, columns: &'a [Column]) -> Option<Within<'a>> {
        let period = self
            .period
            .as_ref()
            .map(|period| Within::Time(&columns[period.by], period.reach(columns)));
        let until = self.until.map(|(by, until)| Within::Until(&columns[by], &columns[until]));
        self.rows.map(|place| Within::Rows(&columns[place])).or(period).or(until)
    }
}

/// Rolling windows: of so many `rows`, or of a period and with some of its ends.
#[derive(Deserialize)]
pub struct Windows {
    rows: Option<i64>,
    period: Option<(Period, (bool, bool))>,
    min_samples: i64,
}

impl Windows {
    /// Refuses bad sizes too.
    pub fn min_samples(&self) -> Result<usize> {
        self.rows.map_or(Ok(()), |rows| {
            simenc_core::Error::check_positive("window_size", rows).map(drop)
        })?;
        if self.rows.is_some_and(|rows| self.min_samples > rows) {
            return Err(Error::Argument("min_samples must be at most window_size").into());
        }
        Ok(self
            .min_samples
            .try_into()
            .or(Err(Error::Argument("min_samples must not be negative")))?)
    }

    pub fn window<'a>(&'a self, columns: &'a [Column]) -> Window<'a> {
        let Some((ref period, (left, right))) = self.period else {
            let rows = self.rows.and_then(|rows| usize::try_from(rows).ok());
            return Window::Rows(rows.and_then(NonZeroUsize::new).unwrap_or(NonZeroUsize::MAX));
        };
        Window::Time(&columns[period.by], period.reach(columns), Closed { left, right })
    }
}
