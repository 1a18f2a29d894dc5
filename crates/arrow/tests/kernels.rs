//! The kernels on chunked and sliced arrays, against the naive oracle.

use std::{num::NonZeroUsize, sync::Arc};

use arrow_array::types::{Int8Type, Int64Type};
use arrow_array::*;
use arrow_schema::{DataType, Field};
use simenc_arrow::simenc_core::{self as core, Kind, Layout, Nan, Options, Query, Side, Ties};
use simenc_arrow::*;
use simenc_testkit::{Rng, SHAPES, oracle::Oracle, shape, with_nulls};

/// Cuts an array into slices of random lengths, some of them empty.
fn chunked(array: impl Array) -> Column {
    let (mut rng, mut chunks, mut done) = (Rng::new(1), Vec::new(), 0);
    while done < array.len() {
        let len = rng.below(array.len() / 3 + 2).min(array.len() - done);
        chunks.push(array.slice(done, len));
        done += len;
    }
    Column::new(Field::new("", array.data_type().clone(), true), chunks).unwrap()
}

/// The same series as keys, as keys that clash with a null's, with NaN for null, and as items.
fn spellings(values: &[Option<i64>]) -> Vec<Column> {
    let mut sorted: Vec<_> = values.iter().flatten().collect();
    sorted.sort();
    sorted.dedup();
    let ranks = || {
        values.iter().map(|value| value.map(|value| sorted.binary_search(&&value).unwrap() as i64))
    };
    let stretched = |rank| match rank {
        0 => i64::MIN,
        _ if rank + 1 == sorted.len() as i64 => i64::MAX,
        _ => rank,
    };
    vec![
        chunked(Int64Array::from(values.to_vec())),
        chunked(ranks().map(|rank| rank.map(stretched)).collect::<Int64Array>()),
        chunked(
            ranks().map(|rank| rank.map_or(f64::NAN, |rank| rank as f64)).collect::<Float64Array>(),
        ),
        chunked(ranks().map(|rank| rank.map(|rank| format!("{rank:08}"))).collect::<StringArray>()),
        chunked(
            ranks()
                .map(|rank| rank.map(|rank| i128::from(rank) << 70))
                .collect::<Decimal128Array>(),
        ),
    ]
}

fn cases() -> impl Iterator<Item = (Vec<Option<i64>>, Side)> {
    let series = SHAPES[..9]
        .iter()
        .flat_map(|shape| [0.0, 0.3].map(|nulls| with_nulls(&shape.series(1500), nulls)));
    series
        .chain([vec![], vec![None; 3]])
        .flat_map(|values| [(values.clone(), Side::Min), (values, Side::Max)])
}

#[test]
fn every_spelling_has_the_same_encoding() {
    for (values, _) in cases() {
        let mut builder = core::Builder::new(Options::default());
        values.iter().for_each(|&value| builder.push(value).unwrap());
        let expected = builder.finish().unwrap();
        assert!(
            spellings(&values)
                .iter()
                .all(|column| encode(column, Options::default()).unwrap() == expected)
        );
    }
}

#[test]
fn neighbours_of_every_row() {
    for (values, side) in cases() {
        let oracle = Oracle { values: &values, max: side == Side::Max };
        for (next, or_equal) in [(false, false), (false, true), (true, false), (true, true)] {
            let expected: UInt32Array =
                (0..values.len() as i64).map(|i| oracle.neighbour(i, next, or_equal)).collect();
            for column in spellings(&values) {
                let query = Query { kind: Kind::neighbour(next, or_equal), side };
                assert_eq!(neighbours(&column, query, Nan::Skip).unwrap(), expected);
            }
        }
    }
}

#[test]
fn windows_of_rows_and_of_time() {
    for (values, side) in cases() {
        let (oracle, len) =
            (Oracle { values: &values, max: side == Side::Max }, values.len() as i64);
        for (window, min_samples, ties) in
            [(1, 1, Ties::Last), (5, 4, Ties::First), (2000, 0, Ties::Last)]
        {
            let answer = |end: i64| {
                let samples =
                    values[(end - window).max(0) as usize..end as usize].iter().flatten().count();
                let all = oracle.extremes(end - window, end);
                (if ties == Ties::First { all.first() } else { all.last() })
                    .copied()
                    .filter(|_| samples >= min_samples)
            };
            let expected: UInt32Array = (1..=len).map(answer).collect();
            let options = Rolling { side, ties, min_samples, nan: Nan::Skip };
            let [by, starts] =
                [0, window].map(|lag| chunked(Int64Array::from_iter_values(-lag..len - lag)));
            for column in spellings(&values) {
                assert_eq!(
                    rolling(&column, NonZeroUsize::new(window as usize).unwrap(), options).unwrap(),
                    expected
                );
                let closed = Closed { left: false, right: true };
                assert_eq!(rolling_by(&column, &by, &starts, closed, options).unwrap(), expected);
            }
        }
    }
}

