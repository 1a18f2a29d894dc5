//! Turns what has been [sifted](crate::index::sift) of a plan into what the tree tests on whole runs.

use std::cmp::Ordering;

use simenc_index::{Adder, Band, Kind, Origin, Sieve, Value};

use crate::error::Result;
use crate::index::columns::{Columns, fields, kind};
use crate::index::condition::Test;
use crate::index::scan::bounds::Bound;
use crate::index::scan::prepared::Prepared;
use crate::index::scan::walk::{ColumnTest, elements};
use crate::index::sift::{Held, Input, Sift};
use crate::index::subject::{Role, Subject};
use crate::pg::Expr;
use crate::pg::access::{Column, number};
use crate::pg::executor::Source;

type Leaf<'a> = (Subject<'a>, ColumnTest<'a>);
type Judge<'a> = Box<dyn Fn(&[u8]) -> Ordering + 'a>;

pub struct Sieves<'a> {
    filter: Sift<Leaf<'a>>,
    inputs: Vec<Input<Leaf<'a>, Option<Source<'a>>>>,
}

impl<'a> Sieves<'a> {
    /// The filter lacks the clauses that read only the series, if the scan tests those once for each.
    pub fn new(plan: &Prepared<'a>, columns: &Columns) -> Option<Self> {
        let (node, subjects) = (plan.node, &plan.subjects);
        let values = plan.totals().held.iter().zip(&columns.values).enumerate();
        let values = values.map(|(place, (&expr, &column))| Subject {
            expr,
            column,
            role: Role::Value(place),
            ..subjects.position
        });
        let held = Held {
            subjects: subjects.key().copied().chain(values).collect(),
            is_wide: columns.is_wide(),
            is_usable: &|_| true,
        };
        let compile = |(subject, term)| (subject, ColumnTest::new(node, &subject, term));
        let is_of_rows =
            |&clause: &Expr<'a>| !(plan.groups().skips_series && subjects.follows_series(clause));
        let source = |expr| Column::like(expr).ok().map(|column| Source::new(node, column, expr));
        let input = |&total| Some(held.input(total)?.map(&compile, &source));
        Some(Self {
            filter: held
                .clauses(node.filter_clauses().into_iter().filter(is_of_rows))?
                .map(&compile),
            inputs: plan.totals().all.iter().map(input).collect::<Option<_>>()?,
        })
    }

    /// For the present arguments.
    pub fn adder(&self) -> Result<Adder<'a>> {
        let inputs = self.inputs.iter().map(Self::input).collect::<Result<_>>()?;
        Ok(Adder::new(sieve(&self.filter)?, inputs))
    }

    fn input(input: &Input<Leaf<'a>, Option<Source<'a>>>) -> Result<simenc_index::Input<'a>> {
        use simenc_index::Input::{Case, Column as Of, Constant};
        Ok(match *input {
            Input::Column(role) => Of(origin(role)),
            Input::Row => Constant(Kind::Opaque, Value::new()),
            Input::Constant(source) => {
                let source = source.expect("it has the type of its total's argument");
                let input_kind = kind(source.column.input).unwrap_or(Kind::Opaque);
                source
                    .with_field(|field| field.bytes())?
                    .map_or(Case(Vec::new()), |bytes| Constant(input_kind, bytes))
            }
            Input::Case(ref all) => Case(
                all.iter()
                    .map(|(sift, branch)| Ok((sieve(sift)?, Self::input(branch)?)))
                    .collect::<Result<_>>()?,
            ),
        })
    }
}

fn origin(role: Role) -> Origin {
    if let Role::Value(place) = role { Origin::Value(place) } else { Origin::Position }
}

fn sieve<'a>(sift: &Sift<Leaf<'a>>) -> Result<Sieve<'a>> {
    let each = |all: &[Sift<Leaf<'a>>]| all.iter().map(sieve).collect::<Result<_>>();
    let ((subject, test), is_negated) = match sift {
        Sift::All(all) => return each(all).map(Sieve::All),
        Sift::Any(all) => return each(all).map(Sieve::Any),
        Sift::Leaf { test, is_negated } => (test, *is_negated),
    };
    let (never, column) = (Sieve::Any(Vec::new()), subject.column);
    // What passes, or with the flag what does not. `None` asks for NULL.
    let (judges, is_outside): (Option<Vec<Judge<'a>>>, _) = match test {
        ColumnTest::Condition(argument)
            if is_negated && argument.operand.as_ref().is_some_and(|it| it.datum().is_none()) =>
        {
            return Ok(never);
        }
        ColumnTest::Condition(argument) => match (argument.condition.test, argument.evaluate()?) {
            (Test::IsNull, _) => (None, false),
            (Test::IsNotNull, _) => (Some(Vec::new()), true),
            (_, None) => (Some(Vec::new()), is_negated),
            (_, Some(Bound::Boolean(wanted))) if subject.role.is_value() => {
                (Some(vec![Box::new(move |value| number(value).cmp(&wanted.into()))]), false)
            }
            (test, Some(bound)) => {
                (Some(vec![Box::new(move |value| bound.judge(test, Some(value)))]), is_negated)
            }
        },
        ColumnTest::List(array, _) if is_negated && array.has_null() => return Ok(never),
        // `<> ALL` of no elements holds for NULL too.
        ColumnTest::List(array, _) if is_negated && array.elements(|_| Ok(()))?.is_empty() => {
            return Ok(Sieve::All(Vec::new()));
        }
        ColumnTest::List(array, argument) => {
            let judge = |element: Value| {
                Box::new(move |value: &[u8]| column.compare(value, &element)) as Judge
            };
            (
                Some(elements(array, &column, *argument)?.into_iter().map(judge).collect()),
                is_negated,
            )
        }
    };
    Ok(match (subject.role, judges) {
        (Role::Series(number), judges) => Sieve::Series(Box::new(move |series| {
            match (fields(series).nth(number).flatten(), &judges) {
                (Some(field), Some(all)) => {
                    all.iter().any(|judge| judge(field).is_eq()) != is_outside
                }
                (field, all) => field.is_none() && all.is_none(),
            }
        })),
        (role, None) => Sieve::Null(origin(role)),
        (role, Some(all)) if is_outside => {
            Sieve::Outside(origin(role), all.into_iter().map(Band::new).collect())
        }
        (role, Some(all)) => Sieve::Within(origin(role), all.into_iter().map(Band::new).collect()),
    })
}
