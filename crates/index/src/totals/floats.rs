//! A sum of doubles that keeps what each addition has rounded away, by Knuth's two-sum.

use simenc_core::bitpack::vectorized;

/// No number of smaller values overflows. Greater ones are added apart, times `SHRINK`.
const HUGE: f64 = 1e288;
const SHRINK: f64 = 1.0 / (1_u128 << 64) as f64;

const LANES: usize = 8;

#[derive(Clone, Copy, Debug)]
pub struct FloatSum {
    sum: f64,
    error: f64,
    huge: f64,
}

#[inline(always)]
fn add_to(sum: &mut f64, error: &mut f64, value: f64) {
    let new = *sum + value;
    let added = new - *sum;
    *error += (*sum - (new - added)) + (value - added);
    *sum = new;
}

impl FloatSum {
    /// Only this zero leaves every value as it is, -0 too.
    pub const ZERO: Self = Self { sum: -0.0, error: 0.0, huge: 0.0 };

    #[inline]
    pub fn add(&mut self, value: f64) {
        if value.abs() > HUGE && value.is_finite() {
            self.huge += value * SHRINK;
        } else {
            add_to(&mut self.sum, &mut self.error, value);
        }
    }

    #[inline]
    pub fn add_all(&mut self, mut values: &[f64]) {
        if values.len() >= 4 * LANES {
            let (chunks, rest) = values.as_chunks::<LANES>();
            let (sums, errors) = vectorized(
                #[inline(always)]
                || {
                    let (mut sums, mut errors) = ([-0.0; LANES], [0.0; LANES]);
                    for chunk in chunks {
                        for lane in 0..LANES {
                            add_to(&mut sums[lane], &mut errors[lane], chunk[lane]);
                        }
                    }
                    (sums, errors)
                },
            );
            if sums.iter().chain(&errors).all(|part| part.abs() <= HUGE) {
                sums.into_iter().for_each(|sum| add_to(&mut self.sum, &mut self.error, sum));
                (self.error, values) = (self.error + errors.iter().sum::<f64>(), rest);
            }
        }
        values.iter().for_each(|&value| self.add(value));
    }

    /// The sum. If a double cannot hold that, it is the greatest that one can, and then the rest.
    pub fn split(self) -> (f64, Option<Self>) {
        let Self { sum, error, huge } = self;
        let small = if error == 0.0 || !sum.is_finite() { sum } else { sum + error };
        if huge == 0.0 || !sum.is_finite() {
            return (small, None);
        }
        let (whole, most) = (huge / SHRINK + small, f64::MAX.copysign(huge));
        match whole.is_finite() {
            true => (whole, None),
            false => (most, Some(Self { huge: huge - most * SHRINK, ..self })),
        }
    }
}
