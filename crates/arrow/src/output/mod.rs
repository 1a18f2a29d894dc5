//! Fills a column of answers, on several threads.

pub(crate) mod answers;
pub(crate) mod gathered;
pub(crate) mod threads;
