//! The aggregates `moving_min`, `moving_max`, `arg_min` and `arg_max`.
//!
//! A group, or a frame that only grows, keeps its best row. A frame that slides keeps the rows that
//! may yet be the best.

mod parallel;

use simenc_core::from_values::MonotonicQueue;
use simenc_core::{Side, Ties};

use crate::error::{Error, Result};
use crate::pg::{Answer, Call, Datum, Oid, Order, Type, Value, sql_functions};

sql_functions! {
    simenc_min_step => |call| step::<Option<Row>>(call, Side::Min),
    simenc_max_step => |call| step::<Option<Row>>(call, Side::Max),
    simenc_extreme_final => finish::<Option<Row>>,
    simenc_min_enter => |call| step::<MonotonicQueue<Row>>(call, Side::Min),
    simenc_max_enter => |call| step::<MonotonicQueue<Row>>(call, Side::Max),
    simenc_extreme_leave => leave,
    simenc_extreme_current => finish::<MonotonicQueue<Row>>,
}

/// What an aggregate is asked for. The arguments are `value`, or `result, value [, ties]`.
#[derive(Clone, Copy)]
struct Question {
    side: Side,
    ties: Ties,
    value_type: Type,
    collation: Oid,
    result_type: Option<Type>,
}

impl Question {
    /// Gives a row to the aggregate's state, which is made for this question if there is none.
    #[inline]
    fn add_to_state<R: Rows>(
        self,
        call: &Call,
        order: Order,
        value: Option<Datum>,
        result: Option<Datum>,
    ) -> Answer {
        let (state, ()) = call.with_state(
            || Ok(State { question: self, rows: R::default() }),
            |State { question, rows }| match question.ties == self.ties {
                true => rows.add(question, order, value, result),
                false => Err(Error::ChangedOption(AGGREGATES)),
            },
        )?;
        Ok(Some(state))
    }

    /// Whether a later value displaces an earlier one.
    #[inline]
    fn prefers(&self, order: Order, later: Datum, earlier: Datum) -> bool {
        match order.compare_values(later, earlier) {
            std::cmp::Ordering::Equal => self.ties == Ties::Last,
            ordering => ordering.is_lt() == (self.side == Side::Min),
        }
    }

    #[inline(always)]
    fn row(&self, value: Datum, result: Option<Datum>) -> Result<Row> {
        let result = match self.result_type.zip(result) {
            Some((of, result)) => Some(of.copy(result)?),
            None => None,
        };
        Ok(Row { value: self.value_type.copy(value)?, result })
    }
}

struct Row {
    value: Value<'static>,
    result: Option<Value<'static>>,
}

struct State<R> {
    question: Question,
    rows: R,
}

trait Rows: Default + 'static {
    fn add(
        &mut self,
        question: &Question,
        order: Order,
        value: Option<Datum>,
        result: Option<Datum>,
    ) -> Result<()>;

    fn best(&self) -> Option<&Row>;
}

impl Rows for Option<Row> {
    #[inline]
    fn add(
        &mut self,
        question: &Question,
        order: Order,
        value: Option<Datum>,
        result: Option<Datum>,
    ) -> Result<()> {
        if let Some(value) = value
            && self.as_ref().is_none_or(|best| question.prefers(order, value, best.value.datum()))
        {
            *self = Some(question.row(value, result)?);
        }
        Ok(())
    }

    fn best(&self) -> Option<&Row> {
        self.as_ref()
    }
}

impl Rows for MonotonicQueue<Row> {
    #[inline]
    fn add(
        &mut self,
        question: &Question,
        order: Order,
        value: Option<Datum>,
        result: Option<Datum>,
    ) -> Result<()> {
        if let Some(value) = value {
            self.displace(|older| question.prefers(order, value, older.value.datum()));
            self.push(question.row(value, result)?)?;
        }
        self.enter();
        Ok(())
    }

    fn best(&self) -> Option<&Row> {
        self.extreme()
    }
}

fn step<R: Rows>(call: &mut Call, side: Side) -> Answer {
    let value = if call.arity() == 2 { 1 } else { 2 };
    let ties = match call.arity() {
        4 => call.option(3)?.ok_or(Error::NullOption(AGGREGATES))?,
        _ => Ties::Last,
    };
    call.with_site(
        |call| {
            let (value_type, collation) = (call.argument_type(value), call.collation(value));
            let result_type = (value == 2).then(|| call.argument_type(1));
            let question = Question { side, ties, value_type, collation, result_type };
            Ok((question, Order::under(call, value_type, collation)?))
        },
        |call, &mut (ref question, order)| {
            Question { ties, ..*question }.add_to_state::<R>(
                call,
                order,
                call.datum(value),
                call.datum(1),
            )
        },
    )
}

const AGGREGATES: &str = "arg_min or arg_max";

fn leave(call: &mut Call) -> Answer {
    let left = call.with_state(
        || Err(Error::Context),
        |state: &mut State<MonotonicQueue<Row>>| {
            state.rows.leave();
            Ok(())
        },
    );
    Ok(Some(left?.0))
}

/// Leaves the state as it is, because a window goes on with it.
fn finish<R: Rows>(call: &mut Call) -> Answer {
    call.read_state(0, |state: Option<&State<R>>| {
        let Some((question, best)) = state.and_then(|s| Some((&s.question, s.rows.best()?))) else {
            return Ok(None);
        };
        match question.result_type {
            Some(of) => best.result.as_ref().map(|result| of.give(result)).transpose(),
            None => question.value_type.give(&best.value).map(Some),
        }
    })
}
