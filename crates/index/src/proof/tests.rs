//! What needs no server. `tests/postgres/test_index_laws.py` asks one whether the laws hold.

use simenc_testkit::Rng;

use super::Argument::Number;
use super::Type::*;
use super::*;

/// A column, and steps that take its result first unless a rule wants it second.
#[derive(Clone)]
struct Chain(Start, Vec<Step>);

fn of(column: Type) -> Chain {
    Chain(Start { column, digits: None }, Vec::new())
}

impl Chain {
    fn call(self, symbol: &str, fixed: &[Argument]) -> Self {
        self.call_on(18, symbol, fixed)
    }

    fn call_on(mut self, major: u32, symbol: &str, fixed: &[Argument]) -> Self {
        let is_named = |rule: &&Rule| {
            rule.signature.symbol == symbol && rule.signature.arguments.len() == fixed.len() + 1
        };
        let rule = Rule::all(major).find(is_named).unwrap();
        let mut arguments: Vec<_> = fixed.iter().copied().map(Some).collect();
        arguments.insert(usize::from(!rule.takes_input_at(0)), None);
        self.1.push(Step { rule, arguments, result: rule.signature.result });
        self
    }

    fn divided(self, divisor: &str) -> Self {
        self.call("numeric_div", &[Argument::decimal(divisor)])
    }

    fn prove<C: Claim>(&self) -> Option<C> {
        C::prove(self.0, &self.1)
    }

    fn course(&self) -> Course {
        self.prove::<Bucket>().unwrap().into()
    }
}

const EPOCH: &[Argument] = &[Argument::Field(Field::Epoch)];

#[test]
fn a_signature_has_one_rule_and_a_near_one_none() {
    for major in 15..=18 {
        for rule in Rule::all(major) {
            let arguments: Vec<_> =
                rule.signature.arguments.iter().map(|it| it.declared()).collect();
            let declared = Signature { arguments: &arguments, ..rule.signature };
            assert_eq!(Rule::all(major).filter(|other| other.signature.is(&declared)).count(), 1);
            let other = if declared.library == Library::Server {
                Library::Timescale
            } else {
                Library::Server
            };
            for near in [
                Signature { result: Text, ..declared },
                Signature { library: other, ..declared },
                Signature { symbol: &declared.symbol[1..], ..declared },
                Signature { arguments: &[], ..declared },
            ] {
                assert!(Rule::find(&near, major).is_none(), "{near:?}");
            }
        }
    }
}

#[test]
fn the_usual_arguments_suit_every_rule() {
    for rule in Rule::all(18).filter(|rule| rule.signature.arguments[0] != FieldName) {
        let Signature { arguments, result, .. } = rule.signature;
        let at = usize::from(!rule.takes_input_at(0));
        let usual = (0..arguments.len()).map(|number| (number != at).then(|| rule.usual(number)));
        let step = Step { rule, arguments: usual.collect(), result };
        assert!(fold::Facts::of(of(arguments[at]).0, &[step]).is_some(), "{rule:?}");
    }
}

#[test]
fn an_argument_that_may_reverse_the_order_is_refused() {
    for bad in [Number(0.0), Number(-1.0), Number(f64::NAN), Number(f64::INFINITY), Argument::Null]
    {
        for symbol in ["float8mul", "float8div"] {
            assert!(of(Float8).call(symbol, &[bad]).prove::<Rising>().is_none());
        }
        for symbol in ["int4div", "int4mod", "ts_int32_bucket"] {
            assert!(of(Int4).call(symbol, &[bad]).prove::<Bucket>().is_none());
        }
    }
    assert!(of(Float8).call("float8pl", &[Number(f64::NAN)]).prove::<Rising>().is_none());
    let day = Argument::Interval { months: 0, days: 1, microseconds: 0 };
    assert!(of(Timestamp).call("timestamp_pl_interval", &[day]).prove::<Rising>().is_some());
    assert!(of(Timestamptz).call("timestamptz_pl_interval", &[day]).prove::<Rising>().is_none());
}

#[test]
fn a_step_of_another_type_is_refused() {
    assert!(of(Int8).call("int4div", &[Number(5.0)]).prove::<Bucket>().is_none());
}

/// Random programs on 32-bit integers, whose steps fail on overflow.
#[test]
fn no_step_overflows_within_the_domain() {
    type Checked = fn(i32, i32) -> Option<i32>;
    let operations: [(_, Checked); 4] = [
        ("int4pl", i32::checked_add),
        ("int4mi", i32::checked_sub),
        ("int4mul", i32::checked_mul),
        ("int4div", i32::checked_div),
    ];
    let (mut rng, mut tried) = (Rng::new(1), 0);
    for _ in 0..3000 {
        let step = |rng: &mut Rng| {
            let bound = 2 << rng.below(24);
            (operations[rng.below(4)], 1 + rng.below(bound) as i32)
        };
        let steps: Vec<_> = (0..=rng.below(4)).map(|_| step(&mut rng)).collect();
        let add =
            |chain: Chain, &((symbol, _), by): &(_, i32)| chain.call(symbol, &[Number(by.into())]);
        let Some(bucket) = steps.iter().fold(of(Int4), add).prove::<Bucket>() else { continue };
        let run =
            |from: i64| steps.iter().try_fold(from as i32, |value, &((_, run), by)| run(value, by));
        let course = Course::from(bucket);
        let [piece] = course.domain().pieces() else { panic!("it has no hole") };
        assert!(run(*piece.start()).is_some() && run(*piece.end()).is_some(), "{steps:?}");
        tried += 1;
    }
    assert!(tried > 2000, "{tried}");
}

