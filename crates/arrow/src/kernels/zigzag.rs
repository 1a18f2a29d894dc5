//! The pivots of a column, or of one of highs and one of lows.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use arrow_array::{ArrayRef, BooleanArray, StructArray, UInt32Array};
use arrow_buffer::{BooleanBuffer, NullBuffer, i256};
use arrow_schema::{DataType, Field, Fields};
use num_bigint::BigInt;
use simenc_core::from_values::float_of_key;
use simenc_core::from_values::peaks::Scale;
use simenc_core::from_values::zigzag::{Moves, Pivots, Rows, Zigzag};
use simenc_core::{Isa, NAN_KEY, Nan, Side, check_len};

use super::moves::{Between, Exact, Floats};
use crate::input::bounds::{Given, ten_to};
use crate::input::heights::Heights;
use crate::input::scale::{Unit, unit_of_numbers};
use crate::input::{masked::Masked, series::Series};
use crate::{Column, Error, Result};

type Piece = Masked<8>;

/// The least move that confirms a pivot.
#[derive(Clone, Debug)]
pub struct Change {
    /// It is positive and finite.
    pub amount: Given,
    /// Whether that is a share of the pivot's value, and not a difference.
    pub is_relative: bool,
}

/// A row of [`pivot_fields`] for each pivot.
pub fn zigzag(
    highs: &Column,
    lows: Option<&Column>,
    change: &Change,
    nan: Nan,
) -> Result<StructArray> {
    check_len(highs.len())?;
    if lows.is_some_and(|lows| lows.len() != highs.len()) {
        return Err(Error::Argument("low must have as many rows as the values"));
    }
    let (highs, lows) =
        (Prices::new(highs, nan)?, lows.map(|own| Prices::new(own, nan)).transpose()?);
    let (scan, is_relative) = (
        Scan { highs: &highs, lows: lows.as_ref(), must_be_positive: change.is_relative },
        change.is_relative,
    );
    let (lows, amount) = (lows.as_ref().unwrap_or(&highs), change.amount.nearest());
    let floats = match is_relative {
        true => Floats { factors: [1.0 - amount, 1.0 + amount], term: 0.0 },
        false => Floats { factors: [1.0; 2], term: amount },
    };
    let pivots = match [highs.unit, lows.unit] {
        [Unit::Float, Unit::Float] if nan == Nan::Skip => scan.run_on_floats(floats)?,
        [Unit::Float, _] | [_, Unit::Float] => {
            scan.run(Between(floats, |key| highs.real(key), |key| lows.real(key)))?
        }
        _ => scan.run_exactly(change)?,
    };
    into_structs(pivots)
}

/// A column as keys. Numbers that are too wide for that have their ranks.
struct Prices<'a> {
    series: Series<'a>,
    unit: Unit,
    ranked: Option<Heights>,
}

impl<'a> Prices<'a> {
    fn new(column: &'a Column, nan: Nan) -> Result<Self> {
        let (unit, series) = (unit_of_numbers(column.field())?, Series::new(column, nan)?);
        let ranked =
            (!series.is_keyed).then(|| Heights::new(column, Side::Max, nan)).transpose()?;
        Ok(Self { series, unit, ranked })
    }

    fn keys<'p>(&self, rows: Range<usize>, piece: &'p mut Piece) -> Rows<'p, i64> {
        self.read(rows, piece);
        Rows { values: piece.keys(), missing: &piece.missing }
    }

    fn read(&self, rows: Range<usize>, piece: &mut Piece) {
        let Some(Heights { keys: ranks, positions: Some(positions), .. }) = &self.ranked else {
            piece.read(&self.series, rows);
            return;
        };
        let mut next = positions.partition_point(|&row| (row as usize) < rows.start);
        piece.fill(rows.len(), |keys, missing| {
            for (at, row) in rows.enumerate() {
                if positions.get(next) == Some(&(row as u32)) {
                    (keys[at], next) = (ranks[next], next + 1);
                } else {
                    missing[at / 64] |= 1 << (at % 64);
                }
            }
            true
        });
    }

    /// The values of a column of floats, with NaN for a null.
    fn floats<'b>(&'b self, rows: Range<usize>, buffer: &'b mut Vec<f64>) -> &'b [f64] {
        self.series.doubles(rows.clone()).unwrap_or_else(|| {
            let keys = &mut [0; Piece::ROWS][..rows.len()];
            self.series.read_keys(rows.start, keys, |keys, at| keys[at] = NAN_KEY);
            buffer.clear();
            buffer.extend(keys.iter().map(|&key| float_of_key(key)));
            buffer
        })
    }

    fn stored(&self, key: i64) -> i256 {
        let ranks = self.ranked.as_ref().and_then(|own| own.counts.as_ref());
        ranks.map_or(key.into(), |own| own.amount(key).0)
    }

    fn real(&self, key: i64) -> f64 {
        self.unit.real(self.stored(key)) / 10_f64.powi(self.unit.digits())
    }

    fn count(&self, key: i64) -> BigInt {
        BigInt::from_signed_bytes_le(
            &self.stored(key).wrapping_add(self.unit.offset()).to_le_bytes(),
        )
    }

    fn is_positive(&self, key: i64) -> bool {
        let real = if key == i64::MAX { 1.0 } else { self.unit.real(self.stored(key)) };
        real > 0.0 || real.is_nan()
    }
}

