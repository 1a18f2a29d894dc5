//! The compression of the index's values beside pco, in blocks of a run's length and in pco's own long ones.

use std::hint::black_box;

use pco::ChunkConfig;
use pco::standalone::{simple_compress, simple_decompress_into};
use simenc_index::{Codec, Kind};
use simenc_testkit::Rng;

use crate::measure::{heading, medians, row, time};
use crate::series::Selection;

const LEN: usize = 1 << 18;

pub fn report(selection: &Selection) {
    let mut rng = Rng::new(1);
    let mut made = |name: &str, value: fn(f64, f64) -> f64| {
        (name.into(), Vec::from_iter((0..LEN).map(|at| value(at as f64, rng.unit()))))
    };
    let made = [
        made("readings", |at, noise| {
            (10.0 * (50.0 + 30.0 * (at / 3e3).sin() + 10.0 * noise)).round() / 10.0
        }),
        made("noise", |_, noise| noise),
        made("counter", |at, noise| (1000.0 * at + 900.0 * noise).round()),
    ];
    let double = |key| f64::from_bits(Kind::Double.word(key) as u64);
    let real = selection
        .series()
        .map(|series| (series.name, Vec::from_iter(series.values.into_iter().map(double))));
    let figures = ["bytes", "ns to encode", "ns to decode"];
    let columns = ["simenc", "pco by 512", "pco whole"]
        .map(|name| figures.map(|figure| format!("{name}, {figure}")));
    heading("A double", ["series".into()].iter().chain(columns.as_flattened()));
    for (name, values) in made.into_iter().chain(real) {
        let (mut codec, config) = (Codec::default(), ChunkConfig::default());
        let ours = measure(&values, Codec::ROWS, Codec::encode, |bytes, len, out| {
            codec.decode(bytes, len, out).unwrap()
        });
        let peer = |block| {
            measure(
                &values,
                block,
                |values| simple_compress(values, &config).unwrap(),
                |bytes, len, out| {
                    out.resize(len, 0.0);
                    simple_decompress_into(bytes, out).unwrap();
                },
            )
        };
        row(name, [ours, peer(Codec::ROWS), peer(values.len())].concat());
    }
}

fn measure(
    values: &[f64],
    block: usize,
    encode: impl Fn(&[f64]) -> Vec<u8>,
    mut decode: impl FnMut(&[u8], usize, &mut Vec<f64>),
) -> [f64; 3] {
    let mut out = Vec::new();
    medians(5, || {
        let (encoding, blocks) =
            time(values.len(), || Vec::from_iter(values.chunks(block).map(&encode)));
        let pairs = || blocks.iter().zip(values.chunks(block));
        for (bytes, piece) in pairs() {
            decode(bytes, piece.len(), &mut out);
            assert!(
                out.iter()
                    .map(|value| value.to_bits())
                    .eq(piece.iter().map(|value| value.to_bits()))
            );
        }
        let (decoding, ()) = time(values.len(), || {
            pairs().for_each(|(bytes, piece)| decode(bytes, piece.len(), black_box(&mut out)))
        });
        [
            blocks.iter().map(Vec::len).sum::<usize>() as f64 / values.len() as f64,
            encoding,
            decoding,
        ]
    })
}