#[test]
fn the_width_is_that_of_the_coarsest_rounding() {
    let seconds = of(Timestamptz).call("extract_timestamptz", EPOCH);
    let bucket = seconds.divided("300").call("numeric_floor", &[]);
    let course = bucket.call("numeric_mul", &[Argument::decimal("300")]).course();
    assert_eq!(course.width(), 300e6);
    // From 1970 to 2900 it has no hole.
    assert_eq!(course.domain().piece_of(-946e12 as i64), course.domain().piece_of(2.84e16 as i64));
}

#[test]
fn the_first_digit_of_a_numeric() {
    for (text, scale, leading) in
        [("13", 0, 13), ("-0.3", 1, 3000), ("86400.00", 2, 8), ("0.00009999", 8, 9999), ("0", 0, 0)]
    {
        let value = text.parse().unwrap();
        assert_eq!(Argument::decimal(text), Argument::Decimal { value, scale, leading });
    }
    assert_eq!(["NaN", "-Infinity"].map(Argument::decimal), [Argument::Other; 2]);
}

#[test]
fn a_quotient_of_many_digits_has_holes_at_its_seams() {
    let quotient = of(Int8).call("int8_numeric", &[]).divided("13");
    let course = quotient.clone().call("numeric_ceil", &[]).course();
    let rising = quotient.prove::<Rising>().unwrap();
    let seam = 140_000_000_000_000_000;
    for (input, is_within) in [
        (seam, false),
        (-seam, false),
        (seam - 1, false),
        (seam + 1_000_000, true),
        (14, true),
        (0, true),
    ] {
        assert_eq!(course.domain().contains(input), is_within, "{input}");
        assert_eq!(rising.domain().unwrap().contains(input as f64), is_within, "{input}");
    }
    assert!(quotient.prove::<Bucket>().is_none());
}

#[test]
fn a_quotient_of_few_digits_rises_everywhere() {
    let price = Chain(Start { column: Numeric, digits: Some((15, 2)) }, Vec::new());
    for dividend in
        [of(Int4).call("int4_numeric", &[]), of(Float8).call("float8_numeric", &[]), price]
    {
        assert!(dividend.divided("3").prove::<Rising>().unwrap().domain().is_none());
    }
    let shifted =
        of(Float8).call("float8_numeric", &[]).call("numeric_add", &[Argument::decimal("1")]);
    for dividend in [of(Numeric), shifted] {
        assert!(dividend.clone().divided("3").prove::<Rising>().is_none());
        assert!(dividend.divided("3").prove::<Harmless>().is_some());
    }
}

#[test]
fn what_may_wrap_is_wild_outside_its_domain() {
    let bucket = of(Int2).call("ts_int16_bucket", &[Number(10.0), Number(-9.0)]);
    assert!(bucket.prove::<Rising>().is_none());
    assert!(bucket.prove::<Comparable>().unwrap().wild()[0].contains(&-32768));
    for (major, is_tame) in [(15, false), (16, true)] {
        let since = of(Timestamp).call_on(major, "timestamp_mi", &[Number(-1e15)]);
        let seconds = since.call("extract_interval", EPOCH);
        assert_eq!(seconds.prove::<Comparable>().unwrap().wild().is_empty(), is_tame);
    }
}

#[test]
fn a_function_is_not_called_where_it_could_underflow() {
    let near = of(Float8).call("float8mi", &[Number(1e-9)]).call("float8mul", &[Number(1e-18)]);
    assert!(!near.course().domain().contains(0));
    let narrowed = near.call("dtof", &[]);
    assert!(narrowed.prove::<Bucket>().is_none() && narrowed.prove::<Rising>().is_some());
}

#[test]
fn a_domain_and_its_gaps_are_all_positions() {
    let mut inputs = Domain::all();
    inputs.confine(-10.5..=10.0);
    inputs.cut(3.0, 1.0);
    let domain = inputs.positions(crate::Axis::Integer, false);
    assert_eq!(domain.pieces(), [-10..=1, 5..=10]);
    assert_eq!(domain.gaps(), [i64::MIN..=-11, 2..=4, 11..=i64::MAX]);
    assert_eq!([3, 11, -11].map(|at| domain.nearest(at, true)), [Some(1), Some(10), None]);
    assert_eq!([3, 11, -11].map(|at| domain.nearest(at, false)), [Some(5), None, Some(-10)]);
}

#[test]
fn a_period_ends_where_the_clocks_change() {
    let zone = |jump: i64| {
        move |seconds: i64| {
            let at = if seconds < arguments::EPOCH { arguments::EPOCH } else { i64::MAX };
            Some(Transition { at, offset_before: -jump / 2, offset_after: jump / 2 })
        }
    };
    let clock = Clock { counts_days: false, reads_local_time: false, steps_back: true };
    let [early, before, after] =
        [-9_000_000, -1, 0].map(|at| clock.period(at, zone(3600)).unwrap());
    assert!(early == before && before != after);
    assert_eq!(clock.period(0, zone(25 * 3600)), None);
    assert!(clock.returns(0, zone(3600)) && !clock.returns(0, zone(24 * 3600)));
    assert!(clock.returns(4 * 86_400_000_000, zone(24 * 3600)));
}

#[test]
fn a_format_has_the_unit_of_its_finest_pattern() {
    assert_eq!(Periodic::unit_of_format("YYYY-MM-DD\"T\"HH24:00"), Some(Unit::Hour));
    for format in ["HH24 MS", "FMFMIW", "mOn", "TZ", "é"] {
        assert_eq!(Periodic::unit_of_format(format), None, "{format}");
    }
}
