//! Prints what the proofs claim of each rule, and of random chains, as a line of JSON for each.
//! `tests/postgres/test_index_laws.py` asks a server whether it is true. The arguments are that server's major
//! version, and how many random chains to make.

mod samples;

use std::ops::RangeInclusive;

use samples::{FIELDS, Sample, samples};
use serde_json::{Value, json};
use simenc_index::Axis;
use simenc_index::proof::{
    Bucket, Claim, Comparable, Course, Field, Harmless, Periodic, Rising, Rule, Signature, Start,
    Step, Type, Unit,
};
use simenc_testkit::Rng;

/// A rule, and its arguments with `None` for the input.
type Call = (&'static Rule, Vec<Option<Sample>>);

const DIGITS: [Option<(i32, i32)>; 5] =
    [None, Some((15, 2)), Some((19, 0)), Some((30, 10)), Some((9, -3))];

fn name(known: Type) -> String {
    format!("{:?}", known.declared()).to_lowercase()
}

fn signature(Signature { library, symbol, arguments, .. }: Signature<'_>) -> Value {
    let types = Vec::from_iter(arguments.iter().copied().map(name));
    json!({"library": format!("{library:?}"), "symbol": symbol, "types": types})
}

fn pieces<T: Copy>(all: &[RangeInclusive<T>], number: impl Fn(T) -> Value) -> Value {
    all.iter().map(|piece| json!([number(*piece.start()), number(*piece.end())])).collect()
}

/// Nothing unless some claim is made.
fn claims(start: Start, calls: &[Call]) -> Option<Value> {
    let step = |&(rule, ref arguments): &Call| Step {
        rule,
        arguments: arguments.iter().map(|sample| Some(sample.as_ref()?.1)).collect(),
        result: rule.signature.result,
    };
    let steps = Vec::from_iter(calls.iter().map(step));
    let (rising, is_harmless) =
        (Rising::prove(start, &steps), Harmless::prove(start, &steps).is_some());
    let course = Comparable::prove(start, &steps).map(|comparable| {
        let (is_tame, course) = (comparable.wild().is_empty(), Course::from(comparable));
        let (axis, domain) = (course.axis(), course.domain().pieces());
        let number = |at: i64| if axis == Axis::Float { json!(axis.number(at)) } else { json!(at) };
        let ends = [*domain[0].start(), *domain[domain.len() - 1].end()];
        json!({
            "domain": pieces(domain, number),
            "is_tame": is_tame,
            "is_bucket": Bucket::prove(start, &steps).is_some(),
            "reach": course.reach(ends[0]).max(course.reach(ends[1])),
        })
    });
    (rising.is_some() || course.is_some() || is_harmless).then_some(())?;
    let call = |(rule, arguments): &Call| {
        let texts =
            arguments.iter().map(|sample| sample.as_ref().and_then(|sample| sample.0.clone()));
        json!({
            "function": signature(rule.signature),
            "arguments": Vec::from_iter(texts),
            "input": arguments.iter().position(Option::is_none),
            "is_remainder": rule.is_remainder(),
            "rounds": rule.rounds(),
            "has_clock": rule.clock().is_some(),
        })
    };
    Some(json!({
        "column": name(start.column),
        "digits": start.digits,
        "calls": Vec::from_iter(calls.iter().map(call)),
        "course": course,
        "rising": rising.map(|it| it.domain().map_or(json!("all"), |it| pieces(it.pieces(), Value::from))),
        "is_harmless": is_harmless,
    }))
}

/// With any sample for each fixed argument.
fn call(rule: &'static Rule, at: usize, rng: &mut Rng) -> Call {
    let sample = |(number, &declared)| {
        let mut all = samples(declared);
        (number != at).then(|| all.swap_remove(rng.below(all.len())))
    };
    (rule, rule.signature.arguments.iter().enumerate().map(sample).collect())
}

fn inputs(rule: &'static Rule) -> impl Iterator<Item = (&'static Rule, usize)> {
    (0..rule.signature.arguments.len())
        .filter(|&at| rule.takes_input_at(at))
        .map(move |at| (rule, at))
}

fn start(column: Type, rng: &mut Rng) -> Start {
    Start { column, digits: DIGITS[rng.below(DIGITS.len())].filter(|_| column == Type::Numeric) }
}

/// Some calls of the rule with different arguments, each followed by one of any function with the `next` symbol.
fn of_rule(
    (rule, at): (&'static Rule, usize),
    next: Option<&str>,
    all: &[(&'static Rule, usize)],
    rng: &mut Rng,
) -> Vec<Value> {
    let next = all.iter().find(|(rule, _)| Some(rule.signature.symbol) == next);
    let mut found = Vec::new();
    for _ in 0..3000 {
        let calls =
            [(rule, at)].into_iter().chain(next.copied()).map(|(rule, at)| call(rule, at, rng));
        let calls = Vec::from_iter(calls);
        let case = claims(start(rule.signature.arguments[at], rng), &calls);
        found.extend(case.filter(|case| found.len() < 14 && !found.contains(case)));
    }
    assert!(!found.is_empty(), "no sample suits {rule:?}");
    found
}

/// Divisions and what leads to them are likelier, since their proofs hang on the most.
fn chain(all: &[(&'static Rule, usize)], rng: &mut Rng) -> Option<Value> {
    let (first, at) = all[rng.below(all.len())];
    let (start, mut calls) =
        (start(first.signature.arguments[at], rng), vec![call(first, at, rng)]);
    for _ in 0..=rng.below(4) {
        let (result, wanted) = (
            calls[calls.len() - 1].0.signature.result,
            ["", "numeric", "numeric_div"][rng.below(3)],
        );
        let fitting = || all.iter().filter(|(rule, at)| rule.signature.arguments[*at] == result);
        let mut choice =
            Vec::from_iter(fitting().filter(|(rule, _)| rule.signature.symbol.contains(wanted)));
        choice.extend(fitting().filter(|_| choice.is_empty()).collect::<Vec<_>>());
        let &(rule, at) = choice[rng.below(choice.len())];
        calls.push(call(rule, at, rng));
    }
    claims(start, &calls)
}

/// Each with the unit within which it stays the same.
fn periodic(function: &Periodic) -> Value {
    let fields =
        Unit::ALL.map(|(unit, name, _)| (name, Field::Unit(unit))).into_iter().chain(FIELDS);
    let cased = |pattern: &str| {
        [pattern.to_owned(), pattern.to_uppercase(), pattern[..1].to_uppercase() + &pattern[1..]]
    };
    let patterns =
        Vec::from_iter(Periodic::PATTERNS.iter().flat_map(|(pattern, _)| cased(pattern)));
    let pairs = patterns
        .iter()
        .flat_map(|first| patterns.iter().map(move |second| format!("{first}{second}")));
    let texts: Vec<_> = match function.takes_field() {
        true => fields
            .filter_map(|(name, field)| Some((name.into(), Periodic::unit_of_field(field)?.name())))
            .collect(),
        false => pairs
            .filter_map(|format| {
                Periodic::unit_of_format(&format).map(|unit| (format, unit.name()))
            })
            .collect(),
    };
    json!({"periodic": signature(function.signature), "texts": texts})
}

fn main() {
    let numbers = Vec::from_iter(std::env::args().skip(1).map(|text| text.parse::<u32>().unwrap()));
    let [major, chains] = numbers[..] else {
        panic!("give a major version and a number of chains")
    };
    let (all, rng) = (Vec::from_iter(Rule::all(major).flat_map(inputs)), &mut Rng::new(1));
    let mut cases = Vec::new();
    for &(rule, at) in &all {
        // Nothing is claimed of an interval but through its seconds. What is known of a `numeric` shows when it
        // is divided.
        let next = match rule.signature.result {
            Type::Interval => &[Some("extract_interval")][..],
            Type::Numeric => &[None, Some("numeric_div")],
            _ => &[None],
        };
        cases.extend(next.iter().flat_map(|&next| of_rule((rule, at), next, &all, rng)));
    }
    cases.extend(std::iter::repeat_with(|| chain(&all, rng)).flatten().take(chains as usize));
    cases.extend(Periodic::ALL.iter().map(periodic));
    cases.iter().for_each(|case| println!("{case}"));
}
