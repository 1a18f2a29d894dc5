//! Conversion gives the bytes of a direct build.

use simenc_core::{Builder, Error, Header, Layout, Queries, convert, unpack, validate};
use simenc_testkit::{SHAPES, with_nulls};

use crate::support::*;

fn check_conversions(values: &[Option<i64>], label: &str) {
    let built: Vec<_> = every_option().map(|options| (options, build(values, options))).collect();
    for (from, source) in &built {
        validate(source.as_bytes()).unwrap();
        for (to, target) in &built {
            let converted = convert(source.as_bytes(), Some(to.queries), Some(to.layout));
            if from.queries == Queries::All || from.queries == to.queries {
                assert!(converted.as_ref() == Ok(target), "{label}: {from:?} to {to:?}");
            } else {
                assert!(matches!(converted, Err(Error::Unsupported { .. })));
            }
            if (to.queries, to.layout) == (from.queries, Layout::Fast) {
                assert!(unpack(source.as_bytes()).unwrap() == target.as_bytes());
            }
        }
    }
}

#[test]
fn between_all_options() {
    for shape in SHAPES {
        for (len, nulls) in
            [(0, 0.0), (1, 0.0), (2, 0.5), (390, 0.0), (9000, 0.3), (65_536, 0.0), (65_537, 0.99)]
        {
            check_conversions(&with_nulls(&shape.series(len), nulls), shape.name);
        }
    }
}

#[test]
fn of_steps_with_many_pops() {
    for drop in [31, 63, 1000, 140_000] {
        check_conversions(&present(&slow_rise_fast_fall(150_000, drop)), "fall");
    }
}

#[test]
fn keeps_the_lower_bound() {
    let mut builder = Builder::new(options(Queries::All, Layout::Compact));
    builder.set_lower_bound(-7);
    builder.extend(&[3, 1, 2]).unwrap();
    let converted =
        convert(builder.finish().unwrap().as_bytes(), Some(Queries::Max), None).unwrap();
    let header = Header::read(converted.as_bytes()).unwrap();
    assert_eq!((header.lower_bound, header.layout), (-7, Layout::Compact));
    assert_eq!(converted.view().unwrap().rmaxq(1, 3), Ok(Some(2)));
}
