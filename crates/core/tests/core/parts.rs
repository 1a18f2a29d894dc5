//! Building from parts that were scanned apart.

use simenc_core::{Builder, Options, Part, Queries};
use simenc_testkit::{Rng, SHAPES, with_nulls};

#[test]
fn parts_give_the_bytes_of_one_pass() {
    let (mut rng, mut part) = (Rng::new(1), Part::default());
    for (index, shape) in SHAPES.iter().enumerate() {
        for (len, nulls, longest) in
            [(60, 0.0, 3), (900, 0.9, 20), (20_000, 0.0, 5000), (9000, 0.1, 3000)]
        {
            let options = Options { queries: Queries::VALUES[index % 4], ..Options::default() };
            let (keys, mut whole, mut joined) =
                (shape.series(len), Builder::new(options), Builder::new(options));
            let values = with_nulls(&keys, nulls);
            let present: Vec<_> = values.iter().map(Option::is_some).collect();
            values.iter().for_each(|&value| whole.push(value).unwrap());
            let mut start = 0;
            while start < len {
                let end = len.min(start + rng.below(longest));
                part.extend(&keys[start..end], (nulls > 0.0).then(|| &present[start..end]))
                    .unwrap();
                if end == len || rng.chance(0.7) {
                    part.append_to(&mut joined).unwrap();
                }
                start = end;
            }
            assert!(joined.finish() == whole.finish(), "{} {len}", shape.name);
        }
    }
}