#[test]
fn lists_are_encoded_and_queried_on_many_threads() {
    set_threads(3);
    let series = with_nulls(&shape("eight").series(200_000), 0.1);
    let rows: Vec<_> =
        series.chunks(40).enumerate().map(|(row, list)| (row % 7 != 0).then_some(list)).collect();
    let lists = ListArray::from_iter_primitive::<Int64Type, _, _>(
        rows.iter().map(|list| list.map(<[_]>::to_vec)),
    );
    let chunks =
        build_enc(&chunked(lists), Options { layout: Layout::Compact, ..Options::default() })
            .unwrap();
    assert!(chunks.len() > 1);
    let field = Field::new("", DataType::LargeBinary, true);
    let encodings =
        Column::new(field, chunks.into_iter().map(|chunk| Arc::new(chunk) as ArrayRef).collect())
            .unwrap();

    let starts: Int8Array =
        (0..rows.len()).map(|row| (row % 11 != 0).then_some((row % 50) as i8 - 5)).collect();
    let expected = rows.iter().zip(&starts).map(|(list, start)| {
        Some(Oracle { values: (*list)?, max: true }.extremes(start?.into(), i64::MAX).len() as u32)
    });
    let arguments =
        [chunked(starts.clone()), Column::from_array(UInt64Array::from(vec![u64::MAX]))];
    let counts =
        query(&encodings, Query { kind: Kind::Count, side: Side::Max }, &arguments).unwrap();
    assert_eq!(counts, expected.collect::<UInt32Array>());
}

#[test]
fn long_columns_are_scanned_on_many_threads() {
    set_threads(3);
    let values = with_nulls(&shape("ticks").series(100_000), 0.01);
    let (column, oracle) =
        (chunked(Int64Array::from(values.clone())), Oracle { values: &values, max: true });
    let next = neighbours(&column, Query { kind: Kind::Next, side: Side::Max }, Nan::Skip).unwrap();
    assert_eq!(
        next,
        (0..100_000).map(|i| oracle.neighbour(i, true, false)).collect::<UInt32Array>()
    );
    let highs = rolling(
        &column,
        NonZeroUsize::new(50).unwrap(),
        Rolling { side: Side::Max, ..Rolling::default() },
    );
    assert_eq!(
        highs.unwrap(),
        (1..=100_000).map(|end| oracle.extremes(end - 50, end).pop()).collect::<UInt32Array>()
    );
}

#[test]
fn a_dictionary_is_ordered_by_its_values_unless_it_says_otherwise() {
    let array: ArrayRef =
        Arc::new(["low", "high", "low"].into_iter().collect::<DictionaryArray<Int8Type>>());
    let field =
        |ordered| Field::new("", array.data_type().clone(), true).with_dict_is_ordered(ordered);
    let lowest = |ordered, chunks| {
        let encoding = encode(&Column::new(field(ordered), chunks)?, Options::default())?;
        Ok::<_, Error>(encoding.view()?.rlminq(0, 3)?)
    };
    assert_eq!(lowest(false, vec![array.clone()]), Ok(Some(1)));
    assert_eq!(lowest(true, vec![array.clone()]), Ok(Some(0)));
    let other = Arc::new(["high"].into_iter().collect::<DictionaryArray<Int8Type>>());
    assert!(matches!(lowest(true, vec![array.clone(), other]), Err(Error::Argument(_))));
}

#[test]
fn bad_input_is_refused() {
    let ints = |len| Column::from_array(Int64Array::from(vec![0; len]));
    let mut bytes = encode(&ints(3), Options::default()).unwrap().into_bytes();
    let encodings = |bytes: &[u8]| Column::from_array(BinaryArray::from_vec(vec![bytes; 2]));
    let nsv = Query { kind: Kind::Next, side: Side::Min };
    assert_eq!(query(&encodings(&bytes), nsv, &[ints(3)]), Err(Error::Lengths(2, 3)));
    let floats = Column::from_array(Float64Array::from(vec![0.0]));
    let error = query(&encodings(&bytes), nsv, &[floats]).unwrap_err();
    assert_eq!(error.to_string(), "expected integers, got dtype Float64");
    let intervals = Column::from_array(IntervalDayTimeArray::new_null(0));
    assert!(encode(&intervals, Options::default()).unwrap_err().to_string().contains("Interval"));
    bytes[20] ^= 1;
    assert!(
        query(&encodings(&bytes), nsv, &[ints(1)]).unwrap_err().to_string().contains("checksum")
    );
}
