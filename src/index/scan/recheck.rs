//! Tests a row against the conditions of an ordered scan, where the search has not done so.
//!
//! It compares with the values of the scan's arguments, and so compiles none of those a second time.

use super::bounds::Argument;
use crate::error::Result;
use crate::pg::executor::{Node, Qual, Variables};
use crate::pg::{Expr, Shape};

pub struct Recheck<'a> {
    variables: Variables<'a>,
    /// The numbers of the conditions whose arguments the variables stand in for.
    varying: Vec<usize>,
    clauses: Qual<'a>,
}

impl<'a> Recheck<'a> {
    /// For the numbered `conditions`, after those of the `guard`.
    pub fn new<'b>(
        node: Node<'a>,
        mut guard: Vec<Expr<'a>>,
        conditions: impl Iterator<Item = (usize, (&'b Argument<'a>, Expr<'a>))> + Clone,
    ) -> Self
    where
        'a: 'b,
    {
        let argument = |(number, (argument, clause)): (usize, (&Argument<'a>, Expr<'a>))| {
            argument.operand.as_ref()?;
            Some((number, clause.operand(argument.condition.operand)?))
        };
        let (varying, originals): (Vec<_>, _) = conditions.clone().filter_map(argument).unzip();
        let variables = Variables::new(node, originals);
        let mut stand_ins = (0..).map(|number| variables.stand_in(number));
        guard.extend(conditions.map(|(_, (argument, clause))| match clause.shape() {
            Shape::Operation(mut call) if argument.operand.is_some() => {
                call.operands[argument.condition.operand] = stand_ins.next().expect("it has one");
                node.lasting(|| clause.with_arguments(&call.operands))
            }
            _ => clause,
        }));
        Self { clauses: variables.compile(&guard), variables, varying }
    }

    /// Takes the present values of all the scan's `arguments`, and the node's present slot.
    pub fn bind(&self, arguments: &[Argument<'a>]) -> Result<Qual<'a>> {
        for (variable, &number) in self.varying.iter().enumerate() {
            let operand = arguments[number].operand.as_ref().expect("it has an argument");
            self.variables.assign(variable, operand)?;
        }
        self.variables.follow_row();
        Ok(self.clauses)
    }
}
