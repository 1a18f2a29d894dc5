//! The series that every size, space and speed check runs on.

use crate::Rng;
use crate::steps::{Move, draw, realise};

/// A named way to make a series of any length.
#[derive(Clone, Copy)]
pub struct Shape {
    pub name: &'static str,
    make: fn(usize, &mut Rng) -> Vec<i64>,
}

impl Shape {
    /// The same series for the same length.
    pub fn series(&self, len: usize) -> Vec<i64> {
        let mut series = (self.make)(len, &mut Rng::new(len as u64));
        series.truncate(len);
        series
    }
}

/// The shape with this name.
///
/// # Panics
/// If there is none.
pub fn shape(name: &str) -> Shape {
    *SHAPES
        .iter()
        .find(|shape| shape.name == name)
        .unwrap_or_else(|| panic!("no shape is called {name}"))
}

macro_rules! shapes {
    ($($name:literal => $make:expr,)+) => { &[$(Shape { name: $name, make: $make }),+] };
}

pub const SHAPES: &[Shape] = shapes! {
    "uniform" => |n, rng| each(n, |_| rng.next_u64() as i64),
    "walk" => |n, rng| walk(n, || rng.next_u64() as i64 >> 24),
    "ticks" => |n, rng| walk(n, || [-1, 0, 0, 0, 1][rng.below(5)]),
    "eight" => |n, rng| each(n, |_| rng.below(8) as i64),
    "ascending" => |n, _| each(n, |i| i),
    "descending" => |n, _| each(n, |i| -i),
    "constant" => |n, _| vec![7; n],
    "alternating" => |n, _| each(n, |i| i % 2),
    "crash" => |n, _| each(n, |i| if i < n as i64 * 9 / 10 { i } else { i - n as i64 }),
    "saw-1000" => |n, _| each(n, |i| i % 1000),
    "saw-100000" => |n, _| each(n, |i| i % 100_000),
    "widening" => |n, _| each(n, zigzag),
    "widening-doubled" => |n, _| each(n, |i| zigzag(i / 2)),
    "narrowing" => |n, _| each(n, |i| zigzag(n as i64 - i)),
    "tied-zigzag" => |n, rng| dense(n, rng, 0.0, 0.5),
    "widening+5%" => |n, rng| dense(n, rng, 0.05, 0.0),
    "widening+10%" => |n, rng| dense(n, rng, 0.1, 0.0),
    "widening+25%" => |n, rng| dense(n, rng, 0.25, 0.0),
    "tied-zigzag+5%" => |n, rng| dense(n, rng, 0.05, 0.5),
    "tied-zigzag+10%" => |n, rng| dense(n, rng, 0.1, 0.5),
    "tied-zigzag+25%" => |n, rng| dense(n, rng, 0.25, 0.5),
    "model-all" => |n, rng| realise((0..n).map(|_| draw(rng, 2_f64.sqrt() - 1.0, true))),
    "model-basic" => |n, rng| realise((0..n).map(|_| draw(rng, 0.5, false))),
};

fn each(len: usize, value: impl FnMut(i64) -> i64) -> Vec<i64> {
    (0..len as i64).map(value).collect()
}

fn walk(len: usize, mut change: impl FnMut() -> i64) -> Vec<i64> {
    let mut level = 0;
    each(len, |_| {
        level += change();
        level
    })
}

fn zigzag(i: i64) -> i64 {
    if i % 2 == 0 { i } else { -i }
}

/// A zigzag in which every step that is not a repeat pops two entries, the most there can be.
fn dense(len: usize, rng: &mut Rng, repeats: f64, ties: f64) -> Vec<i64> {
    let mut up = false;
    realise((0..len).map(|_| {
        if rng.chance(repeats) {
            return Move::Repeat;
        }
        up = !up;
        Move::Pop { up, pops: 2, tie: rng.chance(ties) }
    }))
}

/// The series with each value missing with the given probability.
pub fn with_nulls(series: &[i64], probability: f64) -> Vec<Option<i64>> {
    let mut rng = Rng::new(!0);
    series.iter().map(|&value| (!rng.chance(probability)).then_some(value)).collect()
}

/// Every series of `len` values, up to order: those that use each of `0..m` for some `m`.
pub fn weak_orderings(len: u32) -> impl Iterator<Item = Vec<i64>> {
    let base = i64::from(len);
    (0..base.pow(len))
        .map(move |code| (0..len).map(|digit| code / base.pow(digit) % base).collect::<Vec<_>>())
        .filter(|series| series.iter().all(|&value| value == 0 || series.contains(&(value - 1))))
}
