//! Takes the rows of an *index-only* scan from the index, where the visibility map vouches for them.

use std::rc::Rc;

use simenc_index::{Field, Found, Reader, Recipient, Tid};

use super::prepared::Prepared;
use crate::index::columns::{Columns, fields, kind};
use crate::index::tree::Tree;
use crate::pg::access::{Column, Form, number};
use crate::pg::executor::{Node, Target, VisibilityMap};

pub struct Stored<'a> {
    tree: Rc<Tree<'a>>,
    reader: Reader,
    map: VisibilityMap<'a>,
    row: Row<'a>,
}

/// Makes the node's row.
pub struct Row<'a> {
    node: Node<'a>,
    tid: Tid,
    series: Vec<Target<'a>>,
    position: Target<'a>,
    /// The values that are needed, and then the images.
    held: Vec<Target<'a>>,
    values: usize,
}

impl<'a> Stored<'a> {
    /// For a plan that [is covered](crate::index::recipe::Recipe::is_covered) by `tree`.
    pub fn new(plan: &Prepared<'a>, tree: Rc<Tree<'a>>) -> Self {
        let (node, columns, needed) = (plan.node, &tree.order, plan.needed_columns());
        let target = |&column: &Column| {
            Target::new(node, plan.indexes[0], column).expect("the planner has seen no expression")
        };
        let all = columns.values.iter().chain(&columns.images).enumerate();
        let is_needed = |column: &Column| {
            plan.indexes[0]
                .attribute(column.number)
                .is_some_and(|attribute| needed.contains(&attribute))
        };
        let (numbers, held): (Vec<_>, _) = all
            .filter(|(_, column)| is_needed(column))
            .map(|(at, column)| (at, target(column)))
            .unzip();
        let values = numbers.partition_point(|&at| at < columns.values.len());
        let row = Row {
            values,
            held,
            ..Row::new(plan, columns).expect("the planner has seen no expression")
        };
        Self { reader: Reader::new(numbers), map: VisibilityMap::new(node), row, tree }
    }

    /// Puts a row in the node's slot, unless it is in doubt.
    #[inline]
    pub fn load(&mut self, found: &Found) -> simenc_index::Result<bool> {
        self.row.tid = found.tid;
        self.reader.read(&self.tree, &mut self.map, found, &mut self.row)
    }
}

impl<'a> Row<'a> {
    /// One that has only the key of the lead, whose `columns` these are. `None` if that has an expression.
    fn new(plan: &Prepared<'a>, columns: &Columns) -> Option<Self> {
        let target = |&column: &Column| Target::new(plan.node, plan.indexes[0], column);
        let (series, position) =
            (columns.series.iter().map(target).collect::<Option<_>>()?, target(&columns.position)?);
        Some(Self {
            node: plan.node,
            tid: Tid::default(),
            series,
            position,
            held: Vec::new(),
            values: 0,
        })
    }

    /// The same if the tree's keys tell all that there is to know of those columns.
    pub fn of_key(plan: &Prepared<'a>, columns: &Columns) -> Option<Self> {
        Self::new(plan, columns)
            .filter(|_| columns.series.iter().chain([&columns.position]).all(Column::has_one_image))
    }
}

/// The usual value of a number column with this key.
#[inline(always)]
fn of_key(column: &Column, key: i64) -> Field<'static> {
    Field::Word(kind(column.input).map_or(key, |kind| kind.word(key)))
}

impl Recipient for Row<'_> {
    fn series(&mut self, series: &[u8]) {
        for (target, field) in self.series.iter_mut().zip(fields(series)) {
            target.set(match (field, target.column.form) {
                (None, _) => Field::Null,
                (Some(key), Form::Number(_)) => of_key(&target.column, number(key)),
                (Some(bytes), _) => Field::Bytes(bytes),
            });
        }
    }

    #[inline(always)]
    fn position(&mut self, position: Option<i64>) {
        self.node.begin_row(self.tid);
        self.position.set(position.map_or(Field::Null, |key| of_key(&self.position.column, key)));
        self.position.put();
        self.series.iter().for_each(Target::put);
    }

    #[inline(always)]
    fn value(&mut self, place: usize, field: Field<'_>) {
        if place < self.values || !matches!(field, Field::Null) {
            self.held[place].set(field);
            self.held[place].put();
        }
    }
}
