//! What a rig lacks, and the same module in a rig that has it.

use crate::{
    guard::{Permission, Permits},
    rig::{Equipment, Fixture},
    suite::{Dut, PlannedCase, Skip},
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
pub fn is_ruled_out(fixture: Fixture, dut: &Dut) -> bool {
    let has = |fixture| dut.equipment.has(fixture, &dut.model);
    match fixture {
        Fixture::NoOneWire => has(Fixture::OneWire),
        Fixture::OneWire | Fixture::Sensors | Fixture::SensorSwitch => has(Fixture::NoOneWire),
        _ => false,
    }
}

impl Lack {
    /// None if no fixture or permission would make the case run on this module.
    pub fn all_of(case: &PlannedCase, dut: &Dut) -> Option<Lacks> {
        let of_skip = |skip: &Skip| match skip {
            Skip::Fixture(fixture) | Skip::Wiring(fixture, _) if !is_ruled_out(*fixture, dut) => {
                Some(Self::Fixture(*fixture))
            }
            Skip::Permission(permission, _) => Some(Self::Permission(*permission)),
            _ => None,
        };
        case.skips.iter().map(of_skip).collect()
    }

    /// What the user would have to add.
    pub fn remedy(self, dut: &Dut) -> String {
        match self {
            Self::Fixture(fixture) if dut.equipment.has(fixture, &dut.model) => {
                format!("{} wired in full", fixture.name())
            }
            Self::Fixture(fixture) => fixture.name(),
            Self::Permission(Permission::Irreversible) => "--allow irreversible with --serial-number".into(),
            Self::Permission(permission) => format!("--allow {permission}"),
        }
    }
}

fn fit(fixture: Fixture, equipment: &mut Equipment) {
    let complete = Equipment::complete(equipment.link);
    equipment.fixtures.insert(fixture);
    match fixture {
        Fixture::Keys => equipment.keys = complete.keys,
        Fixture::Outputs | Fixture::Pwm => equipment.outputs = complete.outputs,
        Fixture::Fans => equipment.fans = complete.fans,
        Fixture::Sensors => equipment.sensors = equipment.sensors.max(complete.sensors),
        Fixture::FreeAddress => equipment.free_addresses = complete.free_addresses,
        _ => {}
    }
}

/// For planning only.
pub fn supplied(dut: &Dut, lacks: &Lacks) -> Dut {
    let mut equipment = dut.equipment.clone();
    let mut permits = dut.permits.clone();
    if lacks.contains(&Lack::Permission(Permission::Irreversible)) {
        // These also take any serial number.
        permits = Permits::everything();
        permits.granted = dut.permits.granted.clone();
    }
    for lack in lacks {
        match *lack {
            Lack::Fixture(fixture) => fit(fixture, &mut equipment),
            Lack::Permission(permission) => {
                permits.granted.insert(permission);
            }
        }
    }
    Dut::new(dut.model.clone(), dut.known_firmware(), equipment, permits, dut.found)
}

/// The module with every permission, and every fixture that it could have. For planning only.
pub fn in_the_best_rig(dut: &Dut) -> Dut {
    let fixtures = Fixture::value_variants().iter().copied().filter(|fixture| !is_ruled_out(*fixture, dut));
    let permissions = Permission::value_variants().iter().copied().map(Lack::Permission);
    supplied(dut, &fixtures.map(Lack::Fixture).chain(permissions).collect())
}
