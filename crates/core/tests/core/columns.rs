//! The whole-column scans.

use std::num::NonZeroUsize;

use simenc_core::column::{NONE, Neighbours, rolling_argmin};
use simenc_core::{Isa, Ties};
use simenc_testkit::{SHAPES, oracle::Oracle};

use crate::support::{keys, present};

#[test]
fn neighbours() {
    for (shape, len) in SHAPES.iter().flat_map(|shape| [0, 1, 32, 33, 4200].map(|len| (shape, len)))
    {
        let series = shape.series(len);
        let oracle = Oracle { values: &present(&series), max: false };
        for (next, or_equal) in [(false, false), (false, true), (true, false), (true, true)] {
            let expected: Vec<_> = (0..len as i64)
                .map(|i| oracle.neighbour(i, next, or_equal).unwrap_or(NONE))
                .collect();
            for (isa, part_len) in Isa::available().flat_map(|isa| [(isa, 10_000), (isa, 333)]) {
                let (search, mut answers) = (Neighbours { next, or_equal }, vec![0; len]);
                for (index, part) in answers.chunks_mut(part_len).enumerate() {
                    search.scan(isa, &keys(&series), index * part_len, part).unwrap();
                }
                search.join(&keys(&series), NonZeroUsize::new(part_len).unwrap(), &mut answers);
                assert!(
                    answers == expected,
                    "{} {len} {next} {or_equal} {}",
                    shape.name,
                    isa.name()
                );
            }
        }
    }
}

#[test]
fn rolling_windows() {
    let cases = [
        (0, 3),
        (1, 1),
        (50, 1),
        (50, 50),
        (50, usize::MAX >> 1),
        (4200, 2),
        (4200, 7),
        (1001, 1),
        (9001, 520),
        (2300, 2100),
    ];
    for (shape, (len, window)) in SHAPES.iter().flat_map(|shape| cases.map(|case| (shape, case))) {
        let series = shape.series(len);
        let oracle = Oracle { values: &present(&series), max: false };
        let extremes: Vec<_> =
            (1..=len as i64).map(|end| oracle.extremes(end - window as i64, end)).collect();
        for (ties, start) in Ties::VALUES
            .iter()
            .flat_map(|&ties| [0, 1, len / 2].map(|start| (ties, start.min(len))))
        {
            let mut answers = vec![0; len - start];
            rolling_argmin(
                &keys(&series),
                NonZeroUsize::new(window).unwrap(),
                ties,
                start,
                &mut answers,
            )
            .unwrap();
            let expected = extremes[start..]
                .iter()
                .map(|all| all[if ties == Ties::First { 0 } else { all.len() - 1 }]);
            assert!(expected.eq(answers), "{} {len} {window} {ties} {start}", shape.name);
        }
    }
}
