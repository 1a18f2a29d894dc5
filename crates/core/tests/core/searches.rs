//! The searches that read values.

use std::cell::Cell;
use std::ops::Range;

use simenc_core::column::NONE;
use simenc_core::from_values::{
    Crossings, Direction, MonotonicQueue, MovingWindow, Probe, Pyramid, crossing, partition_point,
};
use simenc_core::{Builder, Error, Isa, Options, Queries, Side, Ties, View};
use simenc_testkit::{Rng, SHAPES, oracle::Oracle, with_nulls};

use crate::support::{keys, present};

fn scan(len: usize, i: i64, direction: Direction, passes: impl Fn(usize) -> bool) -> Option<u32> {
    let found = match direction {
        Direction::Next => (0..len).find(|&other| other as i64 > i && passes(other)),
        Direction::Previous => (0..len).rfind(|&other| (other as i64) < i && passes(other)),
    };
    found.map(|found| found as u32)
}

#[test]
fn the_pyramid_finds_levels_and_minima() {
    let mut rng = Rng::new(1);
    for (shape, len) in SHAPES.iter().flat_map(|shape| [0, 1, 32, 1024, 33_000].map(|n| (shape, n)))
    {
        let series = shape.series(len);
        let (keys, values) = (keys(&series), present(&series));
        for isa in Isa::available() {
            let pyramid = Pyramid::new(isa, &keys, len).unwrap();
            let mut finder = pyramid.finder(isa, &keys, len / 1000);
            for _ in 0..40 {
                let start = rng.below(len + 40);
                let end = start + (rng.below(len + 2) >> rng.below(14));
                let limit = series.get(rng.below(len)).copied().unwrap_or(0);
                let below = |other: &usize| series[*other] < limit;
                assert_eq!(finder.first_below(start, limit), (start..len).find(below));
                assert_eq!(finder.last_below(end, limit), (0..end.min(len)).rfind(below));
                let all = Oracle { values: &values, max: false }.extremes(start as i64, end as i64);
                for (ties, expected) in [(Ties::First, all.first()), (Ties::Last, all.last())] {
                    let expected = expected.map(|&found| (found as usize, series[found as usize]));
                    assert_eq!(finder.argmin(start..end, ties), expected, "{}", shape.name);
                }
            }
        }
    }
}

#[test]
fn every_position_crosses_its_own_limit() {
    let mut rng = Rng::new(2);
    for (shape, len) in SHAPES.iter().flat_map(|shape| [0, 1, 33, 34, 1300].map(|n| (shape, n))) {
        let series = shape.series(len);
        let limits: Vec<_> = (0..len)
            .map(|i| if i / 64 % 3 == 1 { i64::MAX } else { series[rng.below(len)] })
            .collect();
        for direction in [Direction::Previous, Direction::Next] {
            let expected: Vec<_> = (0..len)
                .map(|i| scan(len, i as i64, direction, |other| series[other] < limits[i]))
                .map(|found| found.unwrap_or(NONE))
                .collect();
            for isa in Isa::available() {
                let (search, mut answers) =
                    (Crossings::new(isa, direction, len).unwrap(), vec![0; len]);
                for (index, part) in answers.chunks_mut(700).enumerate() {
                    let all_pass = |others: Range<usize>, rows: Range<usize>| {
                        index % 2 == 0 && others.zip(rows).all(|(at, row)| series[at] < limits[row])
                    };
                    search
                        .scan(&keys(&series), &keys(&limits), &all_pass, 700 * index, part)
                        .unwrap();
                }
                assert!(answers == expected, "{} {len} {direction:?} {}", shape.name, isa.name());
            }
        }
    }
}

