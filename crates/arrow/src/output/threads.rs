//! Splits large inputs over a pool of threads.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder, prelude::*};

use crate::Result;

/// Less work than this, in units of a few nanoseconds, is not worth waking a thread for.
const SMALL_WORK: usize = 1 << 16;

static THREADS: AtomicUsize = AtomicUsize::new(0);

/// The pool, with the process and the number of threads that it was made for.
type Pool = ((u32, usize), Arc<ThreadPool>);

static POOL: Mutex<Option<Pool>> = Mutex::new(None);

/// Sets the most threads that kernels use together. With 0, the default, that is one per core.
pub fn set_threads(threads: usize) {
    THREADS.store(threads, Relaxed);
}

/// The pool, unless `work` is better done by the calling thread.
fn pool(work: usize) -> Option<Arc<ThreadPool>> {
    let threads = THREADS.load(Relaxed);
    if work < SMALL_WORK || threads == 1 {
        return None;
    }
    let (mut pool, wanted) =
        (POOL.lock().unwrap_or_else(PoisonError::into_inner), (std::process::id(), threads));
    // A forked child inherits the pool without its threads, and must not wait for them.
    if let Some(((process, _), stale)) = pool.take_if(|(made_for, _)| *made_for != wanted)
        && process != wanted.0
    {
        std::mem::forget(stale);
    }
    if pool.is_none() {
        let builder = ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|index| format!("simenc-{index}"));
        *pool = builder.build().ok().map(|built| (wanted, Arc::new(built)));
    }
    pool.as_ref().map(|(_, pool)| pool.clone())
}

/// The length of the parts to cut `len` items into: a few per thread, to even out their work.
fn part_len(pool: &ThreadPool, len: usize, least: usize) -> NonZeroUsize {
    NonZeroUsize::new(len.div_ceil(4 * pool.current_num_threads()).max(least))
        .unwrap_or(NonZeroUsize::MIN)
}

/// Maps consecutive parts of `0..len`; there is at least one.
pub(crate) fn map_parts<T: Send>(
    len: usize,
    work: usize,
    map: impl Fn(Range<usize>) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let Some(pool) = pool(work).filter(|_| len > 1) else { return Ok(vec![map(0..len)?]) };
    let part = part_len(&pool, len, 1).get();
    pool.install(|| {
        (0..len)
            .into_par_iter()
            .step_by(part)
            .map(|start| map(start..len.min(start + part)))
            .collect()
    })
}

/// Fills `answers` in parts of at least `least` rows, and gives their length. `fill` is given a
/// part's first row.
pub(crate) fn fill_parts(
    answers: &mut [u32],
    work: usize,
    least: usize,
    fill: impl Fn(usize, &mut [u32]) -> Result<()> + Sync,
) -> Result<NonZeroUsize> {
    let Some(pool) = pool(work).filter(|_| answers.len() > least) else {
        return fill(0, answers).map(|()| NonZeroUsize::MAX);
    };
    let part = part_len(&pool, answers.len(), least);
    let parts = answers.par_chunks_mut(part.get()).enumerate();
    pool.install(|| parts.try_for_each(|(index, answers)| fill(index * part.get(), answers)))?;
    Ok(part)
}

/// The length of the parts that `len` items should be given to [`for_parts`] in.
pub(crate) fn part_size(len: usize, work: usize) -> usize {
    pool(work).map_or(len.max(1), |pool| part_len(&pool, len, 1).get())
}

/// For parts that span several columns.
pub(crate) fn for_parts<P: Send>(
    parts: impl Iterator<Item = P>,
    fill: impl Fn(P) -> Result<()> + Sync,
) -> Result<()> {
    let parts: Vec<_> = parts.collect();
    match (parts.len() > 1).then(|| pool(SMALL_WORK)).flatten() {
        Some(pool) => pool.install(|| parts.into_par_iter().try_for_each(&fill)),
        None => parts.into_iter().try_for_each(fill),
    }
}

/// Whether `test`, a pass over some of `0..len`, holds for any part.
pub(crate) fn any_part(len: usize, test: impl Fn(Range<usize>) -> bool + Sync) -> bool {
    map_parts(len, len / 4, |rows| Ok(test(rows))).is_ok_and(|parts| parts.contains(&true))
}

/// Makes `count` items on any threads, and has the calling thread take each in order, while later
/// ones are made. An item is used again once taken. `None` if `work` is too little for threads.
pub(crate) fn pipeline<T: Default + Send>(
    count: usize,
    work: usize,
    make: impl Fn(usize, &mut T) -> Result<()> + Sync,
    mut take: impl FnMut(&mut T) -> Result<()>,
) -> Option<Result<()>> {
    /// The number of items made at a time, while as many are taken.
    const ROUND: usize = 16;
    let pool = pool(work).filter(|pool| pool.current_num_threads() > 1)?;
    let [mut making, mut made] =
        [(); 2].map(|()| (0..ROUND).map(|_| (T::default(), Ok(()))).collect::<Vec<_>>());
    let mut ready = 0;
    Some((0..count + ROUND).step_by(ROUND).try_for_each(|first| {
        let queue = Mutex::new((first..count).zip(&mut making));
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let help = || {
            std::iter::from_fn(next)
                .for_each(|(index, (item, outcome))| *outcome = make(index, item))
        };
        pool.in_place_scope(|scope| {
            (1..pool.current_num_threads().min(ROUND)).for_each(|_| scope.spawn(|_| help()));
            made[..ready]
                .iter_mut()
                .try_for_each(|(item, outcome)| outcome.clone().and_then(|()| take(item)))?;
            help();
            Result::<()>::Ok(())
        })?;
        ready = count.saturating_sub(first).min(ROUND);
        std::mem::swap(&mut making, &mut made);
        Ok(())
    }))
}
