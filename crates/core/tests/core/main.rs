//! The core through its public interface, against the naive oracle.

mod cases;
mod columns;
mod conversion;
mod golden;
mod hostile;
mod queries;
mod searches;
mod sizes;
mod support;
