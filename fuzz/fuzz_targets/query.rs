//! Queries on any bytes end, on every kernel, in an error or in an answer within bounds.

#![no_main]

use simenc_core::from_values::{Method, Zoom};
use simenc_core::{Args, Isa, Kind, Query, Side, View};
use simenc_testkit::Rng;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(view) = View::open(bytes) else { return };
    // Queries ignore the checksum, which leaves it free to choose their arguments.
    let mut rng = Rng::new(u32::from_le_bytes(*bytes[13..].first_chunk().unwrap()).into());
    let len = view.header().len;
    let zoom = Zoom {
        i: rng.below(len + 1) as i64,
        j: i64::MAX,
        n_out: 4 << rng.below(7),
        method: Method::M4,
    };
    assert!(zoom.by_position(&view).unwrap_or_default().iter().all(|&at| (at as usize) < len));
    for &kind in Kind::VALUES {
        for &side in Side::VALUES {
            let (i, width) = (rng.below(len + 1), rng.below(len + 1) >> rng.below(12));
            let args =
                Args { i: i as i64, j: (i + width) as i64, k: 1 + rng.below(width + 1) as i64 };
            for isa in Isa::available() {
                let answer = view.with_isa(isa).query(Query { kind, side }, args);
                assert!(
                    !answer.is_ok_and(|answer| answer.is_some_and(|answer| answer as usize > len))
                );
            }
        }
    }
});
