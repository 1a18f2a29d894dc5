//! Says which series are wanted, and how far a walk may skip to the next.

use std::cmp::Ordering;

use simenc_index::Value;

use crate::error::Result;
use crate::index::columns::fields;
use crate::index::condition;
use crate::index::narrowing::Term;
use crate::index::scan::bounds::{Argument, Bound};
use crate::index::scan::keys::passing;
use crate::index::subject::Subject;
use crate::pg::Oid;
use crate::pg::access::{Column, Form};
use crate::pg::executor::{Node, Operand};

/// A clause on a series column.
pub enum Test<'a> {
    Condition(Argument<'a>),
    /// An array, and the type of its elements.
    List(Operand<'a>, Oid),
}

impl<'a> Test<'a> {
    pub fn new(node: Node<'a>, subject: &Subject<'a>, term: Term<'a>) -> Self {
        match term {
            Term::Condition(condition, clause) => {
                Self::Condition(Argument::new(node, condition, clause, subject))
            }
            Term::List(array, argument) => Self::List(Operand::new(node, array), argument),
            _ => unreachable!("a series has no other terms"),
        }
    }
}

type Field<'a> = Option<&'a [u8]>;

/// The wanted values of one column.
struct Allowed<'a> {
    column: Column,
    bounds: Vec<(condition::Test, Bound<'a>)>,
    /// If there is a list, its elements that are within the bounds, in order.
    list: Option<Vec<Value>>,
}

impl Allowed<'_> {
    /// `Less` if a field is before all that the bounds allow, and `Greater` if it is after them.
    #[inline]
    fn judge(&self, field: Field<'_>) -> Ordering {
        let mut verdicts = self.bounds.iter().map(|(test, bound)| bound.judge(*test, field));
        verdicts
            .try_fold(Ordering::Equal, |all, verdict| verdict.is_le().then_some(all.then(verdict)))
            .unwrap_or(Ordering::Greater)
    }

    /// The elements of the list that are after `field`, or from it on.
    fn listed_from(&self, field: Field<'_>, is_included: bool) -> Option<&[Value]> {
        let list = self.list.as_deref()?;
        let is_passed = |listed: &Value| match self.column.compare_fields(Some(listed), field) {
            Ordering::Equal => !is_included,
            order => order.is_lt(),
        };
        Some(&list[list.partition_point(is_passed)..])
    }

    fn has(&self, field: Field<'_>) -> bool {
        match self.listed_from(field, true) {
            Some(rest) => rest
                .first()
                .is_some_and(|listed| self.column.compare_fields(Some(listed), field).is_eq()),
            None => self.judge(field).is_eq(),
        }
    }

    fn is_point(&self) -> bool {
        self.bounds.iter().any(|(test, _)| test.is_point())
    }

    fn has_any_after(&self, field: Field<'_>) -> bool {
        match (self.listed_from(field, false), self.judge(field)) {
            (Some(rest), _) => !rest.is_empty(),
            (_, Ordering::Equal) => field.is_some() && !self.is_point(),
            (_, verdict) => verdict.is_lt(),
        }
    }

    /// How a field compares with the element `listed` of the list, or else with the first that the bounds
    /// allow. That is `Equal` only if they allow no other.
    #[inline]
    fn locate(&self, field: Field<'_>, listed: usize) -> Ordering {
        match &self.list {
            Some(list) => self.column.compare_fields(field, Some(&list[listed])),
            None => self.judge(field).then(if self.is_point() {
                Ordering::Equal
            } else {
                Ordering::Greater
            }),
        }
    }

    #[inline]
    fn is_beyond(&self, field: Field<'_>) -> bool {
        match self.list.as_ref().and_then(|list| list.last()) {
            Some(last) => self.column.compare_fields(field, Some(last)).is_gt(),
            None => self.judge(field).is_gt(),
        }
    }
}

pub struct Series<'a> {
    columns: Vec<Allowed<'a>>,
    target: Target,
    /// The key of the last series that was met.
    last: Vec<u8>,
}

/// The least series that may be wanted next.
#[derive(Clone, Copy)]
enum Target {
    First,
    /// It shares the columns before this one with the last series, and is greater in this one. If that has
    /// a list, it is this element.
    After {
        column: usize,
        listed: usize,
    },
    None,
}

