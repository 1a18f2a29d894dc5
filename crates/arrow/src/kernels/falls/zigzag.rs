//! The pivots of a column, or of one of highs and one of lows.

use std::sync::{Arc, LazyLock};

use arrow_array::{ArrayRef, BooleanArray, StructArray, UInt32Array};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::{DataType, Field, Fields};
use simenc_core::from_values::falls::{self, Bars, Pivots, Rule};
use simenc_core::{Isa, Nan};

use super::{Search, bars, check_positive, search};
use crate::input::changes::{Change, Changes};
use crate::input::prices::Columns;
use crate::{Column, Result};

/// A row of [`pivot_fields`] for each pivot. `change` is the least move that confirms one.
pub fn zigzag(
    highs: &Column,
    lows: Option<&Column>,
    change: Change<'_>,
    nan: Nan,
) -> Result<StructArray> {
    let changes = Changes::new(change, highs.len())?;
    let wanted = Turns { is_constant: changes.is_constant() };
    into_structs(search(&bars(highs, lows)?, &changes, nan, wanted)?)
}

struct Turns {
    is_constant: bool,
}

impl Search for Turns {
    type Found = Pivots;

    fn run<R: Rule>(
        self,
        rules: [&R; 2],
        columns: Columns<'_, R::Price>,
        zero: Option<R::Price>,
    ) -> Result<Pivots> {
        let bars = Bars { highs: &columns[0], lows: &columns[columns.len() - 1] };
        let (true, [Some(fall), Some(rise)]) = (self.is_constant, rules.map(|rule| rule.change(0)))
        else {
            check_positive(&columns, zero)?;
            return Ok(falls::swings(rules, bars)?);
        };
        let (pivots, least) = falls::zigzag(Isa::default(), rules, [fall, rise], bars)?;
        check_positive(&columns, zero.filter(|&zero| least <= zero))?;
        Ok(pivots)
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
