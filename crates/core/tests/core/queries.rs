//! Every query on every kernel.

use std::collections::HashSet;

use simenc_core::{Args, Builder, Encoding, Isa, Layout, Options, Queries, validate};
use simenc_testkit::steps::{Move, realise};
use simenc_testkit::{Rng, SHAPES, shape, weak_orderings, with_nulls};

use crate::support::*;

/// Every set of queries on every kernel gives the same valid bytes and the oracle's answers.
fn check_series(label: &str, values: &[Option<i64>], rounds: usize) {
    let mut rng = Rng::new(values.len() as u64);
    let answers: Vec<_> =
        (0..rounds).flat_map(|_| expected(values, random_args(&mut rng, values.len()))).collect();
    for &queries in Queries::VALUES {
        let encoding = build(values, options(queries, Layout::Fast));
        validate(encoding.as_bytes()).unwrap();
        for isa in Isa::available() {
            let label = format!("{label}, {} values, {}", values.len(), isa.name());
            assert!(build_with(isa, values, options(queries, Layout::Fast)) == encoding, "{label}");
            check(&encoding.view().unwrap().with_isa(isa), &answers, &label);
        }
    }
}

#[test]
fn all_weak_orderings_up_to_seven() {
    let all = [1, 3, 13, 71, 449, 3139, 23629];
    let basic = [1, 3, 11, 47, 225, 1173, 6529];
    for len in 1..=7 {
        let mut distinct = [(); 4].map(|()| HashSet::new());
        for series in weak_orderings(len) {
            let values = present(&series);
            let ranges = (0..len.into())
                .flat_map(|i| (i + 1..=len.into()).map(move |j| Args { i, j, k: 3 }));
            let answers: Vec<_> = ranges.flat_map(|args| expected(&values, args)).collect();
            for (&queries, seen) in Queries::VALUES.iter().zip(&mut distinct) {
                let encoding = build(&values, options(queries, Layout::Fast));
                let new = seen.insert(encoding.clone());
                for isa in Isa::available().take(if new { 3 } else { 1 }) {
                    check(
                        &encoding.view().unwrap().with_isa(isa),
                        &answers,
                        &format!("{series:?}"),
                    );
                }
            }
        }
        assert_eq!(distinct[0].len(), all[len as usize - 1]);
        assert_eq!(distinct[1].len(), basic[len as usize - 1]);
    }
}

#[test]
fn lengths_around_every_boundary_within_two_pages() {
    for boundary in [1, 32, 64, 128, 256, 512, 1024, 4096, 8192, 16384] {
        for len in boundary - 1..=boundary + 1 {
            for shape in SHAPES {
                check_series(shape.name, &present(&shape.series(len)), 20);
            }
        }
    }
}

#[test]
fn lengths_around_the_second_level_of_the_tree() {
    for (index, shape) in SHAPES.iter().enumerate() {
        for len in [32 * 8192 + index % 3 - 1, 800_000] {
            check_series(shape.name, &present(&shape.series(len)), 60);
        }
    }
}

#[test]
fn the_third_level_of_the_tree() {
    let len = 32 * 32 * 8192 + 9000;
    for name in ["walk", "eight", "crash"] {
        let series = shape(name).series(len);
        let (encoding, values) =
            (Encoding::from_numbers(&series, Options::default()).unwrap(), present(&series));
        let mut rng = Rng::new(3);
        for round in 0..8 {
            let (i, j) = (rng.below(len >> (3 * round)) as i64, (len - rng.below(12_000)) as i64);
            let args = if round == 1 { Args::at(j) } else { Args { i, j, k: 100_000 } };
            check(&encoding.view().unwrap(), &expected(&values, args), name);
        }
    }
}

#[test]
fn missing_values() {
    for shape in SHAPES {
        for probability in [0.01, 0.5, 0.99] {
            for len in [5, 511, 513, 4096, 4097, 40_000] {
                check_series(shape.name, &with_nulls(&shape.series(len), probability), 25);
            }
        }
    }
}

#[test]
fn long_runs_of_missing_values_and_of_repeats() {
    let mut rng = Rng::new(5);
    for _ in 0..10 {
        let mut values = Vec::new();
        while values.len() < 100_000 {
            let (kind, len) = (rng.below(3), 1 << rng.below(15));
            values.extend((0..len).map(|_| [None, Some(3), Some(rng.below(50) as i64)][kind]));
        }
        check_series("runs", &values, 100);
    }
    check_series("no values", &[None; 9000], 20);
}

