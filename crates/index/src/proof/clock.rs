//! Where a step that depends on a time zone keeps the order.

use super::arguments::EPOCH;

/// No zone of the tz database is further from UTC, or has changed its clocks by more, in seconds. A zone that
/// does has no periods.
pub(super) const GREATEST_OFFSET: i64 = 16 * 3600;
pub(super) const GREATEST_JUMP: i64 = 24 * 3600;

/// A change of the clocks. All are seconds.
#[derive(Clone, Copy, Default)]
pub struct Transition {
    /// A Unix time, or the greatest number if the clocks never change again.
    pub at: i64,
    pub offset_before: i64,
    pub offset_after: i64,
}

/// Such a step keeps the order of inputs that have the same *period*.
#[derive(Clone, Copy)]
pub struct Clock {
    pub(super) counts_days: bool,
    pub(super) reads_local_time: bool,
    pub(super) steps_back: bool,
}

impl Clock {
    /// Whether the step is sure to return. `time_bucket` goes back by a width, in the zone of the session, until a
    /// bucket starts early enough. It gets nowhere if that is a day which the zone skips, and cannot be cancelled.
    pub fn returns(self, input: i64, next_in_session: impl Fn(i64) -> Option<Transition>) -> bool {
        let (seconds, near) = (EPOCH + input.div_euclid(1_000_000), 3 * GREATEST_JUMP);
        let mut from = seconds - near;
        while self.steps_back && from <= seconds + near {
            let Some(Transition { at, offset_before, offset_after }) = next_in_session(from) else {
                return false;
            };
            if at <= seconds + near && offset_after - offset_before >= GREATEST_JUMP {
                return false;
            }
            from = at.max(from + 1);
        }
        true
    }

    /// A number for the time between two changes of the zone's offset. `input` is the step's, and `next`
    /// gives the zone's first change after a Unix time.
    pub fn period(self, input: i64, next: impl Fn(i64) -> Option<Transition>) -> Option<i64> {
        let seconds =
            EPOCH + if self.counts_days { input * 86_400 } else { input.div_euclid(1_000_000) };
        // The server's `DetermineTimeZoneOffset` looks at the first change since the day before.
        let Transition { at, offset_before, offset_after } =
            next(seconds - if self.reads_local_time { 86_400 } else { 0 })?;
        let is_past = |offset: i64| i64::from(self.reads_local_time && seconds - offset >= at);
        let is_earthly = offset_before.abs().max(offset_after.abs()) <= GREATEST_OFFSET
            && (offset_after - offset_before).abs() <= GREATEST_JUMP;
        is_earthly.then(|| at.saturating_mul(4) + is_past(offset_before) + is_past(offset_after))
    }
}