#[test]
fn a_crossing_on_an_encoding_reads_few_values() {
    let mut rng = Rng::new(3);
    for (shape, len) in SHAPES.iter().flat_map(|shape| [0, 1, 70, 4096].map(|n| (shape, n))) {
        let (series, mut builder) = (
            shape.series(len),
            Builder::new(Options { queries: Queries::Basic, ..Options::default() }),
        );
        let values = with_nulls(&series, 0.2);
        builder.extend_optional(values.iter().copied()).unwrap();
        let view = View::open(builder.finish().unwrap().into_bytes()).unwrap();
        for round in 0..100 {
            let i = [i64::MIN, i64::MAX].get(round / 4).copied();
            let i = i.unwrap_or(rng.below(len + 4) as i64 - 2);
            let (side, direction) =
                (Side::VALUES[round % 2], [Direction::Previous, Direction::Next][round / 2 % 2]);
            let (level, reads) = (series.get(rng.below(len)).copied().unwrap_or(0), Cell::new(0));
            let passes = |value| if side == Side::Min { value < level } else { value > level };
            let found = crossing(&view, side, direction, i, |position| {
                reads.set(reads.get() + 1);
                Ok::<_, Error>(passes(values[position].unwrap()))
            });
            assert_eq!(
                found,
                Ok(scan(len, i, direction, |other| values[other].is_some_and(passes)))
            );
            assert!(reads.get() <= 12 + 3);
        }
    }
}

#[test]
fn a_sliding_window_of_changing_size() {
    let mut rng = Rng::new(4);
    for shape in SHAPES {
        let values = with_nulls(&shape.series(600), 0.3);
        let (mut window, mut start) = (MonotonicQueue::default(), 0);
        for (row, value) in values.iter().enumerate() {
            if let Some(value) = *value {
                window.displace(|&(older, _)| value >= older);
                window.push((value, row as u32)).unwrap();
            }
            window.enter();
            while start <= row && rng.chance(0.48) {
                window.leave();
                start += 1;
            }
            let all = Oracle { values: &values, max: true }.extremes(start as i64, row as i64 + 1);
            assert_eq!(window.extreme().map(|(_, row)| row), all.last());
        }
    }
}

#[test]
fn windows_whose_ends_move_by_any_amount() {
    let mut rng = Rng::new(6);
    for (shape, stride) in SHAPES.iter().flat_map(|shape| [3, 90, 3000].map(|n| (shape, n))) {
        let (series, ties) = (shape.series(stride * 100), Ties::VALUES[rng.below(2)]);
        let (keys, values) = (keys(&series), present(&series));
        let (mut moving, mut window) = (MovingWindow::new(&keys, series.len(), ties), 0..0);
        while window.end < series.len() {
            window = window.start + rng.below(stride)
                ..series.len().min(window.end + rng.below(stride + 1));
            let all = Oracle { values: &values, max: false }
                .extremes(window.start as i64, window.end as i64);
            let expected = if ties == Ties::First { all.first() } else { all.last() };
            let expected = expected.map(|&found| (found as usize, series[found as usize]));
            assert_eq!(moving.argmin(window.clone()), Ok(expected), "{}", shape.name);
        }
    }
}

#[test]
fn sorted_values_are_searched_in_few_probes() {
    let mut rng = Rng::new(5);
    let mut most_probes = |series: &[i64]| {
        let probes = (0..100).map(|_| {
            let near = series.get(rng.below(series.len())).copied().unwrap_or(0);
            let (wanted, mut probes) = (near.saturating_add(rng.below(3) as i64 - 1), 0);
            let found = partition_point(series.len(), |index| {
                probes += 1;
                let distance = series[index].abs_diff(wanted) as f64;
                Ok::<_, ()>(Probe { is_below: series[index] < wanted, distance })
            });
            assert_eq!(found, Ok(series.iter().filter(|&&value| value < wanted).count()));
            probes
        });
        probes.max().unwrap()
    };
    for (shape, len) in SHAPES.iter().flat_map(|shape| [0, 1, 2, 4096].map(|n| (shape, n))) {
        let mut series = shape.series(len);
        series.sort_unstable();
        assert!(most_probes(&series) <= 12 + 15);
    }
    assert!(most_probes(&(0..100_000).map(|time| 7 * time).collect::<Vec<_>>()) <= 6);
}