#[test]
fn long_codes_and_long_steps() {
    for drop in [3, 20, 61, 62, 63, 64, 200] {
        let mut series = slow_rise_fast_fall(300_000, drop);
        check_series("fall", &present(&series), 30);
        series.iter_mut().for_each(|value| *value = -*value);
        let (values, mut rng) = (present(&series), Rng::new(7));
        let encoding = build(&values, Options::default());
        for _ in 0..200 {
            let i = (series.len() - rng.below(series.len() / drop)) as i64;
            let args = Args { i, j: i + rng.below(600) as i64, k: 1 };
            check(&encoding.view().unwrap(), &expected(&values, args), "in the fall");
        }
    }
}

#[test]
fn random_steps_of_every_size() {
    let mut rng = Rng::new(11);
    for _ in 0..20 {
        let mut moves = Vec::new();
        while moves.len() < 60_000 {
            let (run, largest, upward) =
                (1 << rng.below(13), 1 << rng.below(9), rng.unit().round());
            let largest = if rng.chance(0.7) { 1 } else { largest };
            moves.extend((0..run).map(|_| Move::Pop {
                up: rng.chance(0.02 + 0.96 * upward),
                pops: 1 + rng.below(largest),
                tie: rng.chance(0.3),
            }));
        }
        check_series("steps", &present(&realise(moves)), 150);
    }
}

#[test]
fn keys_at_the_edges_of_every_scale() {
    let mut rng = Rng::new(29);
    for scale in 0..64 {
        let centre = [0, 1, -1, i64::MIN, i64::MAX, rng.next_u64() as i64];
        let mut series = Vec::new();
        for centre in centre.into_iter().cycle().take(300) {
            // Few distinct keys in a batch, so that its short keys often have no false tie.
            let mut near =
                || ((rng.below(3) as i64 - 1) << scale).wrapping_add(rng.below(5) as i64 - 2);
            let offsets = [0, near(), near()];
            series.extend((0..32).map(|_| centre.wrapping_add(offsets[rng.below(3)])));
        }
        let built: HashSet<_> = Isa::available()
            .map(|isa| build_with(isa, &present(&series), Options::default()))
            .collect();
        assert_eq!(built.len(), 1, "scale {scale}");
    }
}

#[test]
fn batches_agree_with_single_calls() {
    // Large enough that batches prefetch.
    let encoding =
        Encoding::from_numbers(&shape("eight").series(2_200_000), Options::default()).unwrap();
    let (view, mut rng) = (encoding.view().unwrap(), Rng::new(13));
    let args: Vec<_> = (0..2000).map(|_| random_args(&mut rng, 2_200_000)).collect();
    for query in every_query() {
        let mut answers = vec![None; args.len()];
        view.query_batch(query, &args, &mut answers).unwrap();
        assert!(
            args.iter().zip(answers).all(|(&args, answer)| view.query(query, args) == Ok(answer))
        );
    }
}

#[test]
fn every_way_of_feeding_a_builder_gives_the_same_bytes() {
    let mut rng = Rng::new(17);
    for shape in SHAPES {
        let values = with_nulls(&shape.series(20_000), 0.0005);
        let (mut mixed, mut texts) =
            (Builder::new(Options::default()), Builder::new(Options::default()));
        let mut done = 0;
        while done < values.len() {
            let part = &values[done..values.len().min(done + rng.below(3000))];
            match (rng.below(3), part.iter().copied().collect::<Option<Vec<_>>>()) {
                (0, _) => part.iter().for_each(|&value| mixed.push_number(value).unwrap()),
                (1, Some(numbers)) => mixed.extend(&numbers).unwrap(),
                _ => mixed.extend_optional(part.iter().copied()).unwrap(),
            }
            done += part.len();
            assert!(mixed.snapshot().unwrap() == build(&values[..done], Options::default()));
        }
        for value in &values {
            texts
                .push(value.map(|value| format!("{:020}", i128::from(value) + (1 << 63))))
                .unwrap();
        }
        assert!(mixed.finish().unwrap() == texts.finish().unwrap(), "{}", shape.name);
    }
}
