//! Locks that survive a panic in another thread.

use std::sync::{LockResult, PoisonError};

/// The guard or value of a lock. No lock in this crate guards a state that a panic could leave unusable.
pub(crate) fn unpoisoned<T>(result: LockResult<T>) -> T {
    result.unwrap_or_else(PoisonError::into_inner)
}
