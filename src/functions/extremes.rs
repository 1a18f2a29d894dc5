//! The aggregates `moving_min`, `moving_max`, `arg_min` and `arg_max`.
//!
//! A group, or a frame that only grows, keeps its best row. A frame that slides keeps the rows that
//! may yet be the best. Parallel workers send their best rows to the leader.

use simenc_core::memory::TryGrow;
use simenc_core::search::Sliding;
use simenc_core::{Side, Ties};

use crate::error::{Error, Result};
use crate::pg::{Answer, Call, Datum, Oid, Order, Type, Value, new_varlena, sql_functions};

sql_functions! {
    simenc_min_step => |call| step::<Option<Row>>(call, Side::Min),
    simenc_max_step => |call| step::<Option<Row>>(call, Side::Max),
    simenc_extreme_final => finish::<Option<Row>>,
    simenc_min_enter => |call| step::<Sliding<Row>>(call, Side::Min),
    simenc_max_enter => |call| step::<Sliding<Row>>(call, Side::Max),
    simenc_extreme_leave => leave,
    simenc_extreme_current => finish::<Sliding<Row>>,
    simenc_extreme_serialize => serialize,
    simenc_extreme_deserialize => deserialize,
    simenc_extreme_combine => combine,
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

impl Rows for Sliding<Row> {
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
            let (state, ()) = call.with_state(
                || Ok(State { question: Question { ties, ..*question }, rows: R::default() }),
                |State { question, rows }| match question.ties == ties {
                    true => rows.add(question, order, call.datum(value), call.datum(1)),
                    false => Err(Error::ChangedOption(AGGREGATES)),
                },
            )?;
            Ok(Some(state))
        },
    )
}

const AGGREGATES: &str = "arg_min or arg_max";

fn leave(call: &mut Call) -> Answer {
    let left = call.with_state(
        || Err(Error::Context),
        |state: &mut State<Sliding<Row>>| {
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

/// Six words, then the best value and its result. It is read by this very server, at once.
fn serialize(call: &mut Call) -> Answer {
    call.read_state(0, |state: Option<&State<Option<Row>>>| {
        let State { question, rows } = state.expect("the function is declared STRICT");
        let result = rows.as_ref().and_then(|row| question.result_type.zip(row.result.as_ref()));
        let parts = [rows.as_ref().map(|row| (question.value_type, &row.value)), result];
        let [value, result] =
            parts.map(|part| part.map(|(of, value)| of.bytes(value)).unwrap_or_default());
        let words = [
            question.side as u32,
            question.ties as u32,
            question.value_type.oid().into(),
            question.collation.into(),
            question.result_type.map_or(0, |of| of.oid().into()),
            value.len() as u32,
        ];
        let mut bytes = Vec::new();
        for part in [bytemuck::cast_slice(&words), value, result] {
            bytes.try_extend(part)?;
        }
        new_varlena(&bytes).map(Some)
    })
}

fn deserialize(call: &mut Call) -> Answer {
    let bytes = call.varlena(0).detoast();
    let (words, rest) = bytes.split_at(size_of::<[u32; 6]>());
    let [side, ties, value_type, collation, result_type, len]: [u32; 6] =
        bytemuck::pod_read_unaligned(words);
    let question = Question {
        side: Side::VALUES[side as usize],
        ties: Ties::VALUES[ties as usize],
        value_type: Type::of(value_type.into()),
        collation: collation.into(),
        result_type: (result_type != 0).then(|| Type::of(result_type.into())),
    };
    let (value, result) = rest.split_at(len as usize);
    let datum = |of: Option<Type>, bytes: &[u8]| {
        of.filter(|_| !bytes.is_empty()).map(|of| of.read(bytes)).transpose()
    };
    let (value, result) =
        (datum(Some(question.value_type), value)?, datum(question.result_type, result)?);
    let rows = value.map(|value| question.row(value, result)).transpose()?;
    call.passing_state(State { question, rows }).map(Some)
}

fn combine(call: &mut Call) -> Answer {
    call.with_site(
        |_| Ok(None),
        |call, order| {
            call.read_state(1, |other: Option<&State<Option<Row>>>| {
                let Some(&State { question: asked, ref rows }) = other else {
                    return Ok(call.datum(0));
                };
                let order = match *order {
                    Some(order) => order,
                    None => *order.insert(Order::under(call, asked.value_type, asked.collation)?),
                };
                let value = rows.as_ref().map(|row| row.value.datum());
                let result = rows.as_ref().and_then(|row| row.result.as_ref()).map(Value::datum);
                let (state, ()) = call.with_state(
                    || Ok(State { question: asked, rows: None::<Row> }),
                    |State { question, rows }| match question.ties == asked.ties {
                        true => rows.add(question, order, value, result),
                        false => Err(Error::ChangedOption(AGGREGATES)),
                    },
                )?;
                Ok(Some(state))
            })
        },
    )
}
