//! How long each key was really held, against how long the case meant it to be. No I/O.

use crate::{measure::Bracket, rig::Key, suite::Hold, units::Time};
use std::{collections::BTreeMap, time::Duration};

/// With no `at-most`, a key may be down for this many times as long as was meant.
const USUAL_TOLERANCE: f64 = 1.5;

/// A key was down for longer than was meant.
#[derive(Debug, PartialEq, Eq)]
pub enum Overrun {
    /// It was down beyond the step's `at-most`, so the case shows nothing either way.
    SpoilsTheCase(String),
    /// The case does not say how long is too long. It can still pass, but a failure may be the rig's doing.
    ExcusesAFailure(String),
}

#[derive(Debug)]
struct Down {
    since: Bracket,
    at_most: Option<Duration>,
    /// The waits since the press. None once a step has waited for the module, and the time is no longer the case's.
    meant: Option<Duration>,
}

#[derive(Debug, Default)]
pub struct KeyHolds {
    down: BTreeMap<Key, Down>,
}

impl KeyHolds {
    pub fn pressed(&mut self, key: Key, when: Bracket, hold: Hold) {
        self.down.insert(key, Down { since: when, at_most: hold.at_most, meant: Some(Duration::ZERO) });
    }

    /// The case has let this much time pass on purpose.
    pub fn waited(&mut self, time: Duration) {
        for down in self.down.values_mut() {
            down.meant = down.meant.map(|meant| meant + time);
        }
    }

    /// A step has taken as long as the module or a fixture made it.
    pub fn observed(&mut self) {
        for down in self.down.values_mut() {
            down.meant = None;
        }
    }

    pub fn released(&mut self, key: Key, when: Bracket) -> Option<Overrun> {
        let down = self.down.remove(&key)?;
        let held = when.after(down.since);
        let fact = format!("the rig held {key} for {} to {}", Time(held.earliest), Time(held.latest));
        match (down.at_most, down.meant) {
            (Some(at_most), _) => (held.latest > at_most)
                .then(|| Overrun::SpoilsTheCase(format!("{fact}, and the case needs at most {}", Time(at_most)))),
            (None, Some(meant)) => (held.latest > meant.mul_f64(USUAL_TOLERANCE))
                .then(|| Overrun::ExcusesAFailure(format!("{fact}, where {} was meant", Time(meant)))),
            (None, None) => None,
        }
    }
}
