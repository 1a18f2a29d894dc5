//! The core through its public interface, against the naive oracle.

mod cases;
mod columns;
mod conversion;
mod golden;
mod hostile;
mod parts;
mod queries;
mod resident;
mod searches;
mod sizes;
mod support;
