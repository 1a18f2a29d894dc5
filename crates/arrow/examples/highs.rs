//! Encodes a list of prices per symbol, and finds each symbol's high in a range.

use arrow_array::{Int64Array, ListArray, types::Float64Type};
use simenc_arrow::simenc_core::{Kind, Options, Query, Side};
use simenc_arrow::{Column, Result, build_enc, query};

fn main() -> Result<()> {
    let prices = [[3.0, 9.5, 4.0, 7.0], [8.0, 2.0, 6.5, 1.0]];
    let lists = ListArray::from_iter_primitive::<Float64Type, _, _>(
        prices.map(|list| Some(list.map(Some))),
    );

    for encodings in build_enc(&Column::from_array(lists), Options::default())? {
        let range = [1, 4].map(|end| Column::from_array(Int64Array::from(vec![end])));
        let highs = query(
            &Column::from_array(encodings),
            Query { kind: Kind::Last, side: Side::Max },
            &range,
        )?;
        println!("the highs of [1, 4) are at {:?}", highs.values());
        assert_eq!(highs.values(), &[1, 2]);
    }
    Ok(())
}
