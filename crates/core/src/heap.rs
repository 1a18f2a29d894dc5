//! The paper's coloured 2d-heap, rebuilt from the steps.

use crate::memory::TryGrow;
use crate::transcode::{check_claim, read_steps};
use crate::{Queries, Result, Side, interrupt, step::Step, verify_checksum};

/// One side's tree, in which a value's parent is its previous strictly more extreme value.
/// Positions without a value are left out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Heap {
    /// The paper's D: the tree's depth-first unary degree sequence, in parentheses.
    pub dfuds: String,
    /// The paper's V: a `1`, then for each node its children but the first, from the right, as `1`
    /// if the child equals its left sibling and `0` if not. `None` for a `basic` encoding.
    pub colors: Option<String>,
}

/// Rebuilds the tree of `side`. Checks the checksum, and takes linear time and memory.
pub fn heap(bytes: &[u8], side: Side) -> Result<Heap> {
    let header = verify_checksum(bytes)?;
    header.queries.require(
        ["enc_tree of side 'min'", "enc_tree of side 'max'"][side as usize],
        side,
        true,
    )?;
    check_claim(&header, bytes)?;
    let mut steps = Vec::new();
    steps.try_reserve_exact(header.len)?;
    read_steps(bytes, &mut |batch| {
        let on_side =
            |step: Step| if header.queries.is_two_sided() { step.on_side(side) } else { step };
        let mut present = batch.iter().filter(|&&step| step != Step::MISSING);
        present.try_for_each(|&step| steps.try_push(on_side(step)))
    })?;

    // Going backwards, a node's children are known when it is reached: they wait on a stack, the
    // leftmost on top. Both strings come out reversed.
    let (mut dfuds, mut colors, mut waiting) = (Vec::new(), Vec::new(), Vec::<Step>::new());
    dfuds.try_reserve_exact(2 * steps.len() + 2)?;
    colors.try_reserve_exact(steps.len() + 1)?;
    let mut close = |children: &[Step]| {
        dfuds.push(b')');
        dfuds.extend(children.iter().map(|_| b'('));
        colors.extend(children.iter().rev().skip(1).map(|child| b'0' + u8::from(child.tie())));
    };
    let mut depths = Vec::new();
    let mut depth = 0;
    for (index, step) in steps.iter().enumerate().rev() {
        if index % 4096 == 0 {
            interrupt::check();
        }
        let first_child =
            depths.len() - depths.iter().rev().take_while(|&&child| child > depth).count();
        close(&waiting[first_child..]);
        waiting.truncate(first_child);
        depths.truncate(first_child);
        waiting.try_push(*step)?;
        depths.try_push(depth)?;
        depth += step.pops() as i32 - 1;
    }
    close(&waiting);
    dfuds.push(b'(');
    colors.push(b'1');

    let text = |mut reversed: Vec<u8>| {
        reversed.reverse();
        String::from_utf8(reversed).expect("only ASCII was pushed")
    };
    Ok(Heap {
        dfuds: text(dfuds),
        colors: (header.queries != Queries::Basic).then(|| text(colors)),
    })
}
