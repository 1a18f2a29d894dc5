//! Which parts of an expression vary from row to row. All here takes linear time, and does not recurse.

use std::collections::HashSet;

use crate::pg::Expr;

/// The parts that have some leaf of a kind.
pub struct Varying(HashSet<usize, foldhash::fast::FixedState>);

impl Varying {
    /// For the columns of a relation.
    pub fn with_relation(expr: Expr, relation: u32) -> Self {
        Self::with(expr, |part| part.relation() == Some(relation))
    }

    pub fn with<'a>(expr: Expr<'a>, is_leaf: impl Fn(Expr<'a>) -> bool) -> Self {
        // Each part, and the number of the one that it is a part of.
        let (mut parts, mut varying, mut next) = (vec![(expr, None)], HashSet::default(), 0);
        while let Some(&(part, _)) = parts.get(next) {
            if is_leaf(part) {
                let mut above = Some(next);
                // Each link upward is taken only once.
                while let Some(number) = above {
                    varying.insert(parts[number].0.address());
                    above = parts[number].1.take();
                }
            } else {
                parts.extend(part.parts().into_iter().map(|inner| (inner, Some(next))));
            }
            next += 1;
        }
        Self(varying)
    }

    pub fn has(&self, part: Expr) -> bool {
        self.0.contains(&part.address())
    }
}

/// Whether `expr` reads the columns of `relation` only within parts that `accept` takes. That is also told
/// whether the part is *certain*: computed whenever the whole is, and not just in a branch of a `CASE` or the like.
pub fn reads_only<'a>(
    expr: Expr<'a>,
    relation: u32,
    mut accept: impl FnMut(Expr<'a>, &Varying, bool) -> bool,
) -> bool {
    let (varying, mut pending) = (Varying::with_relation(expr, relation), vec![(expr, true)]);
    while let Some((part, is_certain)) = pending.pop() {
        if !varying.has(part) || accept(part, &varying, is_certain) {
            continue;
        }
        if part.relation().is_some() {
            return false;
        }
        let is_certain = is_certain && part.computes_every_part();
        pending.extend(part.parts().into_iter().rev().map(|inner| (inner, is_certain)));
    }
    true
}
