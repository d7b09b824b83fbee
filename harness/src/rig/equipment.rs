//! What a rig has, as plain facts. Planning needs these and opens nothing.

use super::Key;
use crate::{
    expr::Value,
    model::Model,
    units::{Baud, I2cAddress, LinkKind},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// Something that a case may need and a rig may lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Fixture {
    /// A way to read the characters on the screen.
    Screen,
    /// A view of the screen that shows custom glyphs.
    ScreenPixels,
    /// A view of the screen that shows the cursor.
    ScreenCursor,
    /// A view of the backlight, brightness and contrast.
    ScreenLight,
    /// Switches across keys.
    Keys,
    /// A switch in the module's supply.
    Power,
    /// A switch across the manual-override pins.
    Override,
    /// Inputs that read the level of the module's outputs.
    Outputs,
    /// Inputs that time edges on the module's outputs.
    Pwm,
    /// Fans with a tachometer wire.
    Fans,
    /// The module has its 1-Wire bridge.
    OneWire,
    /// The module is known to lack the optional 1-Wire bridge.
    NoOneWire,
    /// DS18S20 thermometers on the 1-Wire bus.
    Sensors,
    /// A switch that takes the sensors off the 1-Wire bus.
    SensorSwitch,
    /// An I²C address that no other device on the bus uses.
    FreeAddress,
    /// No other device on the bus answers the general call.
    FreeGeneralCall,
    /// A bit-banged I²C master, which can pause inside a transaction and sees each acknowledge.
    BitBang,
    /// An input that times edges on the module's TX line.
    Tap,
}

impl Fixture {
    pub fn name(self) -> String {
        serde_json::to_value(self).ok().and_then(|name| name.as_str().map(str::to_owned)).unwrap_or_default()
    }
}

/// The settings that cannot be read back, as the rig's owner says that they are. They are restored to this.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AsFound {
    pub lock: Option<u8>,
    /// Of a module on serial.
    pub address: Option<I2cAddress>,
    /// Of a module on I²C.
    pub baud: Option<Baud>,
}

#[derive(Clone, Debug)]
pub struct Equipment {
    pub link: LinkKind,
    pub fixtures: BTreeSet<Fixture>,
    /// The keys that are wired, where not all are.
    pub keys: Option<Vec<Key>>,
    /// The outputs that are watched, where not all are.
    pub outputs: Option<Vec<u8>>,
    /// The headers that have a fan, where not all do.
    pub fans: Option<Vec<u8>>,
    /// How many sensors are on the 1-Wire bus, if anyone has said.
    pub sensors: Option<u8>,
    /// The addresses that the user says are unused on the module's bus.
    pub free_addresses: Vec<I2cAddress>,
    /// How far the serial adapter's true rate may be from the one asked for, as a fraction, if the user has said.
    pub rate_error: Option<f64>,
    pub as_found: AsFound,
}

impl Equipment {
    /// A cable and nothing else.
    pub fn bare(link: LinkKind) -> Self {
        Self {
            link,
            fixtures: BTreeSet::new(),
            keys: None,
            outputs: None,
            fans: None,
            sensors: None,
            free_addresses: Vec::new(),
            rate_error: None,
            as_found: AsFound::default(),
        }
    }

    /// An imagined rig with every fixture, for checking suites.
    pub fn complete(link: LinkKind) -> Self {
        let fixtures = <Fixture as clap::ValueEnum>::value_variants().iter().copied().collect();
        let free_addresses = I2cAddress::all().filter(|address| *address != I2cAddress::FACTORY).collect();
        Self { fixtures, sensors: Some(1), free_addresses, ..Self::bare(link) }
    }

    /// For a simulated module, which is alone on its bus with a master that can do all that a bit-banged one can.
    pub fn take_a_bus_of_its_own(&mut self) {
        /// Next to the factory address, and one bit away from it.
        const NEIGHBOURS: [u32; 8] = [0x29, 0x27, 0x2A, 0x2C, 0x20, 0x38, 0x08, 0x68];
        self.fixtures.extend([Fixture::BitBang, Fixture::FreeGeneralCall]);
        self.free_addresses.extend(NEIGHBOURS.into_iter().filter_map(I2cAddress::from_7bit));
    }

    pub fn has(&self, fixture: Fixture, model: &Model) -> bool {
        match fixture {
            Fixture::OneWire if model.values.get("one-wire-optional") == Some(&Value::Bool(false)) => true,
            Fixture::FreeAddress => !self.free_addresses.is_empty(),
            _ => self.fixtures.contains(&fixture),
        }
    }

    pub fn fixture_names(&self, model: &Model) -> Vec<String> {
        let all = <Fixture as clap::ValueEnum>::value_variants().iter();
        all.filter(|fixture| self.has(**fixture, model)).map(|fixture| fixture.name()).collect()
    }

    pub fn wired_keys(&self, model: &Model) -> Vec<Key> {
        let rows = model.number("key-rows") as u8;
        let columns = model.number("key-columns") as u8;
        let all = (1..=rows).flat_map(|row| (1..=columns).map(move |column| Key(row, column)));
        all.filter(|key| self.keys.as_ref().is_none_or(|wired| wired.contains(key))).collect()
    }

    pub fn wired_outputs(&self, model: &Model) -> Vec<u8> {
        wired(&self.outputs, model.number("outputs"))
    }

    /// The facts that a suite can use as `{name}`.
    pub fn values(&self, model: &Model) -> BTreeMap<String, Value> {
        let values = [
            ("link", self.link.key().into()),
            ("wired-keys", Value::list(self.wired_keys(model).iter().map(|key| Value::list([key.0, key.1])))),
            ("wired-outputs", Value::list(self.wired_outputs(model))),
            ("wired-fans", Value::list(wired(&self.fans, model.number("fans")))),
            ("free-addresses", Value::list(self.free_addresses.iter().map(|address| address.as_8bit()))),
            ("sensors", Value::Int(self.sensors.map_or(-1, i64::from))),
        ];
        values.map(|(name, value)| (name.to_owned(), value)).into()
    }
}

/// The numbers from 1 to `count` that are listed, or all of them where there is no list.
fn wired(listed: &Option<Vec<u8>>, count: i64) -> Vec<u8> {
    (1..=count as u8).filter(|number| listed.as_ref().is_none_or(|listed| listed.contains(number))).collect()
}
