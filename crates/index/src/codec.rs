//! The compression of one column of doubles by itself, for the benchmarks.

use crate::format::bytes::Reader;
use crate::format::ints::Ints;
use crate::format::scaling;
use crate::format::section::{Decoded, Section};
use crate::values::values_of;
use crate::{Field, Kind, Result};

/// It keeps its buffers from one run to the next.
#[derive(Default)]
pub struct Codec(Option<Decoded>);

impl Codec {
    pub const ROWS: usize = crate::format::leaf::MAX_ROWS;

    /// For the values of one run.
    pub fn encode(values: &[f64]) -> Vec<u8> {
        let (mut row, mut bytes) = (Vec::new(), Vec::new());
        values
            .iter()
            .for_each(|value| Kind::Double.put(Field::Word(value.to_bits() as i64), &mut row));
        scaling::write(
            Kind::Double,
            &Vec::from_iter(values_of(&row).take(values.len())),
            &[],
            &mut bytes,
        );
        bytes
    }

    pub fn decode(&mut self, bytes: &[u8], len: usize, out: &mut Vec<f64>) -> Result<()> {
        let no_positions = Ints::read(&mut Reader(&[0; 4]), len)?;
        let section = Section::read(bytes, Kind::Double, len, &no_positions)?;
        let decoded = Decoded::new(section, len, self.0.take());
        self.0.insert(decoded).doubles(out);
        Ok(())
    }
}
