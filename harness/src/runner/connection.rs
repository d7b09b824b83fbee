//! An open rig: it owns the wire, the fixtures and the locks on them. A session borrows the first two.

use super::{
    identify::{Identity, identify},
    wire::Wire,
};
use crate::{
    guard::{Access, Permits},
    model::{Catalog, Model},
    record::Happening,
    rig::{Equipment, Fixtures, Key, OperatorTasks, Origin, Reservation, Rig, RigError},
    suite::Dut,
};
use std::sync::Arc;

pub struct Connection {
    wire: Wire,
    fixtures: Fixtures,
    equipment: Equipment,
    origin: Origin,
    port: String,
    advice: Vec<RigError>,
    /// Last, so that it is let go last.
    reservation: Reservation,
}

impl From<Rig> for Connection {
    fn from(Rig { clock, link, fixtures, equipment, origin, port, advice, reservation }: Rig) -> Self {
        Self { wire: Wire::new(clock, link), fixtures, equipment, origin, port, advice, reservation }
    }
}

impl Connection {
    /// As dropping it does, but gives an error where that could only print it.
    pub fn close(self) -> Result<(), RigError> {
        drop(self.fixtures);
        drop(self.wire);
        self.reservation.release()
    }

    pub fn wire(&mut self) -> &mut Wire {
        &mut self.wire
    }

    pub(super) fn wire_and_fixtures(&mut self) -> (&mut Wire, &mut Fixtures) {
        (&mut self.wire, &mut self.fixtures)
    }

    /// The host's rate, or the address that it calls.
    pub fn place(&self) -> Access {
        self.wire.place()
    }

    pub fn equipment(&self) -> &Equipment {
        &self.equipment
    }

    pub fn has_power_switch(&self) -> bool {
        self.fixtures.power.is_some()
    }

    pub fn operator(&self) -> OperatorTasks {
        self.fixtures.operator
    }

    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// The port, for people.
    pub fn port(&self) -> &str {
        &self.port
    }

    /// What about the port limits the measurements, and how to mend it.
    pub fn advice(&self) -> &[RigError] {
        &self.advice
    }

    pub fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    /// Asks the module what it is. If it does not say, a monitor on its processor may know why.
    pub fn identify(&mut self, catalog: &Catalog, wanted: Option<&Arc<Model>>) -> Result<Identity, RigError> {
        let error = match identify(&mut self.wire, catalog, wanted) {
            Ok(identity) => return Ok(identity),
            Err(error) => error,
        };
        let has_spoken = self
            .wire
            .transcript()
            .iter()
            .any(|event| matches!(&event.what, Happening::Rx(bytes) if bytes.0.iter().any(|byte| *byte != 0)));
        let Some(monitor) = &mut self.fixtures.monitor else { return Err(error) };
        let incidents = monitor.take_incidents();
        let finding = match monitor.whereabouts() {
            _ if !incidents.is_empty() => incidents.join(", then "),
            Some(whereabouts) if !has_spoken => {
                format!("the firmware has hung or does not listen there, {whereabouts}")
            }
            _ => return Err(error),
        };
        let fix = "mend the firmware, or check --wiring, and `clock` and `boot-time` in the board file";
        Err(RigError::new(format!("{}: {finding}", error.cause), fix))
    }

    /// The module that has answered here, in this rig, as it was found.
    pub fn dut(&self, identity: &Identity, permits: Permits) -> Dut {
        self.dut_found_at(self.place().with(self.equipment.as_found), identity, permits)
    }

    /// As `dut`, for a module that has to be put back to somewhere else than where it is.
    pub(super) fn dut_found_at(&self, found: Access, identity: &Identity, permits: Permits) -> Dut {
        Dut::new(identity.model.clone(), identity.firmware, self.equipment.clone(), permits, found)
    }

    /// A killed run may have left the module off, a key down or the jumper on.
    pub fn rest_fixtures_blindly(&mut self, keys: &[Key]) -> Result<(), RigError> {
        if let Some(keypad) = &mut self.fixtures.keys {
            for key in keys {
                keypad.release(*key)?;
            }
        }
        if let Some(sensors) = &mut self.fixtures.sensors {
            sensors.turn_on()?;
        }
        if let Some(jumper) = &mut self.fixtures.jumper {
            jumper.turn_off()?;
        }
        if let Some(power) = &mut self.fixtures.power {
            // This ends a half-sent command without storing anything, and any effect of the jumper.
            self.wire.expect_port_to_go();
            power.switch.turn_off()?;
            let faded = self.wire.wait_after_power(power.off_time);
            power.switch.turn_on()?;
            self.wire.expect_port_back(power.boot_time);
            faded?;
            self.wire.wait_after_power(power.boot_time)?;
        }
        Ok(())
    }
}

/// Tests break a rig through these.
#[cfg(test)]
impl Connection {
    pub fn fixtures_mut(&mut self) -> &mut Fixtures {
        &mut self.fixtures
    }

    pub fn equipment_mut(&mut self) -> &mut Equipment {
        &mut self.equipment
    }

    pub fn map_link(self, wrap: impl FnOnce(crate::rig::Link) -> crate::rig::Link) -> Self {
        Self { wire: self.wire.map_link(wrap), ..self }
    }
}
