//! A scan's plan, with its expressions compiled.

use std::cell::OnceCell;

use simenc_index::Extent;

use super::bounds::Argument;
use crate::error::Result;
use crate::index::columns::Columns;
use crate::index::recipe::Recipe;
use crate::pg::Expr;
use crate::pg::executor::{Explain, Node, Operand, Qual, Source};
use crate::pg::planner::Settings;
use crate::pg::relation::Index;

pub struct Prepared {
    pub node: Node,
    pub index: Index,
    pub recipe: Recipe,
    expressions: Vec<Expr>,
    /// The index's columns, which end with the position and the value.
    pub columns: Vec<Source>,
    pub arguments: Vec<Argument>,
    /// All the conditions, or none if no row can need them tested again.
    recheck: Qual,
    filter: Qual,
    limit: OnceCell<Vec<Operand>>,
    table: OnceCell<Extent>,
}

impl Prepared {
    pub fn new(node: Node) -> Result<Self> {
        let (integers, expressions) = node.private();
        let recipe = Recipe::from_integers(&integers);
        let index = node.open_index(recipe.index);
        let columns: Vec<_> = (Columns::of(index)?.all().zip(&expressions))
            .map(|(&column, &expr)| Source::new(node, column, expr))
            .collect();
        let clauses = &expressions[columns.len()..][..recipe.conditions.len()];
        let arguments: Vec<_> = (recipe.conditions.iter().zip(clauses))
            .map(|(&own, &clause)| Argument::new(node, own, clause, columns[own.column].column))
            .collect();
        let rechecks = node.is_rechecking() || arguments.iter().any(Argument::is_lossy);
        let (recheck, filter) =
            (node.compile(if rechecks { clauses } else { &[] }), node.take_filter());
        let (limit, table) = Default::default();
        Ok(Self {
            node,
            index,
            recipe,
            expressions,
            columns,
            arguments,
            recheck,
            filter,
            limit,
            table,
        })
    }

    pub fn position_and_value(&self) -> &[Source; 2] {
        self.columns.last_chunk().expect("an index has both")
    }

    /// Whether the node's row passes what the search has not tested.
    #[inline]
    pub fn passes(&self) -> bool {
        self.recheck.holds() && {
            let passes = self.filter.holds();
            self.node.count(0, u32::from(!passes));
            passes
        }
    }

    /// How many rows a `LIMIT` will probably take.
    pub fn limit(&self) -> Option<u64> {
        let terms = &self.expressions[self.columns.len() + self.arguments.len()..];
        let compile = || terms.iter().map(|&term| Operand::new(self.node, term)).collect();
        let mut terms =
            self.limit.get_or_init(compile).iter().map(|term| Some(term.datum()?.value() as u64));
        Some(terms.next()??.saturating_add(terms.next().flatten().unwrap_or(0)))
    }

    /// The whole table, if a plain read may scan it. An expression of the index might fail on a row that
    /// a partial index lacks, or that row-level security hides.
    pub fn table(&self) -> Option<Extent> {
        let measure = || {
            let (pages, rows) = self.node.table().size();
            Extent { pages, rows: rows.unwrap_or(pages * 100.0) }
        };
        (Settings::get().enable_seqscan && !self.columns.iter().any(Source::is_computed))
            .then(|| *self.table.get_or_init(measure))
    }

    pub fn explain(&self, output: &Explain) {
        let (columns, clauses) = self.expressions.split_at(self.columns.len());
        output.name(c"Index Name", self.recipe.index);
        output.clauses(c"Index Cond", &clauses[..self.arguments.len()]);
        let order = [self.recipe.order.by_value, self.recipe.order.by_position];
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
