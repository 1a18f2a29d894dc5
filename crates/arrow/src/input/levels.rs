//! Reads a column as levels that the values of another are compared with, exactly.

use std::collections::HashMap;
use std::ops::Range;

use arrow_array::{Array, ArrayRef, cast::AsArray};
use arrow_schema::Field;
use simenc_core::from_values::{Cut, all_beyond, flip};
use simenc_core::{Isa, Nan, Side};

use super::scale::{Conversion, Family, scale};
use super::series::Series;
use super::values::Item;
use crate::column::type_name;
use crate::{Column, Error, Result};

/// The comparison that a value must pass.
#[derive(Clone, Copy, Debug)]
pub struct Beyond {
    /// [`Side::Max`] for a value above the level.
    pub side: Side,
    /// Whether the level itself passes.
    pub or_equal: bool,
}

/// A column of one row has that level in every row.
pub(crate) struct Levels<'a> {
    series: Series<'a>,
    translation: Translation,
    beyond: Beyond,
}

/// From a level's key or item to that of a value.
enum Translation {
    /// There is no value, or no level.
    Nothing,
    Same,
    Units(Conversion),
    /// The values are an ordered dictionary, and this is the key of each level.
    Categories(Vec<i64>),
}

impl<'a> Levels<'a> {
    /// Refuses levels that do not compare with `values`.
    pub fn new(levels: &'a Column, values: &Column, beyond: Beyond, nan: Nan) -> Result<Self> {
        let series = Series::of_entries(levels, nan)?;
        let mismatch = || Error::Incomparable(type_name(values.field()), type_name(levels.field()));
        let (from, to) = scale(levels.field()).zip(scale(values.field())).ok_or_else(mismatch)?;
        let is_ordered = values.field().dict_is_ordered() == Some(true);
        let translation = match (from.0, to.0) {
            (Family::Null, _) | (_, Family::Null) => Translation::Nothing,
            _ if from.0 != to.0 || (is_ordered && from != to) => return Err(mismatch()),
            _ if is_ordered => categories(&series, values)?,
            _ if from == to => Translation::Same,
            _ => Translation::Units(Conversion::new(from.1, to.1)),
        };
        Ok(Self { series, translation, beyond })
    }

    /// `None` for a missing level.
    pub fn cut(&self, row: usize) -> Option<Cut<Item<'a>>> {
        let row = if self.series.len() == 1 { 0 } else { row };
        self.translate(row, self.series.item(row)?)
    }

    #[inline]
    fn translate(&self, row: usize, level: Item<'a>) -> Option<Cut<Item<'a>>> {
        let (floor, is_exact) = match (&self.translation, level) {
            (Translation::Nothing, _) => return None,
            (Translation::Categories(keys), _) => (Item::of_key(keys[row]), true),
            (Translation::Units(conversion), Item::Wide(level)) => {
                let (floor, is_exact) = conversion.floor(level);
                (Item::Wide(floor), is_exact)
            }
            _ => (level, true),
        };
        Some(Cut::new(floor, is_exact, self.beyond.side, self.beyond.or_equal))
    }

    /// For values that have keys: writes each level's [limit](Cut::limit) for `side` from row `first`
    /// on. Calls `special` with the index of each that has none, and whether it is missing; it is
    /// given `i64::MIN` if so, and else `i64::MAX`.
    pub fn read_limits(
        &self,
        side: Side,
        first: usize,
        limits: &mut [i64],
        mut special: impl FnMut(usize, bool),
    ) {
        let limit = |cut: Option<Cut<Item<'_>>>| cut.map(|cut| narrow(cut).limit(side));
        let constant = (self.series.len() == 1).then(|| limit(self.cut(0)));
        if let Some(Some(Some(constant))) = constant {
            return limits.fill(constant);
        }
        let is_keyed = self.series.is_keyed && constant.is_none();
        let is_whole = is_keyed && !self.series.read_flipped(first, flip(side), limits, |_, _| {});
        if is_whole && matches!(self.translation, Translation::Same) && self.shift(side, limits) {
            return;
        }
        for (index, (row, slot)) in (first..).zip(limits).enumerate() {
            let found = constant.unwrap_or_else(|| match is_whole {
                true => limit(self.translate(row, Item::of_key(*slot ^ flip(side)))),
                false => limit(self.cut(row)),
            });
            *slot = found.flatten().unwrap_or_else(|| {
                special(index, found.is_none());
                if found.is_none() { i64::MIN } else { i64::MAX }
            });
        }
    }

    /// Whether each of some `values` passes the level of its own among `rows`, where that is quick to
    /// tell.
    pub fn all_passed_by(&self, values: &[f64], rows: Range<usize>) -> bool {
        let Beyond { side, or_equal } = self.beyond;
        let levels = (self.series.len() > 1).then(|| self.series.doubles(rows)).flatten();
        levels.is_some_and(|levels| all_beyond(Isa::default(), values, levels, side, or_equal))
    }

    /// Turns flipped keys of the values' own type into limits, if each has one.
    fn shift(&self, side: Side, keys: &mut [i64]) -> bool {
        if self.beyond.or_equal == (side == self.beyond.side) {
            if keys.contains(&i64::MAX) {
                return false;
            }
            keys.iter_mut().for_each(|key| *key += 1);
        }
        true
    }
}

/// The same cut among keys.
#[inline]
fn narrow(Cut { floor, floor_is_below }: Cut<Item<'_>>) -> Cut<i64> {
    let Item::Wide(floor) = floor else { unreachable!("values with keys are no bytes") };
    match floor.to_i128().and_then(|floor| floor.try_into().ok()) {
        Some(floor) => Cut { floor, floor_is_below },
        None if floor.is_negative() => Cut { floor: i64::MIN, floor_is_below: false },
        None => Cut { floor: i64::MAX, floor_is_below: true },
    }
}

fn categories(levels: &Series<'_>, values: &Column) -> Result<Translation> {
    let entries = values.chunks().iter().map(|chunk| chunk.as_any_dictionary().values());
    let Some(entries) = entries.max_by_key(|entries| entries.len()) else {
        return Ok(Translation::Nothing);
    };
    let field = Field::new("", entries.data_type().clone(), true);
    let entries = Column::new(field, vec![ArrayRef::clone(entries)])?;
    let entries = Series::new(&entries, Nan::Largest)?;
    let keys: HashMap<_, _> = (0..entries.len()).map(|key| (entries.item(key), key)).collect();
    let key = |row| match levels.item(row) {
        None => Ok(0),
        level => keys.get(&level).map(|&key| key as i64).ok_or(Error::Argument(
            "a level is not one of the categories, so it has no place in their order",
        )),
    };
    (0..levels.len()).map(key).collect::<Result<_>>().map(Translation::Categories)
}
