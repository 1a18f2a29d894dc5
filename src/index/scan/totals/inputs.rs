//! The totals of a scan, ready to take in rows.

use pgrx::pg_sys::{FLOAT8OID, INT8OID};
use simenc_core::Side;
use simenc_index::{Adder, Field, Kind, Total};

use super::sieves::Sieves;
use crate::error::Result;
use crate::index::columns::{Columns, kind};
use crate::index::recipe::Operation;
use crate::index::scan::prepared::Prepared;
use crate::pg::access::Column;
use crate::pg::executor::{Qual, Source};

pub struct Inputs<'a> {
    all: Vec<Input<'a>>,
    /// Those of a group without rows.
    pub blank: Vec<Total>,
    sieves: Option<Sieves<'a>>,
}

struct Input<'a> {
    filter: Qual<'a>,
    argument: Option<Source<'a>>,
    /// Those of the argument and of the result.
    kinds: [Kind; 2],
}

impl<'a> Inputs<'a> {
    /// `columns` are those of the lead.
    pub fn new(plan: &Prepared<'a>, columns: &Columns) -> Result<Self> {
        let (node, mut all, mut blank) = (plan.node, Vec::new(), Vec::new());
        for &total in &plan.totals().all {
            let input_kind = total
                .argument
                .and_then(|argument| kind(argument.type_oid()))
                .unwrap_or(Kind::Opaque);
            blank.push(match (total.operation, total.result()) {
                (Operation::Count, _) => Total::Count(0),
                (Operation::Sum, FLOAT8OID) => Total::Float(None),
                (Operation::Sum, INT8OID) => Total::Integer(None),
                (Operation::Sum, _) => Total::Decimal(None),
                (Operation::Least, _) => Total::Extreme(input_kind, Side::Min, None),
                (Operation::Greatest, _) => Total::Extreme(input_kind, Side::Max, None),
            });
            let source = |expr| Column::like(expr).map(|column| Source::new(node, column, expr));
            all.push(Input {
                filter: node.compile(total.filter.as_slice()),
                argument: total.argument.map(source).transpose()?,
                kinds: [input_kind, kind(total.result()).expect("a total has such a type")],
            });
        }
        Ok(Self {
            all,
            blank,
            sieves: plan.totals().by_runs.then(|| Sieves::new(plan, columns)).flatten(),
        })
    }

    /// For the present arguments. `None` if rows have to be added one by one.
    pub fn adder(&self) -> Result<Option<Adder<'a>>> {
        self.sieves.as_ref().map(Sieves::adder).transpose()
    }

    /// Adds the row in the node's slot.
    #[inline]
    pub fn add_row(&self, totals: &mut [Total]) -> Result<()> {
        self.with_row(totals, |_, total, kind, field| total.add(kind, field))
    }

    /// Hands each of `totals` to `add`, after its number, with what it takes of that row. It computes an argument only
    /// where the filter holds, as the server's `ExecBuildAggTrans` does.
    #[inline(always)]
    pub fn with_row(
        &self,
        totals: &mut [Total],
        mut add: impl FnMut(usize, &mut Total, Kind, Field<'_>),
    ) -> Result<()> {
        for (number, (input, total)) in
            self.all.iter().zip(totals).enumerate().filter(|(_, (it, _))| it.filter.holds())
        {
            match (&input.argument, total) {
                (argument, Total::Count(count)) => {
                    *count += u64::from(!argument.as_ref().is_some_and(Source::is_null))
                }
                (Some(argument), total) => {
                    argument.with_field(|field| add(number, total, input.kinds[0], field))?
                }
                (None, _) => unreachable!("only a count has no argument"),
            }
        }
        Ok(())
    }

    /// Adds the result of the total with this number to one like it.
    pub fn add_result(&self, number: usize, result: Field<'_>, total: &mut Total) {
        match (total, result) {
            (Total::Count(count), Field::Word(bits)) => {
                *count += f64::from_bits(bits as u64) as u64
            }
            (total, _) => total.add(self.all[number].kinds[1], result),
        }
    }
}
