//! Searches sorted values of which each is dear to read.

/// After so many guesses the values are too uneven for more, and the search halves.
const GUESSES: usize = 12;

/// What a search learns of one value.
#[derive(Clone, Copy)]
pub struct Probe {
    pub is_below: bool,
    /// How far it is from what is looked for, or NaN if that is not known. It guides the search, and
    /// has no bearing on the result.
    pub distance: f64,
}

/// The number of values that are below, all of which precede the others.
///
/// It interpolates, by the Illinois method, and so reads a handful of evenly spread values such as
/// times. It never reads more than log2(`len`) + 15.
pub fn partition_point<E>(
    len: usize,
    mut probe: impl FnMut(usize) -> Result<Probe, E>,
) -> Result<usize, E> {
    let Some(last) = len.checked_sub(1) else { return Ok(0) };
    let (mut low, mut high) = ((0, probe(0)?), (last, probe(last)?));
    if !low.1.is_below || high.1.is_below {
        return Ok(if low.1.is_below { len } else { 0 });
    }
    let (mut probes, mut was_below) = (0, None);
    while high.0 - low.0 > 1 {
        let share = low.1.distance / (low.1.distance + high.1.distance);
        let share = if probes < GUESSES && share.is_finite() { share } else { 0.5 };
        let guess = low.0.saturating_add((share * (high.0 - low.0) as f64) as usize);
        let guess = guess.clamp(low.0 + 1, high.0 - 1);
        let found = probe(guess)?;
        let (moved, kept) =
            if found.is_below { (&mut low, &mut high) } else { (&mut high, &mut low) };
        *moved = (guess, found);
        if was_below.replace(found.is_below) == Some(found.is_below) {
            kept.1.distance /= 2.0;
        }
        probes += 1;
    }
    Ok(high.0)
}
