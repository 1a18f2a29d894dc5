//! Building and unpacking: time, memory and size.

use std::alloc::System;

use cap::Cap;
use simenc_core::{Encoding, Info, Layout, Options, Queries, convert, unpack, validate};

use crate::measure::{heading, medians, row, time};
use crate::peer::{Peer, Request};
use crate::series::Selection;

#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, usize::MAX);

pub fn report(selection: &Selection) {
    heading(
        "ns per value; peak memory is that beyond the two stacks, as a multiple of the output",
        [
            "series",
            "n",
            "build",
            "sdsl",
            "FastRmq",
            "vs sdsl",
            "unpack",
            "validate",
            "peak memory",
            "bits",
            "sdsl bits",
            "FastRmq bits",
        ],
    );
    for series in selection.series() {
        let (values, len) = (&series.values[..], series.values.len());
        let (mut sdsl, mut vers) = (Peer::start("SDSL_PEER"), Peer::start("VERS_PEER"));
        let fast = Encoding::from_numbers(values, Options::default()).unwrap();
        let compact = convert(fast.as_bytes(), None, Some(Layout::Compact)).unwrap();
        let [build, sdsl, vers, unpacking, validating, sdsl_bits, vers_bits] =
            medians(if len > 10_000_000 { 3 } else { 7 }, || {
                let (sdsl, sdsl_bits) = sdsl.build(Request::Build, values, false);
                let (vers, vers_bits) = vers.build(Request::Build, values, false);
                let (build, _) = time(len, || Encoding::from_numbers(values, Options::default()));
                let (unpacking, unpacked) = time(len, || unpack(compact.as_bytes()).unwrap());
                assert!(unpacked == fast.as_bytes());
                let (validating, ()) = time(len, || validate(fast.as_bytes()).unwrap());
                [build, sdsl, vers, unpacking, validating, sdsl_bits, vers_bits]
            });
        let size = fast.as_bytes().len() as f64;
        let peak = peak_memory(values).saturating_sub(stacks_size(values)) as f64 / size;
        let bits = 8.0 * size / len as f64;
        let figures = [
            build,
            sdsl,
            vers,
            sdsl / build,
            unpacking,
            validating,
            peak,
            bits,
            sdsl_bits,
            vers_bits,
        ];
        row(format_args!("{} | {len}", series.name), figures);
    }
}

/// The most bytes that a build has allocated at once.
fn peak_memory(values: &[i64]) -> usize {
    // The allocator's high-water mark cannot be reset, so reserve address space up to it.
    let ballast = std::hint::black_box(Vec::<u8>::with_capacity(
        ALLOCATOR.max_allocated() - ALLOCATOR.allocated(),
    ));
    let before = ALLOCATOR.allocated();
    Encoding::from_numbers(values, Options::default()).unwrap();
    drop(ballast);
    ALLOCATOR.max_allocated() - before
}

/// The bytes of two vectors that double until they hold the stacks at their deepest.
fn stacks_size(values: &[i64]) -> usize {
    let deepest = |flip: i64| {
        let (mut stack, mut deepest) = (Vec::new(), 0);
        for value in values.iter().map(|value| value ^ flip) {
            while stack.pop_if(|top| *top >= value).is_some() {}
            stack.push(value);
            deepest = deepest.max(stack.capacity());
        }
        deepest
    };
    size_of::<i64>() * (deepest(0) + deepest(-1))
}

pub fn sizes(selection: &Selection) {
    let sets = [Queries::All, Queries::Basic, Queries::Min];
    let columns = sets
        .into_iter()
        .flat_map(|set| ["payload", "fast", "compact"].map(|what| format!("{set} {what}")));
    heading("bits per value", ["series".into(), "n".into()].into_iter().chain(columns));
    for series in selection.series() {
        print!("| {} | {} |", series.name, series.values.len());
        for queries in sets {
            let [fast, compact] = [Layout::Fast, Layout::Compact].map(|layout| {
                let options = Options { queries, layout, ..Options::default() };
                Info::read(Encoding::from_numbers(&series.values, options).unwrap().as_bytes())
                    .unwrap()
            });
            for bits in [fast.payload_bits as usize, 8 * fast.bytes, 8 * compact.bytes] {
                print!(" {:.3} |", bits as f64 / series.values.len() as f64);
            }
        }
        println!();
    }
}
