//! Parallel workers send their best rows to the leader, which combines them.

use simenc_core::{Side, Ties, memory::TryGrow};

use super::{Question, Row, State};
use crate::pg::{Answer, Call, Order, Type, Value, new_varlena, sql_functions};

sql_functions! {
    simenc_extreme_serialize => serialize,
    simenc_extreme_deserialize => deserialize,
    simenc_extreme_combine => combine,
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
                asked.add_to_state::<Option<Row>>(call, order, value, result)
            })
        },
    )
}
