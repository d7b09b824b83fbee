//! Whether the module goes to another rate or address when it is told to. No I/O.

use crate::guard::{Access, Guard};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Seen {
    #[default]
    Nothing,
    /// It moved with the lock level that it was found with.
    Moved,
    /// It stayed where it was.
    Stayed,
}

/// Only what happens before the run first sets a lock level says anything of the level that the module came with.
#[derive(Debug, Default)]
pub struct Moves {
    seen: Seen,
    /// Where it was before it was told to move, if it has not answered since.
    left: Option<Access>,
}

fn has_its_first_lock(guard: &Guard) -> bool {
    guard.changes.unlocks.is_empty() && guard.history.unlocks.is_empty()
}

impl Moves {
    pub fn note_arrived(&mut self, guard: &Guard) {
        if has_its_first_lock(guard) {
            self.seen = Seen::Moved;
        }
    }

    pub fn note_missing_since(&mut self, left: Access, guard: &Guard) {
        self.left = has_its_first_lock(guard).then_some(left);
    }

    pub fn note_found_at(&mut self, place: Access) {
        if self.left.take().is_some_and(|left| left.is_near(place)) && self.seen == Seen::Nothing {
            self.seen = Seen::Stayed;
        }
    }

    pub fn were_all_ignored(&self) -> bool {
        self.seen == Seen::Stayed
    }
}
