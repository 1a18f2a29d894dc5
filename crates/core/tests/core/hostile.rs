//! Bytes that no build produced.

use simenc_core::*;
use simenc_testkit::{Rng, SHAPES, resealed, shape, with_nulls};

use crate::support::*;

fn mutate(rng: &mut Rng, bytes: &mut Vec<u8>) {
    let near_end = bytes.len() - 1 - rng.below(bytes.len().min(100));
    let at = [rng.below(bytes.len()), rng.below(bytes.len().min(300)), near_end][rng.below(3)];
    let end = bytes.len().min(at + 1 + rng.below(40));
    match rng.below(8) {
        0 => bytes.truncate(at.max(1)),
        1 => bytes.insert(at, rng.below(256) as u8),
        2 => bytes[at..end].fill([0, 255][rng.below(2)]),
        3 => bytes[at..end].fill_with(|| rng.below(256) as u8),
        _ => bytes[at] ^= 1 << rng.below(8),
    }
}

/// Every answer is an error or lies where the query asked.
fn query_everything(bytes: &[u8], rng: &mut Rng) {
    let Ok(view) = View::open(bytes) else { return };
    for isa in Isa::available() {
        for query in every_query() {
            let args = random_args(rng, view.header().len);
            if let Ok(Some(answer)) = view.with_isa(isa).query(query, args) {
                assert!(answer as usize <= view.header().len);
                if matches!(query.kind, Kind::First | Kind::Last | Kind::Kth) {
                    assert!((args.i..args.j).contains(&answer.into()));
                }
            }
        }
    }
}

#[test]
fn mutated_encodings_are_refused_and_safe_to_query() {
    let mut rng = Rng::new(23);
    for round in 0..400 {
        let len = [3, 300, 9000, 30_000][rng.below(4)];
        let values =
            with_nulls(&SHAPES[rng.below(SHAPES.len())].series(len), [0.0, 0.3][rng.below(2)]);
        let original = build(&values, every_option().nth(round % 8).unwrap());
        for _ in 0..25 {
            let mut bytes = original.as_bytes().to_vec();
            (0..=rng.below(3)).for_each(|_| mutate(&mut rng, &mut bytes));
            assert_eq!(verify_checksum(&bytes).is_ok(), bytes == original.as_bytes());
            bytes = resealed(bytes);
            query_everything(&bytes, &mut rng);
            let (info, tree) = (Info::read(&bytes[..]), heap(&bytes, Side::Min));
            // Whatever converts is sound, and what is valid is its own conversion.
            let converted = convert(&bytes, None, None);
            assert_eq!(
                validate(&bytes).is_ok(),
                converted.as_ref().is_ok_and(|again| again.as_bytes() == bytes)
            );
            if let Ok(converted) = converted {
                validate(converted.as_bytes()).unwrap();
                assert_eq!(tree, heap(converted.as_bytes(), Side::Min));
                assert!(info.is_ok() || converted.as_bytes() != bytes);
            }
        }
    }
}

#[test]
fn any_damaged_byte_is_safe_behind_both_kinds_of_marks() {
    let values = with_nulls(&shape("ticks").series(600), 0.3);
    let original = build(&values, options(Queries::Basic, Layout::Fast)).into_bytes();
    let mut refused = 0;
    for (at, byte) in (0..original.len()).flat_map(|at| [0, 1, 255].map(|byte| (at, byte))) {
        let mut bytes = original.clone();
        bytes[at] = byte;
        let Ok(view) = View::open(&bytes[..]) else { continue };
        for i in 0..600 {
            let answers = [view.psv(i), view.rmaxq(i, i + 200)];
            refused += answers.iter().filter(|answer| answer.is_err()).count();
            assert!(
                answers
                    .into_iter()
                    .flatten()
                    .flatten()
                    .all(|position| i64::from(position) < i + 200)
            );
        }
    }
    assert!(refused > 0);
}

#[test]
fn only_built_bytes_are_valid() {
    // Change each pair of bits of a short encoding, and compare with all that builds give.
    for options in every_option() {
        let with_holes = |series: Vec<i64>| {
            (0..16).map(move |holes| {
                (0..4).map(|i| (holes >> i & 1 == 0).then_some(series[i])).collect::<Vec<_>>()
            })
        };
        let built: std::collections::HashSet<_> = simenc_testkit::weak_orderings(4)
            .flat_map(with_holes)
            .map(|values| build(&values, options).into_bytes())
            .collect();
        let original = build(&present(&[2, 0, 1, 0]), options).into_bytes();
        for first in 8 * Header::SIZE..8 * original.len() {
            for second in first..8 * original.len() {
                let mut bytes = original.clone();
                [first, second].iter().for_each(|bit| bytes[bit / 8] ^= 1 << (bit % 8));
                bytes[first / 8] ^= u8::from(first == second) << (first % 8);
                bytes = resealed(bytes);
                assert_eq!(
                    validate(&bytes).is_ok(),
                    built.contains(&bytes),
                    "{options:?} {bytes:?}"
                );
            }
        }
    }
}

#[test]
fn refusals_give_the_cause() {
    let good = build(&present(&shape("walk").series(1000)), Options::default()).into_bytes();
    let cause = |change: &dyn Fn(&mut Vec<u8>), sealed: bool| {
        let mut bytes = good.clone();
        change(&mut bytes);
        if sealed {
            bytes = resealed(bytes);
        }
        validate(&bytes).unwrap_err().to_string()
    };
    assert!(cause(&|bytes| bytes.truncate(10), false).contains("cut short"));
    assert!(cause(&|bytes| bytes[0] = b'x', true).contains("not a simenc encoding"));
    assert!(cause(&|bytes| bytes[3] = 2, true).contains("has format 2"));
    assert!(cause(&|bytes| bytes[8] = 0x7f, true).contains("above the limit"));
    assert!(cause(&|bytes| bytes[100] ^= 1, false).contains("checksum"));
    assert!(cause(&|bytes| bytes[22] ^= 1, true).contains("inconsistent"));
}

#[test]
fn a_false_claim_of_length_is_refused_from_the_size_alone() {
    for options in every_option() {
        let mut bytes = build(&[Some(1); 100], options).into_bytes();
        bytes[5..9].copy_from_slice(&(MAX_LEN as u32).to_le_bytes());
        bytes = resealed(bytes);
        assert!(matches!(convert(&bytes, None, Some(Layout::Fast)), Err(Error::Invalid(_))));
    }
}
