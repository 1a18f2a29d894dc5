//! Tests a row against a scan's terms, where the index has not done so.

use super::bounds::Argument;
use crate::error::Result;
use crate::pg::executor::{Node, Qual, Variables};
use crate::pg::{Expr, Shape};

pub struct Recheck<'a> {
    /// With the numbers of the terms whose arguments they stand in for.
    variables: Option<(Variables<'a>, Vec<usize>)>,
    clauses: Qual<'a>,
}

impl<'a> Recheck<'a> {
    /// For clauses without a subquery.
    pub fn new(node: Node<'a>, clauses: impl Iterator<Item = Expr<'a>>) -> Self {
        Self { variables: None, clauses: node.compile(&Vec::from_iter(clauses)) }
    }

    /// For the numbered `conditions`, after those of the `guard`. It compares with the values of the scan's
    /// `arguments`, and so compiles none of those a second time.
    pub fn with_arguments(
        node: Node<'a>,
        mut guard: Vec<Expr<'a>>,
        conditions: impl Iterator<Item = (usize, Expr<'a>)> + Clone,
        arguments: &[Argument<'a>],
    ) -> Self {
        let argument = |(number, clause): (usize, Expr<'a>)| {
            arguments[number].operand.as_ref()?;
            Some((number, clause.operand(arguments[number].condition.operand)?))
        };
        let (varying, originals): (Vec<_>, _) = conditions.clone().filter_map(argument).unzip();
        let variables = Variables::new(node, originals);
        let mut stand_ins = (0..).map(|number| variables.stand_in(number));
        guard.extend(conditions.map(|(number, clause)| match clause.shape() {
            Shape::Operation(mut call) if arguments[number].operand.is_some() => {
                call.operands[arguments[number].condition.operand] =
                    stand_ins.next().expect("it has one");
                node.lasting(|| clause.with_arguments(&call.operands))
            }
            _ => clause,
        }));
        Self { clauses: variables.compile(&guard), variables: Some((variables, varying)) }
    }

    /// Takes the present values of all the scan's `arguments`, and the node's present slot.
    pub fn bind(&self, arguments: &[Argument<'a>]) -> Result<Qual<'a>> {
        if let Some((variables, varying)) = &self.variables {
            for (variable, &number) in varying.iter().enumerate() {
                let operand = arguments[number].operand.as_ref().expect("it has an argument");
                variables.assign(variable, operand)?;
            }
            variables.follow_row();
        }
        Ok(self.clauses)
    }
}
