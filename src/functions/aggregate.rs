//! `enc_agg`. Its state holds the stacks and the output, never the rows.

use simenc_core::{Nan, Options};

use crate::error::{Error, Result};
use crate::pg::{Answer, Call, Order, new_varlena, sql_functions};
use crate::series::Series;

sql_functions! {
    simenc_agg_step => step,
    simenc_agg_final => finish,
}

struct State {
    options: Options,
    series: Series,
}

fn step(call: &mut Call) -> Answer {
    let options = Options {
        queries: option(call, 2)?.unwrap_or_default(),
        layout: option(call, 3)?.unwrap_or_default(),
        nan: option(call, 4)?.unwrap_or(Nan::Largest),
    };
    let order =
        call.with_site(|call| Order::of(call, 1, call.argument_type(1)), |_, order| Ok(*order))?;
    let (state, ()) = call.with_state(
        || Ok(State { options, series: Series::new(order, options) }),
        |state| {
            if state.options == options {
                state.series.push(call.datum(1))
            } else {
                Err(Error::ChangedOption("enc_agg"))
            }
        },
    )?;
    Ok(Some(state))
}

/// An option, if this form of the aggregate has it.
fn option<T: std::str::FromStr<Err = simenc_core::Error>>(
    call: &Call,
    index: usize,
) -> Result<Option<T>> {
    (index < call.arity())
        .then(|| call.option(index)?.ok_or(Error::NullOption("enc_agg")))
        .transpose()
}

/// Leaves the state as it is, because a window aggregate goes on with it.
fn finish(call: &mut Call) -> Answer {
    let (_, encoding) =
        call.with_state(|| Err(Error::Context), |state: &mut State| state.series.snapshot())?;
    new_varlena(encoding.as_bytes()).map(Some)
}
