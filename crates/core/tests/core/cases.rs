//! Inputs with known answers.

use simenc_core::*;

use crate::support::*;

fn numbers<N: Number>(values: &[N], nan: Nan) -> Encoding {
    Encoding::from_numbers(values, Options { nan, ..Options::default() }).unwrap()
}

#[test]
fn the_papers_figure() {
    let figure = [2, 5, 3, 4, 4, 4, 2, 1, 1, 2, 4, 3];
    for (side, series) in [(Side::Min, figure), (Side::Max, figure.map(|value| -value))] {
        for options in every_option() {
            let tree = heap(build(&present(&series), options).as_bytes(), side);
            if ![Queries::All, Queries::Basic, Queries::of(side)].contains(&options.queries) {
                assert!(matches!(tree, Err(Error::Unsupported { .. })));
                continue;
            }
            let Heap { dfuds, colors } = tree.unwrap();
            assert_eq!(dfuds, "((((()(())((())))))()(()))");
            assert_eq!(
                colors.as_deref(),
                (options.queries != Queries::Basic).then_some("11010110")
            );
        }
    }
}

#[test]
fn nan_is_missing_or_largest() {
    let values = [f64::NAN, 8.0, f64::INFINITY, -f64::NAN];
    let (skipped, largest) = (numbers(&values, Nan::Skip), numbers(&values, Nan::Largest));
    assert_eq!(skipped, build(&[None, Some(1), Some(2), None], Options::default()));
    assert_eq!(largest, numbers(&[3, 1, 2, 3], Nan::Skip));
}

#[test]
fn no_value_is_special_or_rounded() {
    let ranks = |ranks: &[i32]| numbers(ranks, Nan::Skip);
    let floats = [0.0, -0.0, f64::MIN_POSITIVE / 2.0, f64::NEG_INFINITY, f64::MIN, -1e-320];
    assert_eq!(numbers(&floats, Nan::Skip), ranks(&[3, 3, 4, 0, 1, 2]));
    assert_eq!(numbers(&[0.0_f32, -0.0, f32::INFINITY, f32::MAX], Nan::Skip), ranks(&[0, 0, 2, 1]));
    assert_eq!(numbers(&[(1_i64 << 53) + 1, 1 << 53], Nan::Skip), ranks(&[1, 0]));
    assert_eq!(numbers(&[u64::MAX, 0, 1 << 63, (1 << 63) - 1], Nan::Skip), ranks(&[3, 0, 2, 1]));
    let least = build(&[None, Some(i64::MIN), Some(i64::MIN)], Options::default());
    assert_eq!(least.view().unwrap().rlmaxq(0, 3), Ok(Some(1)));
}

#[test]
fn extreme_arguments_are_clipped() {
    let encoding = numbers(&[4, 1, 1, 9], Nan::Skip);
    let view = encoding.view().unwrap();
    assert_eq!(view.rminq(i64::MIN, i64::MAX), Ok(Some(2)));
    assert_eq!(view.rmaxq(i64::MAX, i64::MIN), Ok(None));
    assert_eq!(view.rkminq(0, 4, i64::MAX), Ok(None));
    assert_eq!(view.rkminq(0, 4, (1 << 32) + 1), Ok(None));
    assert_eq!((view.nsv(i64::MAX), view.plv(i64::MIN)), (Ok(None), Ok(None)));
    assert_eq!(view.rkminq(9, 9, 0).unwrap_err().to_string(), "k must be at least 1, got 0");
}

#[test]
fn errors_say_what_to_do() {
    assert_eq!(
        Options::parse("ALL", "Compact", "SKIP"),
        Ok(options(Queries::All, Layout::Compact))
    );
    assert_eq!(
        Options::parse("al", "fast", "skip").unwrap_err().to_string(),
        "unknown queries value \"al\"; valid values are 'all', 'basic', 'min', 'max'"
    );
    let encoding = build(&[Some(1)], options(Queries::Basic, Layout::Fast));
    assert_eq!(
        encoding.view().unwrap().nlv(0).unwrap_err().to_string(),
        "nlv needs an encoding built with queries = 'all' or 'max'; this one has 'basic'"
    );
}

#[test]
fn too_long_a_series_is_refused_at_once() {
    let mut builder = Builder::<i64>::new(Options::default());
    builder.push(Some(1)).unwrap();
    assert_eq!(builder.reserve(MAX_LEN), Err(Error::TooLong));
}