impl<'a> Series<'a> {
    pub fn new(columns: &[Subject], tests: &[(usize, Test<'a>)]) -> Result<Self> {
        let open = |&Subject { column, .. }| Allowed { column, bounds: Vec::new(), list: None };
        let (mut columns, mut is_empty) = (Vec::from_iter(columns.iter().map(open)), false);
        for (number, test) in tests {
            match test {
                Test::Condition(argument) => match argument.evaluate()? {
                    Some(bound) => columns[*number].bounds.push((argument.condition.test, bound)),
                    None => is_empty = true,
                },
                Test::List(array, argument) => {
                    columns[*number].list =
                        Some(elements(array, &columns[*number].column, *argument)?);
                }
            }
        }
        for tested in &mut columns {
            let Some(mut list) = tested.list.take() else { continue };
            list.retain(|element| tested.judge(Some(element)).is_eq());
            list.sort_unstable_by(|a, b| tested.column.compare(a, b));
            list.dedup_by(|a, b| tested.column.compare(a, b).is_eq());
            is_empty |= list.is_empty();
            tested.list = Some(list);
        }
        Ok(Self {
            columns,
            target: if is_empty { Target::None } else { Target::First },
            last: Vec::new(),
        })
    }

    /// How many are wanted, if the clauses name each.
    pub fn count(&self) -> Option<f64> {
        let count = |allowed: &Allowed| match &allowed.list {
            Some(list) => Some(list.len() as f64),
            None => allowed.is_point().then_some(1.0),
        };
        self.columns.iter().map(count).product()
    }

    pub fn is_finished(&self) -> bool {
        matches!(self.target, Target::None)
    }

    /// Goes back to the first, after a pass that has met some series.
    pub fn rewind(&mut self) {
        self.target = Target::First;
    }

    /// Compares a series with the target. `None` if no later one is wanted.
    #[inline]
    pub fn locate(&self, series: &[u8]) -> Option<Ordering> {
        let (shared, listed) = match self.target {
            Target::After { column, listed } => (Some(column), listed),
            _ => (None, 0),
        };
        let mut all = self.columns.iter().zip(fields(series).zip(fields(&self.last))).enumerate();
        let order = all.find_map(|(number, (tested, (field, last)))| {
            let order = match Some(number).cmp(&shared) {
                Ordering::Less => tested.column.compare_fields(field, last),
                Ordering::Equal if tested.column.compare_fields(field, last).is_le() => {
                    Ordering::Less
                }
                Ordering::Equal => tested.locate(field, listed),
                Ordering::Greater => tested.locate(field, 0),
            };
            order.is_ne().then_some(order)
        });
        let is_beyond = || self.columns[0].is_beyond(fields(series).next().flatten());
        Some(order.unwrap_or(Ordering::Equal)).filter(|order| order.is_le() || !is_beyond())
    }

    /// Aims at what follows a series that has been met, and tells whether that one is wanted.
    pub fn pass(&mut self, series: &[u8]) -> bool {
        series.clone_into(&mut self.last);
        self.target = Target::None;
        for (column, (tested, field)) in self.columns.iter().zip(fields(series)).enumerate() {
            if tested.has_any_after(field) {
                let rest = tested.listed_from(field, false).map_or(0, <[_]>::len);
                let listed = tested.list.as_ref().map_or(0, Vec::len) - rest;
                self.target = Target::After { column, listed };
            }
            if !tested.has(field) {
                return false;
            }
        }
        true
    }
}

/// The bytes that the column has where it equals an element.
pub fn elements(array: &Operand, column: &Column, argument: Oid) -> Result<Vec<Value>> {
    if !matches!(column.form, Form::Number(_)) {
        return array.elements_of(column);
    }
    let keys = array
        .elements(|datum| Ok(passing(column.input, condition::Test::Equal, argument, datum)))?;
    let bytes = |key: i64| Value::from_slice(&key.to_le_bytes());
    Ok(keys.into_iter().filter_map(|mut key| key.next().map(bytes)).collect())
}
