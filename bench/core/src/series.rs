//! The series that a run covers.

use std::path::PathBuf;

use simenc_core::Number;
use simenc_testkit::{SHAPES, Shape, shape};

pub struct Series {
    pub name: String,
    pub values: Vec<i64>,
}

#[derive(Default)]
pub struct Selection {
    pub lengths: Vec<usize>,
    pub shapes: Vec<Shape>,
    /// Real series, as little-endian doubles.
    files: Vec<PathBuf>,
}

impl Selection {
    /// With no shape named, every shape is selected.
    pub fn parse(arguments: impl Iterator<Item = String>) -> Self {
        let mut selection = Self::default();
        for argument in arguments {
            match argument.parse::<f64>() {
                Ok(length) => selection.lengths.push(length as usize),
                Err(_) if argument.ends_with(".f64") => selection.files.push(argument.into()),
                Err(_) => selection.shapes.push(shape(&argument)),
            }
        }
        if selection.shapes.is_empty() {
            selection.shapes = SHAPES.to_vec();
        }
        selection
    }

    /// Each shape at each length, then the files.
    pub fn series(&self) -> impl Iterator<Item = Series> {
        let made = self.shapes.iter().flat_map(|shape| {
            self.lengths
                .iter()
                .map(|&len| Series { name: shape.name.into(), values: shape.series(len) })
        });
        made.chain(self.files.iter().map(|path| {
            let bytes = std::fs::read(path).expect("a readable series");
            Series {
                name: path.file_stem().unwrap_or_default().to_string_lossy().into(),
                values: bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&bytes| f64::from_le_bytes(bytes).key())
                    .collect(),
            }
        }))
    }
}
