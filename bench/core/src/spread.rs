//! How query times spread over kernels and over shapes.

use simenc_core::{Builder, Encoding, Isa, Options, Query, Side, View};
use simenc_testkit::{Rng, shape, with_nulls};

use crate::measure::{QUERIES, heading, medians, ranges, row, singles, time, workloads};
use crate::series::Selection;

const PASSES: usize = 3;

fn labels<'a>(first: &'a [&str]) -> impl Iterator<Item = String> + 'a {
    first
        .iter()
        .map(|&label| label.into())
        .chain(workloads(Side::Min).into_iter().map(|workload| workload.2))
}

fn single(view: &View<&[u8]>, rng: &mut Rng, query: Query, widest: usize) -> f64 {
    singles(view, query, &ranges(rng, view.header().len, widest)[..QUERIES / 2]).0
}

pub fn kernels(selection: &Selection) {
    heading("ns per value built, and per single call", labels(&["series", "n", "kernel", "build"]));
    let mut rng = Rng::new(2);
    for series in selection.series() {
        let encoding = Encoding::from_numbers(&series.values, Options::default()).unwrap();
        let isas: Vec<_> = Isa::available().collect();
        let each = |measure: &mut dyn FnMut(Isa) -> f64| {
            medians::<3>(5, || {
                std::array::from_fn(|index| isas.get(index).map_or(0.0, |&isa| measure(isa)))
            })
        };
        let mut columns = vec![each(&mut |isa| {
            let mut builder = Builder::with_isa(Options::default(), isa);
            let (nanos, built) =
                time(series.values.len(), || builder.extend(&series.values).and(builder.finish()));
            assert!(built.unwrap() == encoding);
            nanos
        })];
        let view = View::open(encoding.as_bytes()).unwrap();
        for (query, widest, _) in workloads(Side::Min) {
            columns.push(each(&mut |isa| single(&view.with_isa(isa), &mut rng, query, widest)));
        }
        for (index, isa) in isas.iter().enumerate() {
            let label = format!("{} | {} | {}", series.name, series.values.len(), isa.name());
            row(label, columns.iter().map(|column| column[index]));
        }
    }
}

/// Each shape's slower side, as a multiple of the time on uniform data in the same pass.
pub fn shapes(selection: &Selection) {
    let mut rng = Rng::new(3);
    for &len in &selection.lengths {
        heading(
            &format!("n = {len}: single calls on the slower side, as a multiple of uniform"),
            labels(&["series"]),
        );
        let uniform =
            Encoding::from_numbers(&shape("uniform").series(len), Options::default()).unwrap();
        let uniform = View::open(uniform.as_bytes()).unwrap();
        let nanos =
            |(query, widest, _)| medians(PASSES, || [single(&uniform, &mut rng, query, widest)])[0];
        let nanos: Vec<_> = workloads(Side::Min).into_iter().map(nanos).collect();
        row("uniform, ns", nanos.iter().copied());

        let mut worst = vec![[0.0_f64; 2]; workloads(Side::Min).len()];
        for shape in &selection.shapes {
            let series = shape.series(len);
            for nulls in [0, 1, 50, 99] {
                let mut builder = Builder::new(Options::default());
                builder.extend_optional(with_nulls(&series, f64::from(nulls) / 100.0)).unwrap();
                let encoding = builder.finish().unwrap();
                let view = View::open(encoding.as_bytes()).unwrap();
                let ratio = |((query, widest, _), worst): ((Query, _, _), &mut [f64; 2])| {
                    let [min, max] = medians(PASSES, || {
                        let base = single(&uniform, &mut rng, query, widest);
                        [Side::Min, Side::Max].map(|side| {
                            single(&view, &mut rng, Query { side, ..query }, widest) / base
                        })
                    });
                    let worst = &mut worst[usize::from(nulls > 0)];
                    *worst = worst.max(min).max(max);
                    min.max(max)
                };
                let label = if nulls == 0 {
                    shape.name.into()
                } else {
                    format!("{}, {nulls}% nulls", shape.name)
                };
                row(label, workloads(Side::Min).into_iter().zip(&mut worst).map(ratio));
            }
        }
        row("worst without nulls", worst.iter().map(|worst| worst[0]));
        row("worst with nulls", worst.iter().map(|worst| worst[1]));
        row(
            "worst without nulls, ns",
            worst.iter().zip(&nanos).map(|(worst, nanos)| worst[0] * nanos),
        );
    }
}
