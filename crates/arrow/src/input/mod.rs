//! Reads a column as what a kernel takes it for: values, prices, levels, integers, times or encodings.

pub(crate) mod bounds;
pub(crate) mod changes;
pub(crate) mod coordinates;
pub(crate) mod encode;
pub(crate) mod encodings;
pub(crate) mod heights;
pub(crate) mod integers;
pub(crate) mod levels;
pub(crate) mod masked;
pub(crate) mod plotted;
pub(crate) mod prices;
pub(crate) mod sampled;
pub(crate) mod scale;
pub(crate) mod scan_keys;
pub(crate) mod series;
pub(crate) mod timeline;
pub(crate) mod times;
pub(crate) mod unpacked;
pub(crate) mod values;
