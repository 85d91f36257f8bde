//! Private thread pools, and loops whose results do not depend on the number of threads.

use std::cell::Cell;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

thread_local! {
    static SERIAL: Cell<bool> = const { Cell::new(false) };
}

/// Run `job` on this thread alone, as its siblings keep the others busy.
fn serially<T>(job: impl FnOnce() -> T) -> T {
    let before = SERIAL.replace(true);
    let result = job();
    SERIAL.set(before);
    result
}

/// The threads of the pool that the caller runs in. Outside a pool there is one: rayon's global
/// pool would hang a forked child.
pub fn count() -> usize {
    if in_pool() && !SERIAL.get() { rayon::current_num_threads() } else { 1 }
}

/// Whether the caller already runs in a pool.
pub fn in_pool() -> bool {
    rayon::current_thread_index().is_some()
}

/// This process's pool of `count` threads, or None where threads cannot be had.
///
/// A forked child inherits pools without their threads, so pools are keyed by process id.
pub fn pool(count: usize) -> Option<Arc<ThreadPool>> {
    type Key = (u32, usize);
    static POOLS: Mutex<Vec<(Key, Arc<ThreadPool>)>> = Mutex::new(Vec::new());
    let key = (std::process::id(), count);
    // Never wait: a fork may have caught the lock held.
    let mut pools = POOLS.try_lock().ok()?;
    if let Some((_, pool)) = pools.iter().find(|(known, _)| *known == key) {
        return Some(pool.clone());
    }
    let builder = ThreadPoolBuilder::new().num_threads(count).stack_size(8 << 20);
    let pool = Arc::new(builder.thread_name(|i| format!("emulant-{i}")).build().ok()?);
    pools.push((key, pool.clone()));
    Some(pool)
}

/// `job` on each item, in order; on several threads if `worthwhile` and the caller is in a pool.
pub fn map<T: Send, U: Send>(
    items: Vec<T>,
    worthwhile: bool,
    job: impl Fn(T) -> U + Sync,
) -> Vec<U> {
    if worthwhile && items.len() > 1 && count() > 1 {
        items.into_par_iter().with_max_len(1).map(|item| serially(|| job(item))).collect()
    } else {
        items.into_iter().map(job).collect()
    }
}

/// Both jobs; side by side if `worthwhile` and the caller is in a pool.
pub fn join<A: Send, B: Send>(
    worthwhile: bool,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if worthwhile && count() > 1 { rayon::join(first, second) } else { (first(), second()) }
}

/// As `map`, for results that are too large to hold all at once: `take` receives them in order.
pub fn fold<T: Send, U: Send, E: Send>(
    items: Vec<T>,
    worthwhile: bool,
    job: impl Fn(T) -> Result<U, E> + Sync,
    mut take: impl FnMut(U),
) -> Result<(), E> {
    let mut items = items.into_iter().peekable();
    while items.peek().is_some() {
        for result in map(items.by_ref().take(6 * count()).collect(), worthwhile, &job) {
            take(result?);
        }
    }
    Ok(())
}

/// `0..count` cut into pieces of at most `size`.
pub fn blocks(count: usize, size: usize) -> Vec<Range<usize>> {
    (0..count).step_by(size).map(|start| start..count.min(start + size)).collect()
}
