//! Keeps a rack's other modules out of the way of a measurement that times microseconds.

use std::sync::{Mutex, MutexGuard, PoisonError};

static FINE_TIMING: Mutex<()> = Mutex::new(());

/// While this is held, no other module starts a case, a fine measurement or the writing of its reports. A case that has
/// started goes on, since a pause in it would spoil its own timing.
pub fn reserve() -> MutexGuard<'static, ()> {
    FINE_TIMING.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn give_way() {
    drop(reserve());
}
