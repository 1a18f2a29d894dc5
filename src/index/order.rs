//! The order in which a scan gives or picks its rows.

use serde::{Deserialize, Serialize};
use simenc_index::Direction;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Ordered {
    #[serde(with = "direction")]
    pub by_value: Option<Direction>,
    #[serde(with = "direction")]
    pub by_position: Option<Direction>,
}

impl Ordered {
    pub fn keys(self) -> usize {
        self.by_value.iter().chain(&self.by_position).count()
    }

    pub fn directions(self) -> [Option<Direction>; 2] {
        [self.by_value, self.by_position]
    }
}

pub mod direction {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};
    use simenc_index::Direction;

    pub fn serialize<S: Serializer>(way: &Option<Direction>, out: S) -> Result<S::Ok, S::Error> {
        way.map(|way| (way.descending, way.nulls_first)).serialize(out)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Direction>, D::Error> {
        let way = Option::deserialize(input)?;
        Ok(way.map(|(descending, nulls_first)| Direction { descending, nulls_first }))
    }
}
