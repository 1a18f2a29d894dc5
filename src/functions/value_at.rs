//! `value_at`: `a[i]` without detoasting the whole array for every row.

use crate::pg::{Answer, Call, Stored, array_element, sql_functions};
use crate::stored::Arrays;

sql_functions! {
    simenc_value_at => value_at,
}

fn value_at(call: &mut Call) -> Answer {
    let Ok(subscript) = i32::try_from(call.bigint(1)) else { return Ok(None) };
    call.with_site(
        |call| Ok((Arrays::new(call, 0), call.result_type())),
        |call, (arrays, element_type)| {
            let array = call.varlena(0);
            if !matches!(array.stored(), Stored::Toasted(_)) {
                return Ok(array_element(array, *element_type, subscript));
            }
            arrays.with(array, |header, element| {
                let index = usize::try_from(i64::from(subscript) - i64::from(header.lower_bound));
                let index =
                    index.ok().filter(|&index| header.dimensions == 1 && index < header.len);
                index.map_or(Ok(None), element)
            })
        },
    )
}
