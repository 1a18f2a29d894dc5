//! The columns of a wide row. One is the row's value, and the others follow from its TID. The fuzz target shares this.

use simenc_index::{Field, Kind, Recipient, Tid};

pub const KINDS: [Kind; 5] = [Kind::Double, Kind::Integer, Kind::Decimal, Kind::Real, Kind::Opaque];

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Null,
    Word(i64),
    Bytes(Vec<u8>),
}

/// Stretches of the table have columns of different natures, with odd values here and there.
pub fn cells(tid: Tid, value: Option<i64>) -> Vec<Cell> {
    let hash = (tid.to_bits().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 20) as usize;
    let (nature, small) = (tid.block as usize / 16 % 4, (hash % 201) as f64 - 100.0);
    let odd = Some(hash / 256 % [4000, 40, 8, 400][nature]).filter(|&odd| odd < 6);
    let usual = [small / 10.0, small / 3.0, f64::from(tid.block), small / 100.0][nature];
    let oddities = [-0.0, f64::NAN, -f64::NAN, f64::NEG_INFINITY, 1e-30];
    let float = odd.map_or(Some(usual), |odd| oddities.get(odd).copied());
    let digit = 1 + hash as u16 % 99;
    let decimal = match odd {
        None => vec![0x8100 | (hash as u16 & 0x2000), digit, 100 * (1 + digit % 7)],
        Some(0) => vec![0x8180, digit, 100 * (1 + digit % 7)],
        Some(1) => vec![0xC000],
        Some(2) => vec![0x8000 | 24 << 7, digit, 9999, 9999, 9999, 9999, 9999, 1 + digit],
        Some(3) => vec![0x4000, 300, digit],
        Some(4) => vec![0x8080],
        Some(_) => Vec::new(),
    };
    let decimal = Vec::from_iter(decimal.into_iter().flat_map(u16::to_ne_bytes));
    vec![
        float.map_or(Cell::Null, |float| Cell::Word(float.to_bits() as i64)),
        value.map_or(Cell::Null, Cell::Word),
        if decimal.is_empty() { Cell::Null } else { Cell::Bytes(decimal) },
        float.map_or(Cell::Null, |float| Cell::Word((float as f32).to_bits().into())),
        Cell::Bytes(vec![7; odd.unwrap_or(3)]),
    ]
}

pub fn joined(cells: &[Cell]) -> Vec<u8> {
    let mut row = Vec::new();
    for (kind, cell) in KINDS.into_iter().zip(cells) {
        let field = match cell {
            Cell::Null => Field::Null,
            Cell::Word(word) => Field::Word(*word),
            Cell::Bytes(bytes) => Field::Bytes(bytes),
        };
        kind.put(field, &mut row);
    }
    row
}

/// What a reader of all the columns has handed over.
#[derive(Debug, Default)]
pub struct Received {
    pub series: Vec<u8>,
    pub position: Option<i64>,
    pub cells: Vec<Cell>,
}

impl Recipient for Received {
    fn series(&mut self, series: &[u8]) {
        series.clone_into(&mut self.series);
    }

    fn position(&mut self, position: Option<i64>) {
        self.position = position;
    }

    fn value(&mut self, place: usize, field: Field<'_>) {
        self.cells.truncate(place);
        self.cells.push(match field {
            Field::Null => Cell::Null,
            Field::Word(word) => Cell::Word(word),
            Field::Bytes(bytes) => Cell::Bytes(bytes.to_vec()),
        });
    }
}
