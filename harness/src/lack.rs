//! What a rig lacks, and the same module in a rig that has it.

use crate::{
    guard::{Permission, Permits},
    rig::{Fixture, Outfit},
    suite::{PlannedCase, Skip, Subject},
};
use clap::ValueEnum;
use std::collections::BTreeSet;

/// A fixture or a permission that would let more cases run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lack {
    Fixture(Fixture),
    Permission(Permission),
}

pub type Lacks = BTreeSet<Lack>;

/// A module has the 1-Wire bridge or it does not, so no rig can have both what this one has and that fixture.
pub fn is_ruled_out(fixture: Fixture, subject: &Subject) -> bool {
    let has = |fixture| subject.outfit.has(fixture, &subject.model);
    match fixture {
        Fixture::NoOneWire => has(Fixture::OneWire),
        Fixture::OneWire | Fixture::Sensors | Fixture::SensorSwitch => has(Fixture::NoOneWire),
        _ => false,
    }
}

impl Lack {
    /// None if no fixture or permission would make the case run on this module.
    pub fn all_of(case: &PlannedCase, subject: &Subject) -> Option<Lacks> {
        let of_skip = |skip: &Skip| match skip {
            Skip::Fixture(fixture) | Skip::Wiring(fixture, _) if !is_ruled_out(*fixture, subject) => {
                Some(Self::Fixture(*fixture))
            }
            Skip::Permission(permission, _) => Some(Self::Permission(*permission)),
            _ => None,
        };
        case.skips.iter().map(of_skip).collect()
    }

    /// What the user would have to add.
    pub fn remedy(self, subject: &Subject) -> String {
        match self {
            Self::Fixture(fixture) if subject.outfit.has(fixture, &subject.model) => {
                format!("{} wired in full", fixture.name())
            }
            Self::Fixture(fixture) => fixture.name(),
            Self::Permission(Permission::Irreversible) => "--allow irreversible with --serial-number".into(),
            Self::Permission(permission) => format!("--allow {permission}"),
        }
    }
}

fn fit(fixture: Fixture, outfit: &mut Outfit) {
    let complete = Outfit::complete(outfit.link);
    outfit.fixtures.insert(fixture);
    match fixture {
        Fixture::Keys => outfit.keys = complete.keys,
        Fixture::Outputs | Fixture::Pwm => outfit.outputs = complete.outputs,
        Fixture::Fans => outfit.fans = complete.fans,
        Fixture::Sensors => outfit.sensors = outfit.sensors.max(complete.sensors),
        Fixture::FreeAddress => outfit.free_addresses = complete.free_addresses,
        _ => {}
    }
}

/// For planning only.
pub fn supplied(subject: &Subject, lacks: &Lacks) -> Subject {
    let mut outfit = subject.outfit.clone();
    let mut permits = subject.permits.clone();
    if lacks.contains(&Lack::Permission(Permission::Irreversible)) {
        // These also take any serial number.
        permits = Permits::everything();
        permits.granted = subject.permits.granted.clone();
    }
    for lack in lacks {
        match *lack {
            Lack::Fixture(fixture) => fit(fixture, &mut outfit),
            Lack::Permission(permission) => {
                permits.granted.insert(permission);
            }
        }
    }
    Subject::new(subject.model.clone(), subject.known_firmware(), outfit, permits, subject.found)
}

/// The module with every permission, and every fixture that it could have. For planning only.
pub fn in_the_best_rig(subject: &Subject) -> Subject {
    let fixtures = Fixture::value_variants().iter().copied().filter(|fixture| !is_ruled_out(*fixture, subject));
    let permissions = Permission::value_variants().iter().copied().map(Lack::Permission);
    supplied(subject, &fixtures.map(Lack::Fixture).chain(permissions).collect())
}
