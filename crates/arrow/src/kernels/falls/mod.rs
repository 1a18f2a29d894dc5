//! Falls and rises of prices: trailing stops, drawdowns and pivots. They share one arithmetic.

mod exact;
mod floats;
pub(crate) mod rolling;
pub(crate) mod stops;
pub(crate) mod zigzag;

use simenc_core::from_values::falls::{Price, Rule};
use simenc_core::{Isa, Nan, Side, check_len};

use self::exact::Exact;
use self::floats::{Floats, WithNan};
use crate::input::changes::Changes;
use crate::input::prices::{Columns, Prices};
use crate::{Column, Error, Result};

/// What is to be found, whatever the type of the prices.
trait Search {
    type Found;

    /// `rules` are those of falls and of rises. `zero` is that price if all have to be above it.
    fn run<R: Rule>(
        self,
        rules: [&R; 2],
        columns: Columns<'_, R::Price>,
        zero: Option<R::Price>,
    ) -> Result<Self::Found>;
}

fn search<S: Search>(
    columns: &[&Column],
    changes: &Changes<'_>,
    nan: Nan,
    wanted: S,
) -> Result<S::Found> {
    fn run<S: Search, R: Rule<Price: Default>>(
        wanted: S,
        [falls, rises]: [R; 2],
        columns: Columns<'_, R::Price>,
        changes: &Changes<'_>,
    ) -> Result<S::Found> {
        wanted.run([&falls, &rises], columns, changes.is_relative.then(Default::default))
    }
    check_len(columns[0].len())?;
    let floats = [Side::Min, Side::Max].map(|towards| Floats::new(changes, towards));
    match Prices::new(columns, nan)? {
        Prices::Floats(prices) => run(wanted, floats, prices, changes),
        Prices::Keys(prices) => run(wanted, floats.map(WithNan), prices, changes),
        Prices::Small(prices, digits) => {
            run(wanted, [Exact::new(changes, digits); 2], prices, changes)
        }
        Prices::Large(prices, digits) => {
            run(wanted, [Exact::new(changes, digits); 2], prices, changes)
        }
    }
}

/// Refuses the first price that is not above `zero`.
fn check_positive<P: Price>(columns: &Columns<'_, P>, zero: Option<P>) -> Result<()> {
    const PIECE: usize = 1024;
    let Some(zero) = zero else { return Ok(()) };
    for prices in columns {
        let is_bad = |piece| P::ends(Isa::default(), piece)[0] <= zero;
        if let Some(piece) = prices.chunks(PIECE).position(is_bad) {
            let within = prices[piece * PIECE..].iter().position(|&price| price <= zero);
            return Err(Error::NotPositive(piece * PIECE + within.unwrap_or(0)));
        }
    }
    Ok(())
}

/// The values, and then the column of the bars' other ends if there is one.
fn bars<'a>(values: &'a Column, others: Option<&'a Column>) -> Result<Vec<&'a Column>> {
    if others.is_some_and(|others| others.len() != values.len()) {
        return Err(Error::Argument("low or high must have as many rows as the values"));
    }
    Ok([values].into_iter().chain(others).collect())
}
