//! One `[[module]]` of a rack file.

use super::{
    fixtures::{KeysFile, OutputsFile, SwitchFile, TapFile},
    occupant::{ImageFiles, ImageSlot, Occupant},
    place::PlaceFile,
    watchers::{AnalyserFile, ScreenFile},
};
use crate::{
    model::Catalog,
    rig::{AsFound, Bus, Fixture, Port, Slot, fixture::OperatorTasks, operator, wiring::Wiring},
    source::{At, Flaw},
    units::{Baud, I2cAddress, LinkKind},
};
use serde::Deserialize;
use std::path::{Path, PathBuf};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct ModuleFile {
    pub name: At<String>,
    model: Option<At<String>>,
    serial: Option<SerialFile>,
    i2c: Option<I2cFile>,
    image: Option<PathBuf>,
    board: Option<PathBuf>,
    wiring: Option<LinkKind>,
    #[serde(default)]
    as_found: AsFound,
    fans: Option<Vec<u8>>,
    one_wire: Option<OneWireFile>,
    keys: Option<KeysFile>,
    power: Option<SwitchFile>,
    #[serde(rename = "override")]
    jumper: Option<SwitchFile>,
    sensor_switch: Option<SwitchFile>,
    outputs: Option<OutputsFile>,
    tap: Option<TapFile>,
    analyser: Option<AnalyserFile>,
    screen: Option<ScreenFile>,
    labgrid: Option<PlaceFile>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct SerialFile {
    port: PathBuf,
    baud: Option<Baud>,
    /// In per cent.
    rate_error: Option<At<f64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct I2cFile {
    bus: Option<u8>,
    sda: Option<u8>,
    scl: Option<u8>,
    clock: Option<At<u32>>,
    address: Option<I2cAddress>,
    #[serde(default)]
    free: Vec<I2cAddress>,
    #[serde(default)]
    free_general_call: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OneWireFile {
    fitted: Option<bool>,
    sensors: Option<u8>,
}

impl I2cFile {
    fn slot(&self) -> Result<Slot, Flaw> {
        let bus = match (self.bus, self.sda, self.scl) {
            (Some(number), None, None) if self.clock.is_none() => Bus::Kernel(number),
            (None, Some(sda), Some(scl)) => Bus::BitBang { sda, scl },
            _ => {
                return Err(Flaw::new(
                    "this is neither kind of I²C link",
                    "give `bus` alone, or `sda` and `scl` with an optional `clock`",
                ));
            }
        };
        let address = self.address.unwrap_or(I2cAddress::FACTORY);
        if self.free.contains(&address) {
            return Err(Flaw::new(
                format!("address {address} is listed as free, but the module has it"),
                "take it out of `free`",
            ));
        }
        let mut slot = Slot::bare(Port::I2c { bus, address });
        if let Some(clock) = &self.clock {
            if !(1000..=400_000).contains(&clock.value) {
                return Err(Flaw::new("no module takes this clock", "give 1000 to 400000, in hertz").at(clock.span()));
            }
            slot.hertz = clock.value;
        }
        slot.equipment.free_addresses = self.free.clone();
        if matches!(bus, Bus::BitBang { .. }) {
            slot.equipment.fixtures.insert(Fixture::BitBang);
        }
        if self.free_general_call {
            slot.equipment.fixtures.insert(Fixture::FreeGeneralCall);
        }
        Ok(slot)
    }
}

impl SerialFile {
    fn slot(&self) -> Result<Slot, Flaw> {
        let mut slot = Slot::bare(Port::Serial { path: self.port.clone(), baud: self.baud.unwrap_or(Baud::FACTORY) });
        if let Some(error) = &self.rate_error {
            if !(0.0..=10.0).contains(&error.value) {
                return Err(Flaw::new("no usable adapter has this error", "give 0 to 10, in per cent").at(error.span()));
            }
            slot.equipment.rate_error = Some(error.value / 100.0);
        }
        Ok(slot)
    }
}

impl ModuleFile {
    pub fn resolve(&self, folder: &Path, catalog: &Catalog) -> Result<Occupant, Flaw> {
        let model = self.model.as_ref().map(|name| catalog.named(name).map_err(|flaw| flaw.at(name.span())));
        let model = model.transpose()?.map(|model| model.name.clone());
        let files = match (&self.image, &self.board, self.wiring) {
            (None, None, None) => return Ok(self.slot(folder, model)?.into()),
            (Some(image), Some(board), wiring) => ImageFiles {
                image: folder.join(image),
                board: folder.join(board),
                wiring: wiring.unwrap_or(LinkKind::Serial),
            },
            _ => return Err(Flaw::new("a firmware image needs both `image` and `board`", "name the two files")),
        };
        if self.has_hardware() {
            let fix = "leave only `name`, `model`, `image`, `board` and `wiring`: the board file gives the rest";
            return Err(Flaw::new("a firmware image has no port and no fixtures of the rack's", fix));
        }
        Ok(Occupant::Image(ImageSlot { name: self.name.value.clone(), model, files }))
    }

    fn has_hardware(&self) -> bool {
        let AsFound { lock, address, baud } = self.as_found;
        let switches = [&self.power, &self.jumper, &self.sensor_switch];
        let given = [
            self.serial.is_some() || self.i2c.is_some() || self.labgrid.is_some(),
            lock.is_some() || address.is_some() || baud.is_some(),
            self.keys.is_some() || switches.iter().any(|switch| switch.is_some()),
            self.fans.is_some() || self.one_wire.is_some(),
            self.outputs.is_some() || self.tap.is_some() || self.analyser.is_some() || self.screen.is_some(),
        ];
        given.contains(&true)
    }

    fn slot(&self, folder: &Path, model: Option<String>) -> Result<Slot, Flaw> {
        let mut slot = match (&self.serial, &self.i2c) {
            (Some(serial), None) => serial.slot()?,
            (None, Some(i2c)) => i2c.slot()?,
            _ => {
                return Err(Flaw::new(
                    "a module needs exactly one link",
                    "give it serial = { port = \"…\" } or i2c = { bus = 1 }",
                ));
            }
        };
        slot.name = Some(self.name.value.clone());
        slot.rack_folder = std::fs::canonicalize(folder.join(".")).unwrap_or_default();
        slot.model = model;
        let switch = |file: &Option<SwitchFile>| file.as_ref().map(|file| file.switch(folder)).transpose();
        let asked = OperatorTasks {
            screen: self.screen.as_ref().is_some_and(ScreenFile::is_operator),
            outputs: self.outputs.as_ref().is_some_and(OutputsFile::is_operator),
        };
        slot.lacks_its_operator = (asked.screen || asked.outputs) && !operator::is_present();
        slot.wiring = Wiring {
            operator: if slot.lacks_its_operator { OperatorTasks::default() } else { asked },
            analyser: self.analyser.as_ref().map(|analyser| analyser.probes(folder)).transpose()?,
            screen: self.screen.as_ref().map(|screen| screen.hook(folder)).transpose()?.flatten(),
            keys: self.keys.as_ref().map(|keys| keys.wiring(folder, self.serial.is_some())).transpose()?,
            key_delay: self.keys.as_ref().map(KeysFile::delay).transpose()?.unwrap_or_default(),
            power: self.power.as_ref().map(|power| power.power(folder, self.labgrid.is_some())).transpose()?,
            jumper: switch(&self.jumper)?,
            sensors: switch(&self.sensor_switch)?,
            outputs: self.outputs.as_ref().map(OutputsFile::pins).transpose()?.unwrap_or_default(),
            tap: self.tap.as_ref().map(TapFile::pin),
            place: self.labgrid.as_ref().map(|it| it.place(folder)).transpose()?,
        };
        let equipment = &mut slot.equipment;
        equipment.as_found = self.as_found;
        equipment.keys = self.keys.as_ref().and_then(KeysFile::wired);
        let Wiring { outputs, operator, analyser, screen, .. } = &slot.wiring;
        equipment.outputs = (!outputs.is_empty()).then(|| outputs.keys().copied().collect());
        let follows_display = analyser.as_ref().is_some_and(|probes| probes.display.is_some());
        let has_tap = self.tap.is_some() || analyser.as_ref().is_some_and(|probes| probes.tx.is_some());
        equipment.fans = self.fans.clone();
        equipment.sensors = self.one_wire.as_ref().and_then(|bus| bus.sensors);
        let fitted = self.one_wire.as_ref().map(|bus| bus.fitted.unwrap_or(true));
        let present = [
            (Fixture::Keys, self.keys.is_some()),
            (Fixture::Power, self.power.is_some()),
            (Fixture::Override, self.jumper.is_some()),
            (Fixture::SensorSwitch, self.sensor_switch.is_some()),
            (Fixture::Outputs, !outputs.is_empty() || operator.outputs),
            (Fixture::Pwm, !outputs.is_empty()),
            (Fixture::Tap, has_tap && self.serial.is_some()),
            (Fixture::Screen, follows_display || operator.screen || screen.is_some()),
            (Fixture::ScreenPixels, follows_display),
            (Fixture::ScreenCursor, follows_display || operator.screen),
            (Fixture::ScreenLight, operator.screen),
            (Fixture::Fans, self.fans.as_ref().is_some_and(|fans| !fans.is_empty())),
            (Fixture::OneWire, fitted == Some(true)),
            (Fixture::NoOneWire, fitted == Some(false)),
            (Fixture::Sensors, equipment.sensors > Some(0)),
        ];
        equipment.fixtures.extend(present.into_iter().filter_map(|(fixture, is_there)| is_there.then_some(fixture)));
        Ok(slot)
    }
}
