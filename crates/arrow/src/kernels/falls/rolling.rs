//! The deepest fall of each rolling window.

use std::sync::{Arc, LazyLock};

use arrow_array::{ArrayRef, Float64Array, StructArray};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::{DataType, Field, Fields};
use simenc_core::from_values::falls::{Fall, MovingFall, Rule};
use simenc_core::{Nan, column::NONE};

use super::{Search, check_positive, search};
use crate::input::changes::Changes;
use crate::input::prices::{Columns, each_row};
use crate::input::series::Series;
use crate::kernels::windows::{Window, Windows};
use crate::output::answers::{QUERY_WORK, blank, into_array};
use crate::output::threads::{for_parts, part_size};
use crate::{Column, Result};

/// A row of [`fall_fields`] for each row's window, or null if that has fewer than `min_samples` values, or
/// none. Takes linear time whatever the window.
pub fn rolling_drawdown(
    values: &Column,
    window: Window<'_>,
    min_samples: usize,
    is_relative: bool,
    nan: Nan,
) -> Result<StructArray> {
    let windows = Windows::new(&Series::new(values, nan)?, window, min_samples)?;
    let Falls { peaks, troughs, depths } =
        search(&[values], &Changes::none(is_relative), nan, Deepest(&windows))?;
    let (peaks, troughs) = (windows.in_rows(peaks, NONE)?, windows.in_rows(troughs, NONE)?);
    let depths = windows.in_rows(depths, f64::NAN)?;
    let nulls =
        NullBuffer::new(BooleanBuffer::collect_bool(depths.len(), |row| depths[row] >= 0.0));
    let columns: Vec<ArrayRef> = vec![
        Arc::new(into_array(peaks)),
        Arc::new(into_array(troughs)),
        Arc::new(Float64Array::new(depths.into(), Some(nulls.clone()))),
    ];
    Ok(StructArray::new(fall_fields(), columns, Some(nulls)))
}

/// The fields of [`rolling_drawdown`].
pub fn fall_fields() -> Fields {
    static FIELDS: LazyLock<Fields> = LazyLock::new(|| {
        [("peak", DataType::UInt32), ("trough", DataType::UInt32), ("depth", DataType::Float64)]
            .into_iter()
            .map(|(name, data_type)| Field::new(name, data_type, true))
            .collect()
    });
    FIELDS.clone()
}

/// In the order of the windows. A depth is NaN where there is no answer.
struct Falls {
    peaks: Vec<u32>,
    troughs: Vec<u32>,
    depths: Vec<f64>,
}

struct Deepest<'a>(&'a Windows);

impl Search for Deepest<'_> {
    type Found = Falls;

    fn run<R: Rule>(
        self,
        [rule, _]: [&R; 2],
        mut columns: Columns<'_, R::Price>,
        zero: Option<R::Price>,
    ) -> Result<Falls> {
        check_positive(&columns, zero)?;
        let (Self(windows), mut prices) = (self, columns.swap_remove(0));
        let (len, order) = (windows.len(), windows.order());
        if let Some(order) = order {
            prices = each_row(len, |at| prices[order[at] as usize])?;
        }
        let row = |at: u32| order.map_or(at, |order| *order.get(at as usize).unwrap_or(&NONE));
        let (mut peaks, mut troughs, mut depths) = (blank(len)?, blank(len)?, blank(len)?);
        let size = part_size(len, len * QUERY_WORK);
        let parts =
            peaks.chunks_mut(size).zip(troughs.chunks_mut(size)).zip(depths.chunks_mut(size));
        for_parts((0..).step_by(size).zip(parts), |(first, ((peaks, troughs), depths))| {
            let mut moving = MovingFall::new(rule, &prices);
            let answers = peaks.iter_mut().zip(troughs).zip(depths);
            for (((peak, trough), depth), window) in answers.zip(windows.starting_at(first)) {
                let fall =
                    moving.deepest(window)?.unwrap_or(Fall { depth: f64::NAN, ..Fall::NONE });
                (*peak, *trough, *depth) = (row(fall.peak), row(fall.trough), fall.depth);
            }
            Ok(())
        })?;
        Ok(Falls { peaks, troughs, depths })
    }
}
