//! Timing and tables.

use std::{fmt::Display, hint::black_box, time::Instant};

use simenc_core::{Args, Kind, Query, Resident, Side, View};
use simenc_testkit::Rng;

/// The number of queries in a pass. Every pass draws new ones.
pub const QUERIES: usize = 200_000;

/// The greatest widths of ranges, and their labels.
pub const WIDTHS: [(usize, &str); 3] = [(64, "64"), (4096, "4096"), (usize::MAX, "n")];

/// Ranges of a width uniform up to `widest`, each placed uniformly. `k` is 1 to 3.
pub fn ranges(rng: &mut Rng, len: usize, widest: usize) -> Vec<Args> {
    let range = |_| {
        let width = 1 + rng.below(widest.min(len));
        let i = rng.below(len - width + 1);
        Args { i: i as i64, j: (i + width) as i64, k: 1 + rng.below(3) as i64 }
    };
    (0..QUERIES).map(range).collect()
}

/// Gives nanoseconds per item.
pub fn time<T>(items: usize, work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = black_box(work());
    (start.elapsed().as_nanos() as f64 / items as f64, result)
}

/// The median of each figure over `passes` calls. Contenders share a pass, and so its noise.
pub fn medians<const N: usize>(passes: usize, mut pass: impl FnMut() -> [f64; N]) -> [f64; N] {
    let mut figures: Vec<_> = (0..passes).map(|_| pass()).collect();
    std::array::from_fn(|index| {
        figures.sort_by(|a, b| a[index].total_cmp(&b[index]));
        figures[passes / 2][index]
    })
}

/// One call per query, as a program that names the query would make it.
pub fn singles(view: &View<&[u8]>, query: Query, args: &[Args]) -> (f64, Vec<Option<u32>>) {
    let mut answers = vec![Some(0); args.len()];
    macro_rules! by_kind {
        ($($kind:ident)+) => {
            match query.kind {
                $(Kind::$kind => for (answer, &args) in answers.iter_mut().zip(args) {
                    *answer = view.query(Query { kind: Kind::$kind, ..query }, args).unwrap();
                },)+
                kind => unimplemented!("{kind:?} is not measured"),
            }
        };
    }
    let (nanos, ()) = time(args.len(), || by_kind!(First Last Kth Count Previous Next));
    (nanos, answers)
}

/// The same through a view that has its table.
pub fn resident(view: &Resident<&[u8]>, query: Query, args: &[Args]) -> (f64, Vec<Option<u32>>) {
    let (mut answers, query) = (vec![Some(0); args.len()], Query { kind: Kind::Last, ..query });
    let ask = |(answer, &args): (&mut _, _)| *answer = view.query(query, args).unwrap();
    let (nanos, ()) = time(args.len(), || answers.iter_mut().zip(args).for_each(ask));
    (nanos, answers)
}

pub fn batch(view: &View<&[u8]>, query: Query, args: &[Args]) -> (f64, Vec<Option<u32>>) {
    let mut answers = vec![Some(0); args.len()];
    let (nanos, ()) = time(args.len(), || view.query_batch(query, args, &mut answers).unwrap());
    (nanos, answers)
}

/// The queries of one side that are measured, each with its greatest width and a label.
pub fn workloads(side: Side) -> Vec<(Query, usize, String)> {
    let mut workloads = Vec::new();
    for kind in [Kind::Last, Kind::First, Kind::Kth, Kind::Count] {
        let query = Query { kind, side };
        workloads.extend(
            WIDTHS.map(|(widest, label)| (query, widest, format!("{} {label}", query.name()))),
        );
    }
    let neighbours = [Kind::Previous, Kind::Next].map(|kind| Query { kind, side });
    workloads.extend(neighbours.map(|query| (query, 1, query.name().into())));
    workloads
}

pub fn heading(title: &str, columns: impl IntoIterator<Item: Display>) {
    let columns: Vec<_> = columns.into_iter().map(|column| column.to_string()).collect();
    println!("\n{title}\n\n| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}

pub fn row(label: impl Display, figures: impl IntoIterator<Item = f64>) {
    let cell = |figure: f64| match figure {
        figure if figure.is_nan() => " |".into(),
        ..10.0 => format!(" {figure:.2} |"),
        ..20.0 => format!(" {figure:.1} |"),
        _ => format!(" {figure:.0} |"),
    };
    println!("| {label} |{}", figures.into_iter().map(cell).collect::<String>());
}