struct Scan<'p, 'a> {
    highs: &'p Prices<'a>,
    lows: Option<&'p Prices<'a>>,
    must_be_positive: bool,
}

impl Scan<'_, '_> {
    fn pieces(&self) -> impl Iterator<Item = Range<usize>> {
        let len = self.highs.series.len();
        (0..len).step_by(Piece::ROWS).map(move |first| first..len.min(first + Piece::ROWS))
    }

    fn run(&self, moves: impl Moves<Value = i64>) -> Result<Pivots> {
        let (mut zigzag, [mut highs, mut lows]) =
            (Zigzag::new(moves), [Piece::new(), Piece::new()]);
        for rows in self.pieces() {
            let lows = self.lows.map(|own| own.keys(rows.clone(), &mut lows));
            zigzag.extend(Isa::default(), self.highs.keys(rows, &mut highs), lows)?;
        }
        let [high, low] = zigzag.least;
        self.check(
            self.highs.is_positive(high) && self.lows.is_none_or(|own| own.is_positive(low)),
        )?;
        Ok(zigzag.finish()?)
    }

    fn run_on_floats(&self, moves: Floats) -> Result<Pivots> {
        let (mut zigzag, [mut highs, mut lows]) = (Zigzag::new(moves), [Vec::new(), Vec::new()]);
        let missing = &[];
        for rows in self.pieces() {
            let lows =
                self.lows.map(|own| Rows { values: own.floats(rows.clone(), &mut lows), missing });
            let highs = Rows { values: self.highs.floats(rows, &mut highs), missing };
            zigzag.extend(Isa::default(), highs, lows)?;
        }
        self.check(zigzag.least.iter().all(|&least| least > 0.0))?;
        Ok(zigzag.finish()?)
    }

    fn check(&self, is_positive: bool) -> Result<()> {
        let message =
            "a relative change needs positive values; pass relative=False for a difference";
        (is_positive || !self.must_be_positive).then_some(()).ok_or(Error::Argument(message))
    }

    /// In 128 bits, where those are sure to hold every product.
    fn run_exactly(&self, change: &Change) -> Result<Pivots> {
        let (highs, lows) = (self.highs, self.lows.unwrap_or(self.highs));
        let digits = highs.unit.digits().max(lows.unit.digits());
        let (above, below) = change
            .amount
            .scaled(if change.is_relative { 0 } else { digits })
            .ok_or(Error::Argument("change must be finite"))?;
        let [high, low] = [highs, lows].map(|own| ten_to(digits - own.unit.digits()));
        let (share, term) = if change.is_relative { (above, 0.into()) } else { (0.into(), above) };
        let factors =
            [&high * (&below - &share), &low * &below, &low * (&below + &share), high * &below];
        let small =
            |own: &BigInt| i64::try_from(own).ok().filter(|_| own.bits() < 62).map(i128::from);
        if let ([Some(a), Some(b), Some(c), Some(d)], Some(term), None, None) =
            (factors.each_ref().map(small), small(&term), &highs.ranked, &lows.ranked)
        {
            let count = |offset: i128| move |key| i128::from(key) + offset;
            let [highs, lows] = [highs, lows].map(|own| count(own.unit.offset().as_i128()));
            return self.run(Between(Exact { factors: [a, b, c, d], term }, highs, lows));
        }
        self.run(Between(Exact { factors, term }, |key| highs.count(key), |key| lows.count(key)))
    }
}

fn into_structs(Pivots { positions, mut confirmed, starts_high }: Pivots) -> Result<StructArray> {
    let len = positions.len();
    let is_high = BooleanBuffer::collect_bool(len, |at| at.is_multiple_of(2) == starts_high);
    let is_confirmed = NullBuffer::new(BooleanBuffer::collect_bool(len, |at| at + 1 < len));
    confirmed.try_reserve_exact(1)?;
    confirmed.resize(len, 0);
    let columns: Vec<ArrayRef> = vec![
        Arc::new(UInt32Array::from(positions)),
        Arc::new(BooleanArray::new(is_high, None)),
        Arc::new(UInt32Array::new(confirmed.into(), Some(is_confirmed))),
    ];
    Ok(StructArray::new(pivot_fields(), columns, None))
}

/// The fields of [`zigzag`].
pub fn pivot_fields() -> Fields {
    static FIELDS: LazyLock<Fields> = LazyLock::new(|| {
        [
            ("position", DataType::UInt32),
            ("is_high", DataType::Boolean),
            ("confirmed", DataType::UInt32),
        ]
        .into_iter()
        .map(|(name, data_type)| Field::new(name, data_type, true))
        .collect()
    });
    FIELDS.clone()
}
