//! Holding a labgrid place for as long as a slot is open.
//!
//! labgrid's locks outlive their holder. So a note reaches the disk before a place is acquired, and whoever next opens
//! the slot and finds that note takes the place over and releases it.

mod client;

pub use client::Place;

use super::{RigError, Switch, lock::Lock};
use crate::{
    files::{self, Survives},
    interrupt::{self, ExitHook},
    print::complain,
};
use client::Asked;
use std::{
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

const RECOVER: &str = "run `orbitest recover` on this rack once the coordinator answers";

fn still_acquired(place: &Place, error: &RigError) -> RigError {
    RigError::new(format!("{} is still acquired: {}", place.identity(), error.cause), RECOVER)
}

/// What has still to be undone.
struct Held {
    place: Place,
    /// The name that it is held under, and the note of that. None if it was the user's before, or has been released.
    ours: Option<(String, PathBuf)>,
    /// The outlet that is switched off, by its name if it has one.
    off: Option<Option<String>>,
}

impl Held {
    fn release(&mut self) -> Result<(), RigError> {
        // Once the place is released, its power is out of reach.
        let powered = match self.off.take() {
            Some(outlet) => self.place.set_power(outlet.as_deref(), true),
            None => Ok(()),
        };
        let Some((holder, note)) = self.ours.take() else { return powered };
        self.place.release_from(&holder).map_err(|error| still_acquired(&self.place, &error))?;
        // A note for a place that is free is dropped by the next run.
        let _ = files::remove(&note);
        powered
    }
}

#[derive(Clone)]
struct Shared(Arc<Mutex<Held>>);

impl Shared {
    fn get(&self) -> MutexGuard<'_, Held> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Lease {
    held: Shared,
    /// Says that a killed run had left the place acquired.
    pub news: Option<String>,
    _exit_hook: ExitHook,
    _lock: Lock,
}

impl Lease {
    pub fn acquire(named: &Place) -> Result<Self, RigError> {
        interrupt::watch()?;
        let (place, holder) = named.look_up()?;
        // labgrid cannot tell one of this user's processes from another.
        let lock = Lock::named(&place.identity(), &place.identity())?;
        let held = Shared(Arc::new(Mutex::new(Held { place: place.clone(), ours: None, off: None })));
        let for_exit_hook = held.clone();
        let exit_hook = ExitHook::new(move || drop(for_exit_hook.get().release()));
        // A signal that comes meanwhile waits until it is known what there is to release.
        let was_left = take(&mut held.get(), holder)?;
        let news = was_left.then(|| format!("a killed run had left {} acquired, and it is released", place.identity()));
        Ok(Self { held, news, _exit_hook: exit_hook, _lock: lock })
    }

    pub fn outlet(&self, name: Option<String>) -> impl Switch + use<> {
        Outlet { held: self.held.clone(), name }
    }

    pub fn release(self) -> Result<(), RigError> {
        self.held.get().release()
    }
}

/// True if a killed run had left the place acquired.
fn take(held: &mut Held, before: Option<String>) -> Result<bool, RigError> {
    let place = &held.place;
    let name = format!("{}.txt", &crate::sha256(place.identity().as_bytes())[..16]);
    let note = files::state_folder().map(|state| state.join("labgrid").join(name));
    let note = note.ok_or_else(|| RigError::new("there is nowhere to note a labgrid place", files::STATE_FIX))?;
    let write_note = || {
        files::replace(&note, format!("{}\n", place.identity()).as_bytes(), Survives::PowerCut)
            .map_err(|error| RigError::new(files::cannot_write(&note, &error), files::STATE_FIX))
    };
    let was_noted = note.exists();
    if before.is_none() {
        write_note()?;
    }
    let (holder, was_left) = match place.acquire() {
        Ok(Asked::Granted) => {
            if before.is_some() {
                // It came free at the last moment, so it is not noted yet.
                let _ = write_note();
            }
            (place.holder().map_err(|error| still_acquired(place, &error))?, false)
        }
        Ok(Asked::AlreadyOurs) if was_noted => (before, true),
        // It may have been granted all the same, and then the note has to stay.
        Err(error) if !error.is_busy && place.holder() != Ok(None) => {
            return Err(RigError { fix: RECOVER.into(), ..error });
        }
        not_ours => {
            let _ = files::remove(&note);
            return not_ours.map(|_| false);
        }
    };
    let lost = || RigError::new(format!("{} was released by someone else", place.identity()), "run again");
    held.ours = Some((holder.ok_or_else(lost)?, note));
    Ok(was_left)
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Err(error) = self.held.get().release() {
            complain("error", error);
        }
    }
}

struct Outlet {
    held: Shared,
    name: Option<String>,
}

impl Switch for Outlet {
    fn set(&mut self, on: bool) -> Result<(), RigError> {
        let mut held = self.held.get();
        held.off = Some(self.name.clone());
        held.place.set_power(self.name.as_deref(), on)?;
        if on {
            held.off = None;
        }
        Ok(())
    }
}
