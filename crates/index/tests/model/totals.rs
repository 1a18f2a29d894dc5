//! The totals of pieces are those of the rows, beside writers and vacuums.

use std::cell::RefCell;

use simenc_core::Side;
use simenc_index::{
    Adder, Band, Field, Input, Kind, Lane, Origin, Places, Sieve, Total, Value, Walk,
};
use simenc_testkit::Rng;

use crate::cells::{Cell, KINDS};
use crate::database::VALUE;
use crate::database::{Database, Others};
use crate::histories::seeds;
use crate::host::{Wanted, number};
use crate::table::Visibility;
use crate::wide::{churn, row, wide};

/// Checks some totals of the rows with a value from 3 to 9. Gives how many of those the map has vouched for.
fn totals(database: &Database, others: Others<'_>) -> usize {
    let (tree, snapshot, any) =
        (database.tree(others), database.heap.snapshot(), |_: [&[u8]; 2]| true);
    let band = Band::new(|value| number(value).cmp(&number(value).clamp(3, 9)));
    let inputs = [VALUE, VALUE, VALUE, 0].map(|column| Input::Column(Origin::Value(column)));
    let mut adder = Adder::new(Sieve::Within(Origin::Value(VALUE), vec![band]), inputs.into());
    let mut found = [
        Total::Count(0),
        Total::Integer(None),
        Total::Extreme(Kind::Integer, Side::Max, None),
        Total::Count(0),
    ];
    let mut walk = Walk::new(Wanted { series: 0, values: 0..=0 });
    assert!(
        walk.find_series(&tree, (|series| Some(number(series).cmp(&0)), 0), &Lane::ALL, &any)
            .unwrap()
    );
    walk.enter(Lane::default());

    let (mut places, mut pieces, mut tids) = (Places::of(&(100..=1800)), Vec::new(), Vec::new());
    let (mut vouched, mut doubted) = (0, Vec::new());
    while !places.is_empty() {
        walk.take_pieces(
            &tree,
            &mut places,
            (&any, &mut Visibility(&database.heap, others)),
            &mut pieces,
        )
        .unwrap();
        for piece in &pieces {
            let (rows, all) = (adder.open(piece, &KINDS).unwrap(), piece.rows());
            adder.choose(piece, &KINDS, rows & piece.vouched).unwrap();
            let middle = all.start.midpoint(all.end);
            let halves = [all.start..middle, middle..all.end];
            halves
                .into_iter()
                .filter(|half| !half.is_empty())
                .for_each(|half| adder.add(half, &mut found));
            vouched += (rows & piece.vouched).count(all);
            piece.tids(&mut tids).unwrap();
            doubted.extend((rows & !piece.vouched).rows().map(|row| tids[row]));
        }
    }
    let value = |row: &crate::table::Row| row.value.as_deref().map_or(0, number);
    let mut wanted = snapshot.scan(|row| {
        (3..=9).contains(&value(row)) && row.position.is_some_and(|at| (100..=1800).contains(&at))
    });
    wanted.retain(|(tid, _)| !doubted.contains(tid));
    let values = || wanted.iter().map(|(_, row)| value(row));
    let doubles = wanted.iter().filter(|(tid, row)| row.cells(*tid)[0] != Cell::Null).count();
    let count = |count: usize| Some((count as f64).to_bits() as i64);
    let results =
        [count(wanted.len()), values().reduce(|a, b| a + b), values().max(), count(doubles)];
    for (total, result) in found.iter_mut().zip(results) {
        assert_eq!(total.take(&mut Value::new()), result.map_or(Field::Null, Field::Word));
    }
    vouched
}

#[test]
fn each_row_is_added_once_or_is_in_doubt() {
    let mut vouched = 0;
    for seed in 0..seeds() / 2 {
        let (database, rng) =
            (wide(1024, (0..1000).map(|at| row(2 * at, at % 17))), RefCell::new(Rng::new(seed)));
        let others = || {
            let rng = &mut *rng.borrow_mut();
            rng.chance(0.02).then(|| churn(&database, rng));
        };
        vouched += totals(&database, &others) + totals(&database, &others);
    }
    assert!(vouched > 2_000, "{vouched}");
}
