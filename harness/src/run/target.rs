//! One module to work on, in a slot or emulated.

use crate::{
    emulator::front::Simulation,
    guard::{Access, Permits},
    interrupt::Interrupt,
    model::{Catalog, Model},
    record::ModuleRecord,
    rig::{Equipment, Origin, Port, RigError, Slot},
    runner::{Connection, Identity, Journals, identify},
    suite::Dut,
    units::{Time, ms},
};
use std::{sync::Arc, time::Instant};

enum Home {
    Slot(Box<Slot>),
    Emulated(Box<Simulation>),
}

/// Nothing is open yet.
pub struct Target {
    home: Home,
    /// The model that the user says it is.
    pub model: Option<Arc<Model>>,
    /// The faults and assumptions that an emulated one was given.
    pub alterations: Option<String>,
}

impl Target {
    pub fn in_slot(slot: Slot, model: Option<Arc<Model>>) -> Self {
        Self { home: Home::Slot(Box::new(slot)), model, alterations: None }
    }

    pub fn emulated(simulation: Simulation, model: Option<Arc<Model>>, alterations: Option<String>) -> Self {
        Self { home: Home::Emulated(Box::new(simulation)), model, alterations }
    }

    pub fn is_emulated(&self) -> bool {
        matches!(self.home, Home::Emulated(..))
    }

    /// Its name in the rack file.
    pub fn slot(&self) -> Option<&str> {
        if let Home::Slot(slot) = &self.home { slot.name.as_deref() } else { None }
    }

    /// Its model, if that is known without asking the module.
    pub fn known_model(&self, catalog: &Catalog) -> Option<Arc<Model>> {
        match &self.home {
            Home::Emulated(simulation) => {
                self.model.clone().or_else(|| catalog.named(simulation.kind().name()).ok().cloned())
            }
            Home::Slot(_) => self.model.clone(),
        }
    }

    pub fn equipment(&self) -> Equipment {
        match &self.home {
            Home::Slot(slot) => slot.equipment.clone(),
            Home::Emulated(simulation) => simulation.equipment(),
        }
    }

    /// Where the user says that it is.
    pub fn access(&self) -> Access {
        let equipment = self.equipment();
        match &self.home {
            Home::Slot(slot) => match slot.port {
                Port::Serial { baud, .. } => Access::at_baud(baud),
                Port::I2c { address, .. } => Access::at_address(address),
            },
            Home::Emulated(..) => Access::factory(equipment.link),
        }
        .with(equipment.as_found)
    }

    /// Modules that have any of these in common take turns.
    pub fn shares(&self) -> Vec<String> {
        if let Home::Slot(slot) = &self.home { slot.shares() } else { Vec::new() }
    }

    /// What the rack file says of a slot whose module has not answered.
    pub fn describe_unreached(&self) -> Option<ModuleRecord> {
        let Home::Slot(slot) = &self.home else { return None };
        let place = self.access().on(slot.port.link());
        Some(ModuleRecord {
            model: self.model.as_ref().map_or("unknown".into(), |model| model.name.clone()),
            manual: self.model.as_ref().map_or("unknown".into(), |model| model.manual.clone()),
            firmware: None,
            label: None,
            link: slot.port.link(),
            simulated: false,
            origin: Origin::Hardware,
            port: slot.port.identity(),
            slot: Some(slot.name.clone()?),
            baud: place.baud,
            address: place.address,
            fixtures: slot.equipment.fixtures.iter().map(|fixture| fixture.name()).collect(),
        })
    }

    pub fn lacks_its_operator(&self) -> bool {
        matches!(&self.home, Home::Slot(slot) if slot.lacks_its_operator)
    }

    pub fn journals(&self) -> Option<Journals> {
        if let Home::Slot(slot) = &self.home { Some(Journals::of(slot.port.identity())) } else { None }
    }

    /// A killed run has left this module changed.
    pub fn has_pending_journal(&self) -> bool {
        self.journals().is_some_and(|journals| !journals.pending().is_empty())
    }

    /// An emulated module cannot be harmed, so everything is allowed on it.
    pub fn permits(&self, allowed: &Permits) -> Permits {
        if self.is_emulated() { Permits::everything() } else { allowed.clone() }
    }

    /// For work that only plans. A real module is asked what it is only if nobody has said.
    pub fn dut_on_paper(&self, catalog: &Catalog, allowed: &Permits) -> Result<Dut, RigError> {
        let (model, firmware) = match self.known_model(catalog).filter(|_| !self.is_emulated()) {
            Some(model) => (model, None),
            None => {
                let identity = identify(self.open()?.wire(), catalog, self.model.as_ref())?;
                (identity.model, Some(identity.firmware))
            }
        };
        Ok(Dut::new(model, firmware, self.equipment(), self.permits(allowed), self.access()))
    }

    pub fn open(&self) -> Result<Connection, RigError> {
        Ok(match &self.home {
            Home::Slot(slot) => slot.open()?.into(),
            Home::Emulated(simulation) => simulation.start().rig().into(),
        })
    }

    /// `tell` is given each new reason for waiting.
    pub fn open_when_free(
        &self,
        patience: Option<Time>,
        interrupt: &Interrupt,
        mut tell: impl FnMut(&str),
    ) -> Result<Connection, RigError> {
        let give_up = Instant::now() + patience.unwrap_or_default().0;
        let mut told = String::new();
        loop {
            match self.open() {
                Err(error) if error.is_busy && Instant::now() < give_up && !interrupt.is_raised() => {
                    if error.cause != told {
                        tell(&error.cause);
                        told = error.cause;
                    }
                    // Jobs that wait for the same things should not keep trying at the same moment.
                    std::thread::sleep(ms(fastrand::u64(100..300)));
                }
                outcome => return outcome,
            }
        }
    }

    pub fn identify(&self, connection: &mut Connection, catalog: &Catalog) -> Result<Identity, RigError> {
        let first = identify(connection.wire(), catalog, self.model.as_ref());
        if first.is_ok() || !connection.has_power_switch() {
            return first;
        }
        // The rig may have been left with the module switched off.
        connection.rest_fixtures_blindly(&[])?;
        identify(connection.wire(), catalog, self.model.as_ref())
    }

    pub fn describe(&self, connection: &Connection, identity: &Identity) -> ModuleRecord {
        let model = &identity.model;
        let place = connection.place();
        ModuleRecord {
            model: model.name.clone(),
            manual: model.manual.clone(),
            firmware: Some(identity.firmware),
            label: None,
            link: connection.equipment().link,
            simulated: connection.origin() == Origin::Emulator,
            origin: connection.origin(),
            port: connection.port().into(),
            slot: self.slot().map(str::to_owned),
            baud: place.baud,
            address: place.address,
            fixtures: connection.equipment().fixture_names(model),
        }
    }
}
