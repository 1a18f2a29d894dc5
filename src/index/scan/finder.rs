//! What the two ways to find rows have in common, so that one cursor can run both and give up on either.

use simenc_index::Found;
use simenc_plan::Budget;

use super::dead::Dead;
use super::prepared::Prepared;
use super::rows::Rows;
use super::seen::Seen;
use crate::error::Result;
use crate::pg::executor::Account;

/// What a cursor lends its finder.
pub struct Tools<'a> {
    pub rows: Rows<'a>,
    pub dead: Dead,
    pub account: Account<'a>,
    /// The rows that a plain read would have to skip. `None` if the finder goes on to its end, whatever it costs.
    pub seen: Option<Seen>,
}

pub enum Progress {
    /// The node's slot has a row that passes.
    Row,
    Working,
    /// It cannot go on within its memory.
    Overflow,
    End,
}

pub struct Outlook {
    /// About how many rows and pages the range has, and the time of naming them.
    pub range: [f64; 3],
    /// The time of the plan above for the rows that the finder will never come to.
    pub beyond: f64,
    /// The share of its work that is done.
    pub done: f64,
}

pub trait Finder<'a> {
    /// Computes the scan's arguments. `None` if no row can pass.
    fn start(&mut self, plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<Option<Budget>>;

    fn step(&mut self, plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<Progress>;

    /// The nanoseconds that it has taken since it started, less those that it has spared the plan above. `None`
    /// while it must not be given up.
    fn spent(&self, tools: &Tools<'a>) -> Option<f64>;

    fn outlook(&mut self, plan: &Prepared<'a>) -> Result<Outlook>;

    /// Starts over, to [list](Self::list) the rows of its range.
    fn rewind(&mut self, tools: &mut Tools<'a>) -> Result<()>;

    /// Adds some more of those, without reading the table. False at their end.
    fn list(
        &mut self,
        plan: &Prepared<'a>,
        tools: &mut Tools<'a>,
        rows: &mut Vec<Found>,
    ) -> Result<bool>;

    /// For a rescan or the end.
    fn stop(&mut self, tools: &mut Tools<'a>) -> Result<()>;
}
