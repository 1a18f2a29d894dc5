//! Random rows and random queries.

use simenc_index::{Direction, Query};
use simenc_testkit::{Rng, SHAPES};

use crate::host::{Wanted, bytes};
use crate::table::Row;

pub struct Workload {
    pub rng: Rng,
    values: Vec<i64>,
    made: usize,
    series: usize,
    clock: i64,
    /// Negative where time runs backward.
    stride: i64,
    jitter: usize,
    late: f64,
    nulls: f64,
    padding: usize,
}

impl Workload {
    /// Each seed gives a kind of table of its own.
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::new(seed);
        Self {
            values: SHAPES[[rng.below(4), rng.below(SHAPES.len())][rng.below(2)]].series(8000),
            made: 0,
            series: [1, 1, 3, 40][rng.below(4)],
            clock: 0,
            stride: [1, 1, 1000, 0, -1][rng.below(5)],
            jitter: [1, 2, 1 << 40][rng.below(3)],
            late: [0.0, 0.02, 1.0][rng.below(3)],
            nulls: [0.0, 0.0, 0.1][rng.below(3)],
            padding: [1, 1, 3, 60][rng.below(4)],
            rng,
        }
    }

    pub fn row(&mut self) -> Row {
        self.clock += self.stride * (1 + self.rng.below(self.jitter) as i64);
        self.made += 1;
        let position = if self.rng.chance(self.late) { self.position() } else { self.clock };
        let (rng, value) = (&mut self.rng, self.values[self.made % self.values.len()]);
        Row {
            series: bytes(rng.below(self.series) as i64, rng.below(self.padding)),
            position: (!rng.chance(self.nulls)).then_some(position),
            value: (!rng.chance(self.nulls)).then(|| bytes(value, rng.below(self.padding))),
        }
    }

    pub fn row_in_the_past(&mut self) -> Row {
        let (clock, position) = (self.clock, Some(self.position()));
        let row = Row { position, ..self.row() };
        self.clock = clock;
        row
    }

    pub fn position(&mut self) -> i64 {
        match self.rng.below(500) {
            0 => i64::MIN,
            1 => i64::MAX,
            _ => (self.clock as f64 * self.rng.unit()) as i64,
        }
    }

    pub fn level(&mut self) -> i64 {
        self.values[self.rng.below(self.made.clamp(1, self.values.len()))]
    }

    pub fn query(&mut self) -> (Query, Wanted) {
        let (positions, levels) =
            ([self.position(), self.position()], [self.level(), self.level()]);
        let rng = &mut self.rng;
        let mut range = |[a, b]: [i64; 2]| match rng.below(9) {
            0..3 => i64::MIN..=i64::MAX,
            3 | 4 => a..=i64::MAX,
            5 => i64::MIN..=a,
            6 => a..=b,
            _ => a.min(b)..=a.max(b),
        };
        let (positions, values) = (range(positions), range(levels));
        let mut direction = || {
            let (descending, nulls_first) = (rng.chance(0.5), rng.chance(0.5));
            rng.chance(0.6).then_some(Direction { descending, nulls_first })
        };
        let (by_value, by_position) = (direction(), direction());
        let query = Query {
            positions,
            null_positions: rng.chance(0.3),
            values: rng.chance(0.95),
            null_values: rng.chance(0.3),
            by_value,
            by_position,
        };
        (query, Wanted { series: rng.below(self.series) as i64, values })
    }
}
