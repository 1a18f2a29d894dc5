//! A [zigzag](super::zigzag) whose change differs from row to row.
//!
//! The row that confirms a high then need not have the lowest price since. So each side keeps the rows
//! that could yet be its extreme: those after the last pivot that no later one has passed.

use std::collections::VecDeque;

use super::{Bars, Pivots, Price, Rule};
use crate::{Result, memory::TryGrow};

/// `rules` are those of falls and of rises.
pub fn swings<P: Price, R: Rule<Price = P>>(rules: [&R; 2], bars: Bars<'_, P>) -> Result<Pivots> {
    // A row's high and low, for a high pivot and for a low one.
    let seen = |side: usize, row: usize| match side {
        0 => [bars.highs[row], bars.lows[row]],
        _ => [-bars.lows[row], -bars.highs[row]],
    };
    let (mut pivots, mut open) = (Pivots::default(), 0..2);
    let mut candidates = [VecDeque::<u32>::new(), VecDeque::new()];
    for row in 0..bars.highs.len() {
        for (side, rows) in candidates.iter_mut().enumerate() {
            let [high, _] = seen(side, row);
            while rows.pop_back_if(|last| seen(side, *last as usize)[0] < high).is_some() {}
            if high.is_present() {
                rows.try_reserve(1)?;
                rows.push_back(row as u32);
            }
        }
        let confirmed = open.clone().find_map(|side| {
            let pivot = *candidates[side].front().filter(|&&pivot| pivot as usize != row)?;
            let (high, low) = (seen(side, pivot as usize)[0], seen(side, row)[1]);
            rules[side].is_fall(high, low, &rules[side].change(row)?).then_some((side, pivot))
        });
        let Some((side, pivot)) = confirmed else { continue };
        pivots.starts_high |= pivots.positions.is_empty() && side == 0;
        pivots.positions.try_push(pivot)?;
        pivots.confirmed.try_push(row as u32)?;
        for rows in &mut candidates {
            while rows.pop_front_if(|first| *first <= pivot).is_some() {}
        }
        open = 1 - side..2 - side;
    }
    if open.len() == 1 {
        pivots.positions.try_extend(candidates[open.start].front().copied().as_slice())?;
    }
    Ok(pivots)
}
