//! Where the trailing stop of each row is hit.

use arrow_array::UInt32Array;
use simenc_core::from_values::Direction;
use simenc_core::from_values::falls::{Bars, Rule, Stops};
use simenc_core::{Nan, Side};

use super::{Search, bars, check_positive, search};
use crate::input::changes::{Change, Changes};
use crate::input::prices::{Columns, each_row};
use crate::kernels::within::{Horizon, Within};
use crate::output::answers::{QUERY_WORK, blank, into_array};
use crate::output::threads::fill_parts;
use crate::{Column, Error, Result};

/// A position that may be entered at each row.
#[derive(Clone, Copy, Debug)]
pub struct Entries<'a> {
    /// The prices that move the stop.
    pub values: &'a Column,
    /// Those that hit it, if they are others.
    pub tested: Option<&'a Column>,
    /// The entry's price, for each row or for all, if that is not its value.
    pub start: Option<&'a Column>,
    /// [`Side::Min`] for a stop below the highest price.
    pub towards: Side,
}

/// For each entry, the first later row `within` reach that hits its stop. Takes O(log n) time a row.
pub fn trailing_stops(
    Entries { values, tested, start, towards }: Entries<'_>,
    change: Change<'_>,
    within: Option<Within<'_>>,
    nan: Nan,
) -> Result<UInt32Array> {
    let len = values.len();
    if let Some(start) = start.filter(|start| ![1, len].contains(&start.len())) {
        return Err(Error::Lengths(len, start.len()).of("start"));
    }
    let horizon = within.map(|within| Horizon::new(within, len, Direction::Next)).transpose()?;
    let timed = bars(values, tested)?.into_iter().map(|column| Horizon::timed(&horizon, column));
    let timed = timed.collect::<Result<Vec<_>>>()?;
    let columns: Vec<_> = timed.iter().map(AsRef::as_ref).chain(start).collect();
    let wanted = Hits { towards, tested: timed.len() - 1, start: start.map_or(0, |_| timed.len()) };
    let mut answers = search(&columns, &Changes::new(change, len)?, nan, wanted)?;
    horizon.map_or(Ok(()), |horizon| horizon.cut(&mut answers))?;
    Ok(into_array(answers))
}

struct Hits {
    towards: Side,
    /// The places of those columns.
    tested: usize,
    start: usize,
}

impl Search for Hits {
    type Found = Vec<u32>;

    fn run<R: Rule>(
        self,
        [falls, rises]: [&R; 2],
        mut columns: Columns<'_, R::Price>,
        zero: Option<R::Price>,
    ) -> Result<Vec<u32>> {
        check_positive(&columns, zero)?;
        if self.towards == Side::Max {
            for prices in &mut columns {
                *prices = each_row(prices.len(), |row| -prices[row])?;
            }
        }
        let rule = if self.towards == Side::Min { falls } else { rises };
        let stops = Stops::new(rule, Bars { highs: &columns[0], lows: &columns[self.tested] });
        let (starts, mut answers) = (&*columns[self.start], blank(columns[0].len())?);
        fill_parts(&mut answers, columns[0].len() * QUERY_WORK, 1, |first, answers| {
            Ok(stops.scan(|row| starts[row.min(starts.len() - 1)], first, answers)?)
        })?;
        Ok(answers)
    }
}
