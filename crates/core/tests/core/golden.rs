//! Encodings that a release wrote, which every later one must open. `tests/golden/README.md`
//! describes the files.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use simenc_core::{Args, Builder, Encoding, FORMAT, Isa, Options, Queries, Query};
use simenc_testkit::{Rng, shape, with_nulls};

use crate::support::*;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/golden")
}

fn files(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// A name, a series, its lower bound, and whether it is kept under every option or just `all`.
fn cases() -> Vec<(&'static str, Vec<Option<i64>>, i32, bool)> {
    let made = |name, len| present(&shape(name).series(len));
    let mut runs = vec![None; 4096];
    runs.extend([Some(1); 8200].into_iter().chain(with_nulls(&shape("eight").series(700), 0.3)));
    vec![
        ("empty", vec![], 1, true),
        ("figure", present(&[2, 5, 3, 4, 4, 4, 2, 1, 1, 2, 4, 3]), -3, true),
        ("distinct", made("walk", 390), 1, true),
        ("few-repeats", made("tied-zigzag+5%", 1100), 1, true),
        ("many-repeats", made("ticks", 1100), 1, true),
        ("missing", with_nulls(&shape("model-all").series(600), 0.2), 1, true),
        ("runs", runs, 1, true),
        ("long-steps", made("saw-1000", 8300), 1, true),
        ("wide-wrapping", present(&slow_rise_fast_fall(73_700, 62)), 1, false),
        ("two-levels", made("saw-100000", 263_000), 1, false),
    ]
}

/// Each file of the current format that this code writes, by name.
fn current_encodings() -> impl Iterator<Item = (String, Encoding)> {
    cases().into_iter().flat_map(|(name, values, lower_bound, every)| {
        every_option().filter(move |options| every || options.queries == Queries::All).map(
            move |options| {
                let mut builder = Builder::new(options);
                builder.set_lower_bound(lower_bound);
                builder.extend_optional(values.iter().copied()).unwrap();
                let Options { queries, layout, .. } = options;
                (
                    format!("format-{FORMAT}/{name}.{queries}.{layout}.simenc"),
                    builder.finish().unwrap(),
                )
            },
        )
    })
}

fn parse_answer(line: &str) -> (Query, Args, Option<u32>) {
    let [name, i, j, k, answer] = line.split(',').collect::<Vec<_>>()[..] else {
        panic!("bad line: {line}")
    };
    let [i, j, k] = [i, j, k].map(|number| number.parse().unwrap());
    (Query::from_name(name).unwrap(), Args { i, j, k }, answer.parse().ok())
}

#[test]
fn every_released_encoding_opens_and_answers() {
    let folders = files(&root()).into_iter().filter(|path| path.is_dir());
    let paths: Vec<_> = folders
        .flat_map(|folder| files(&folder))
        .filter(|path| path.extension().unwrap() == "simenc")
        .collect();
    assert!(paths.len() >= 68);
    for path in paths {
        let answers = fs::read_to_string(
            path.with_file_name(path.file_prefix().unwrap()).with_extension("csv"),
        )
        .unwrap();
        let answers: Vec<_> = answers.lines().map(parse_answer).collect();
        let encoding = Encoding::from_bytes(fs::read(&path).unwrap()).unwrap();
        for isa in Isa::available() {
            check(&encoding.view().unwrap().with_isa(isa), &answers, &path.display().to_string());
        }
    }
}

#[test]
fn builds_still_give_the_bytes_of_the_current_format() {
    for (name, encoding) in current_encodings() {
        assert!(fs::read(root().join(&name)).unwrap() == encoding.as_bytes(), "{name}");
    }
}

#[test]
#[ignore = "writes the files of a new format, once"]
fn write_the_files_of_a_new_format() {
    let folder = root().join(format!("format-{FORMAT}"));
    fs::create_dir(&folder).expect("the files of an existing format are never rewritten");
    current_encodings()
        .for_each(|(name, encoding)| fs::write(root().join(name), encoding.as_bytes()).unwrap());
    for (name, values, ..) in cases() {
        let (mut rng, mut text, len) = (Rng::new(1), String::new(), values.len() as i64);
        let ends =
            [Args::range(0, len), Args::range(len - 700, len - 3), Args::range(len * 9 / 10, len)];
        for args in ends.into_iter().chain((0..5).map(|_| random_args(&mut rng, values.len()))) {
            for (query, Args { i, j, k }, answer) in expected(&values, args) {
                let answer = answer.map(|answer| answer.to_string()).unwrap_or_default();
                writeln!(text, "{},{i},{j},{k},{answer}", query.name()).unwrap();
            }
        }
        fs::write(folder.join(name).with_extension("csv"), text).unwrap();
    }
}
