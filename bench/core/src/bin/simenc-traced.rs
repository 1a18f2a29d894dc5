//! Does each kind of work once between two calls of [`simenc_mark`], and prints its name and its number of
//! operations. `bench/core/arm.py` counts what an emulator executes between the marks.

use std::hint::black_box;
use std::num::NonZeroUsize;

use simenc_core::column::{Neighbours, rolling_argmin};
use simenc_core::from_values::write_flipped_keys;
use simenc_core::{Encoding, Isa, Options, Result, Ties};
use simenc_testkit::Rng;

const LEN: usize = 200_000;
const QUERIES: usize = 2_000;

#[inline(never)]
fn simenc_mark() {
    black_box(LEN);
}

fn traced<T>(name: &str, count: usize, work: impl FnOnce() -> Result<T>) -> Result<T> {
    simenc_mark();
    let result = black_box(work());
    simenc_mark();
    println!("{count} {name}");
    result
}

fn main() -> Result<()> {
    let (mut rng, isa) = (Rng::new(1), Isa::default());
    let values: Vec<_> = (0..LEN).map(|_| rng.unit()).collect();
    let encoding = traced("build", LEN, || Encoding::from_numbers(&values, Options::default()))?;
    let view = encoding.view()?;
    for (name, widest) in [("rminq 64", 64), ("rminq n", LEN), ("nsv", 0)] {
        let range = |_| {
            let width = 1 + rng.below(widest.max(1));
            (rng.below(LEN - width + 1) as i64, width as i64)
        };
        let ranges: Vec<_> = (0..QUERIES).map(range).collect();
        let ask = |&(i, width): &(i64, i64)| {
            if widest == 0 { view.nsv(i) } else { view.rminq(i, i + width) }
        };
        traced(name, QUERIES, || {
            ranges.iter().try_for_each(|range| black_box(ask(range)).map(drop))
        })?;
    }
    let keys = |first, out: &mut [i64]| {
        _ = write_flipped_keys(isa, &values[first..][..out.len()], -1, out)
    };
    let (mut answers, window) = (vec![0; LEN], NonZeroUsize::MIN.saturating_add(999));
    traced("rolling_argmax", LEN, || rolling_argmin(&keys, window, Ties::Last, 0, &mut answers))?;
    let next = Neighbours { next: true, or_equal: false };
    traced("next_larger", LEN, || next.scan(isa, &keys, 0, &mut answers))
}
