//! Makes a series with a given sequence of stack steps.

use crate::Rng;

/// What the next value does to the two monotone stacks.
#[derive(Clone, Copy, Debug)]
pub enum Move {
    Repeat,
    /// Pops `pops >= 1` entries, or as many as there are; with `tie` it equals the last of them.
    Pop {
        up: bool,
        pops: usize,
        tie: bool,
    },
}

/// A first value, then one per move.
pub fn realise(moves: impl IntoIterator<Item = Move>) -> Vec<i64> {
    // Distinct values are nodes of a list in increasing order, with a sentinel at each end. A new
    // one goes right beyond the last entry it pops.
    let mut links = vec![[0, 2], [2, 1], [0, 1]];
    let mut stacks = [vec![2], vec![2]];
    let mut series = vec![2];
    for step in moves {
        let Move::Pop { up, pops, tie } = step else {
            series.push(series[series.len() - 1]);
            continue;
        };
        let way = usize::from(up);
        let pops = pops.min(stacks[way].len());
        let kept = stacks[way].len() - pops;
        let mut node = stacks[way][kept];
        stacks[way].truncate(kept);
        if !tie || pops == 1 {
            let (near, far) = (node, links[node][way]);
            node = links.len();
            links.push(if up { [near, far] } else { [far, near] });
            links[near][way] = node;
            links[far][1 - way] = node;
        }
        stacks.iter_mut().for_each(|stack| stack.push(node));
        series.push(node);
    }
    let mut ranks = vec![0; links.len()];
    let mut node = 0;
    while node != 1 {
        ranks[links[node][1]] = ranks[node] + 1;
        node = links[node][1];
    }
    series.into_iter().map(|node| ranks[node]).collect()
}

/// A move with probability proportional to `x^pops`, a repeat counting as two.
pub fn draw(rng: &mut Rng, x: f64, ties: bool) -> Move {
    let longer = if ties { 4.0 } else { 2.0 } * x * x / (1.0 - x);
    let roll = rng.unit() * (x * x + 2.0 * x + longer);
    if roll < x * x {
        return Move::Repeat;
    }
    let mut pops = if roll < x * x + 2.0 * x { 1 } else { 2 };
    while pops > 1 && rng.chance(x) {
        pops += 1;
    }
    Move::Pop { up: rng.chance(0.5), pops, tie: ties && rng.chance(0.5) }
}
