//! Thread pools and locks.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard};

use rayon::ThreadPool;

use crate::error::Error;

/// The processors that this process may use.
pub(crate) fn available() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// A pool of the threads `share` out of `total`.
///
/// A step takes a millisecond or less, and some schedulers keep threads that sleep so often on one core. So a
/// job that uses every core gives each thread its own.
pub(crate) fn pool(share: Range<usize>, total: usize) -> Result<ThreadPool, Error> {
    let cores = core_affinity::get_core_ids()
        .filter(|cores| cores.len() == total)
        .unwrap_or_default();
    let builder = rayon::ThreadPoolBuilder::new()
        .num_threads(share.len())
        .start_handler(move |thread| {
            if let Some(&core) = cores.get(share.start + thread) {
                core_affinity::set_for_current(core);
            }
        });
    builder.build().map_err(|error| {
        Error::Memory(format!(
            "cannot start {total} threads ({error}); lower --threads"
        ))
    })
}

/// A lock that a panic in another thread does not spoil; that panic is passed on anyway.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(|poisoned| poisoned.into_inner())
}
