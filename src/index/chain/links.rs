//! Finds the rule for one call.

use simenc_index::proof::{Library, Rule, Signature};

use super::Varying;
use crate::index::timescale;
use crate::pg::{Expr, SERVER_MAJOR};

pub struct Link<'a> {
    pub rule: &'static Rule,
    pub call: Expr<'a>,
    pub input: Expr<'a>,
    /// All of the function's, with `None` for the input.
    pub arguments: Vec<Option<Expr<'a>>>,
}

/// What a table has for the signature of a call, with the call's arguments.
pub fn look_up<'a, T>(
    call: Expr<'a>,
    find: impl Fn(&Signature<'_>) -> Option<T>,
) -> Option<(T, Vec<Expr<'a>>)> {
    // A label such as that of `oid` gives the result another order.
    let result = call.proof_type().filter(|&result| call.bare().proof_type() == Some(result))?;
    let (symbol, arguments) = call.bare().function()?;
    let library = match symbol.builtin() {
        Some(_) => Library::Server,
        None => timescale::has(&symbol).then_some(Library::Timescale)?,
    };
    let types: Vec<_> =
        arguments.iter().map(|argument| argument.proof_type()).collect::<Option<_>>()?;
    Some((
        find(&Signature { library, symbol: &symbol.name, arguments: &types, result })?,
        arguments,
    ))
}

pub fn rule_of<'a>(call: Expr<'a>) -> Option<(&'static Rule, Vec<Expr<'a>>)> {
    look_up(call, |signature| Rule::find(signature, SERVER_MAJOR))
}

impl<'a> Link<'a> {
    pub fn of(
        call: Expr<'a>,
        is_start: &dyn Fn(Expr<'a>) -> bool,
        varying: &Varying,
    ) -> Option<Self> {
        let (rule, arguments) = match rule_of(call)? {
            (rule, operands) if rule.subtracts_exactly() && varying.has(operands[1]) => {
                remainder([operands[0], operands[1]], is_start)?
            }
            (rule, _) if rule.is_remainder() => return None,
            other => other,
        };
        let mut inputs = (0..arguments.len()).filter(|&number| varying.has(arguments[number]));
        let at = inputs.next().filter(|&at| rule.takes_input_at(at) && inputs.next().is_none())?;
        let fixed =
            arguments.iter().enumerate().map(|(number, &expr)| (number != at).then_some(expr));
        Some(Self { rule, call: call.bare(), input: arguments[at], arguments: fixed.collect() })
    }
}

/// The call `x % c`, for the operands of `x - x % c`.
fn remainder<'a>(
    [minuend, subtrahend]: [Expr<'a>; 2],
    is_start: &dyn Fn(Expr<'a>) -> bool,
) -> Option<(&'static Rule, Vec<Expr<'a>>)> {
    // Without the casts that keep an integer's value. What lies within the start is not the chain's to see.
    let uncast = |mut expr: Expr<'a>| {
        while let Some((_, arguments)) =
            rule_of(expr).filter(|(rule, _)| rule.casts_exactly() && !is_start(expr))
        {
            expr = arguments[0];
        }
        expr
    };
    rule_of(uncast(subtrahend)).filter(|(rule, arguments)| {
        rule.is_remainder()
            && !is_start(uncast(subtrahend))
            && uncast(arguments[0]).is_same(uncast(minuend))
    })
}
