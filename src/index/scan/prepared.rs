//! A scan's plan, with its expressions compiled.

use std::cell::OnceCell;

use simenc_index::{Direction, Extent};

use super::bounds::Argument;
use super::budget::whole_table;
use super::recheck::Recheck;
use crate::error::Result;
use crate::index::columns::Columns;
use crate::index::recipe::{Condition, Recipe};
use crate::pg::Expr;
use crate::pg::executor::{Explain, Node, Operand, Qual, Source};
use crate::pg::planner::Settings;
use crate::pg::relation::Index;

pub struct Prepared<'a> {
    pub node: Node<'a>,
    pub index: Index<'a>,
    pub recipe: Recipe,
    expressions: Vec<Expr<'a>>,
    /// The index's columns, which end with the position and the value.
    pub columns: Vec<Source<'a>>,
    pub arguments: Vec<Argument<'a>>,
    /// Whether the search may find rows that fail a condition.
    is_lossy: bool,
    /// The conditions on the value, and all conditions.
    rechecks: [OnceCell<Recheck<'a>>; 2],
    pub filter: Qual<'a>,
    limit: OnceCell<Vec<Operand<'a>>>,
    table: OnceCell<Option<Extent>>,
}

impl<'a> Prepared<'a> {
    pub fn new(node: Node<'a>, recipe: Recipe, expressions: Vec<Expr<'a>>) -> Result<Self> {
        let index = node.open_index(recipe.index);
        let columns: Vec<_> = (Columns::of(index)?.all().zip(&expressions))
            .map(|(&column, &expr)| Source::new(node, column, expr))
            .collect();
        let clauses = &expressions[columns.len()..][..recipe.conditions.len()];
        let arguments: Vec<_> = (recipe.conditions.iter().zip(clauses))
            .map(|(&own, &clause)| Argument::new(node, own, clause, columns[own.column].column))
            .collect();
        let (is_lossy, filter) = (arguments.iter().any(Argument::is_lossy), node.take_filter());
        let (rechecks, limit, table) = Default::default();
        Ok(Self {
            node,
            index,
            recipe,
            expressions,
            columns,
            arguments,
            is_lossy,
            rechecks,
            filter,
            limit,
            table,
        })
    }

    pub fn position_and_value(&self) -> &[Source<'a>; 2] {
        self.columns.last_chunk().expect("an index has both")
    }

    pub fn sort_keys(&self) -> Vec<(Source<'a>, Direction)> {
        let keys = self.columns.iter().rev().zip(self.recipe.order.directions());
        keys.filter_map(|(&column, way)| Some((column, way?))).collect()
    }

    /// What the rows of a search still have to be tested for, before the filter.
    pub fn search_conditions(&self) -> Result<Option<Qual<'a>>> {
        self.is_lossy.then(|| self.plain_conditions(true)).transpose()
    }

    /// Whether the node's row passes these conditions and the filter.
    #[inline]
    pub fn passes(&self, conditions: Option<Qual>) -> bool {
        conditions.is_none_or(Qual::holds) && {
            let passes = self.filter.holds();
            self.node.count(0, u64::from(!passes));
            passes
        }
    }

    fn conditions(&self) -> impl Iterator<Item = (Condition, Expr<'a>)> {
        let clauses = &self.expressions[self.columns.len()..];
        self.recipe.conditions.iter().copied().zip(clauses.iter().copied())
    }

    fn is_on_value(&self, condition: Condition) -> bool {
        condition.column == self.columns.len() - 1
    }

    /// The conditions that a row has to be tested for, with the present arguments: any row of the table, or
    /// one that the index names for the range.
    pub fn plain_conditions(&self, of_any_row: bool) -> Result<Qual<'a>> {
        let all = of_any_row || self.is_lossy;
        let is_open = |own: Condition| all || (self.is_on_value(own) && own.test.has_argument());
        let compile = || self.recheck(Vec::new(), is_open);
        self.rechecks[usize::from(all)].get_or_init(compile).bind(&self.arguments)
    }

    pub fn recheck(
        &self,
        guard: Vec<Expr<'a>>,
        is_tested: impl Fn(Condition) -> bool,
    ) -> Recheck<'a> {
        let clauses = self.expressions[self.columns.len()..].iter().copied();
        let all = self.arguments.iter().zip(clauses).enumerate();
        Recheck::new(
            self.node,
            guard,
            all.filter(|(_, (argument, _))| is_tested(argument.condition)),
        )
    }

    /// How many rows a `LIMIT` will probably take.
    pub fn limit(&self) -> Option<u64> {
        let terms = &self.expressions[self.columns.len() + self.arguments.len()..];
        if self.recipe.needs_leader && Node::is_in_worker() {
            return None;
        }
        let compile = || terms.iter().map(|&term| Operand::new(self.node, term)).collect();
        let mut terms =
            self.limit.get_or_init(compile).iter().map(|term| Some(term.datum()?.value() as u64));
        Some(terms.next()??.saturating_add(terms.next().flatten().unwrap_or(0)))
    }

    /// The whole table, if a plain read may scan it. An expression of the index might fail on a row that
    /// a partial index lacks, or that row-level security hides. And the scan would compute the bounds
    /// of the range for each row, which a btree does once.
    pub fn table(&self) -> Option<Extent> {
        let is_cheap = |(own, clause): (Condition, Expr)| {
            self.is_on_value(own) || clause.operand(own.operand).is_none_or(Expr::is_trivial)
        };
        *self.table.get_or_init(|| {
            let may_scan = Settings::get().enable_seqscan
                && !self.columns.iter().any(Source::is_computed)
                && self.conditions().all(is_cheap);
            may_scan.then(|| whole_table(self.node))
        })
    }

    pub fn explain(&self, output: &Explain) {
        let (columns, clauses) = self.expressions.split_at(self.columns.len());
        output.names(c"Index Name", &[self.recipe.index]);
        output.clauses(c"Index Cond", &clauses[..self.arguments.len()]);
        let order = self.recipe.order.directions();
        let keys: Vec<_> = (columns.iter().rev().zip(order))
            .filter_map(|(&column, direction)| {
                let suffix: &[u8] = match direction.map(|way| (way.descending, way.nulls_first))? {
                    (false, false) => b"",
                    (false, true) => b" NULLS FIRST",
                    (true, true) => b" DESC",
                    (true, false) => b" DESC NULLS LAST",
                };
                Some([&output.sql(column), suffix].concat())
            })
            .collect();
        if !keys.is_empty() {
            output.text(c"Order By", keys.join(&b", "[..]));
        }
    }
}
