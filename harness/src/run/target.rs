//! One module to work on, in a slot, emulated, or a firmware image.

use crate::{
    emulator::front::Simulation,
    guard::{Access, Permits},
    image::Image,
    interrupt::Interrupt,
    model::{Catalog, Model},
    record::{DeclaredChange, ImageRecord, ModuleRecord},
    rig::{Equipment, Origin, Port, RigError, Slot},
    runner::{Connection, Identity, Journals},
    suite::Dut,
    units::{Time, ms},
};
use std::{sync::Arc, time::Instant};

enum Home {
    Slot(Box<Slot>),
    Emulated(Box<Simulation>),
    Image { image: Image, slot: Option<String> },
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

    /// `slot` is its name in a rack file.
    pub fn image(image: Image, slot: Option<String>, model: Option<Arc<Model>>) -> Self {
        Self { home: Home::Image { image, slot }, model, alterations: None }
    }

    /// As far as that is known before it is opened.
    pub fn origin(&self) -> Origin {
        match self.home {
            Home::Slot(_) => Origin::Hardware,
            Home::Emulated(_) => Origin::Emulator,
            Home::Image { .. } => Origin::Image,
        }
    }

    /// It is the emulator or an image: it runs in virtual time, and is new each time that it is opened.
    pub fn is_emulated(&self) -> bool {
        self.origin().is_simulated()
    }

    /// Its name in the rack file.
    pub fn slot(&self) -> Option<&str> {
        match &self.home {
            Home::Slot(slot) => slot.name.as_deref(),
            Home::Image { slot, .. } => slot.as_deref(),
            Home::Emulated(_) => None,
        }
    }

    /// Its model, if that is known without asking the module.
    pub fn known_model(&self, catalog: &Catalog) -> Option<Arc<Model>> {
        match &self.home {
            Home::Emulated(simulation) => self.model.clone().or_else(|| catalog.named(simulation.name()).ok().cloned()),
            Home::Slot(_) | Home::Image { .. } => self.model.clone(),
        }
    }

    pub fn equipment(&self) -> Equipment {
        match &self.home {
            Home::Slot(slot) => slot.equipment.clone(),
            Home::Emulated(simulation) => simulation.equipment(),
            Home::Image { image, .. } => image.equipment(),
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
            Home::Emulated(_) | Home::Image { .. } => Access::factory(equipment.link),
        }
        .with(equipment.as_found)
    }

    /// Modules that have any of these in common take turns.
    pub fn shares(&self) -> Vec<String> {
        if let Home::Slot(slot) = &self.home { slot.shares() } else { Vec::new() }
    }

    /// What is known of a slot in a rack, or of an image, whose module has not answered.
    pub fn describe_unreached(&self) -> Option<ModuleRecord> {
        let (port, slot) = match &self.home {
            Home::Slot(slot) => (slot.port.identity(), Some(slot.name.clone()?)),
            Home::Image { image, slot } => (image.port(), slot.clone()),
            Home::Emulated(_) => return None,
        };
        let equipment = self.equipment();
        let place = self.access().on(equipment.link);
        Some(ModuleRecord {
            model: self.model.as_ref().map_or("unknown".into(), |model| model.name.clone()),
            manual: self.model.as_ref().map_or("unknown".into(), |model| model.manual.clone()),
            firmware: None,
            label: None,
            link: equipment.link,
            simulated: self.is_emulated(),
            origin: self.origin(),
            image: self.describe_image(),
            port,
            slot,
            baud: place.baud,
            address: place.address,
            fixtures: equipment.fixtures.iter().map(|fixture| fixture.name()).collect(),
            declared_changes: Vec::new(),
        })
    }

    fn describe_image(&self) -> Option<ImageRecord> {
        let Home::Image { image, .. } = &self.home else { return None };
        Some(ImageRecord {
            file: image.name().into(),
            sha256: image.sha256().into(),
            mcu: image.processor().into(),
            clock: image.clock(),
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
                let identity = self.open()?.identify(catalog, self.model.as_ref())?;
                (identity.model, identity.firmware)
            }
        };
        Ok(Dut::new(model, firmware, self.equipment(), self.permits(allowed), self.access()))
    }

    pub fn open(&self) -> Result<Connection, RigError> {
        Ok(match &self.home {
            Home::Slot(slot) => slot.open()?.into(),
            Home::Emulated(simulation) => simulation.start().rig().into(),
            Home::Image { image, .. } => image.open()?.into(),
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
        let first = connection.identify(catalog, self.model.as_ref());
        if first.is_ok() || !connection.has_power_switch() || self.origin() == Origin::Image {
            return first;
        }
        // The rig may have been left with the module switched off.
        connection.rest_fixtures_blindly(&[])?;
        connection.identify(catalog, self.model.as_ref())
    }

    pub fn describe(&self, connection: &Connection, identity: &Identity) -> ModuleRecord {
        let model = &identity.model;
        let place = connection.place();
        let changes = model.declared_changes().into_iter().filter(|(revision, _)| Some(*revision) <= identity.firmware);
        ModuleRecord {
            model: model.name.clone(),
            manual: model.manual.clone(),
            firmware: identity.firmware,
            label: None,
            link: connection.equipment().link,
            simulated: connection.origin().is_simulated(),
            origin: connection.origin(),
            image: self.describe_image(),
            port: connection.port().into(),
            slot: self.slot().map(str::to_owned),
            baud: place.baud,
            address: place.address,
            fixtures: connection.equipment().fixture_names(model),
            declared_changes: changes.map(|(firmware, difference)| DeclaredChange { firmware, difference }).collect(),
        }
    }
}
