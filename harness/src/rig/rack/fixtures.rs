//! The fixtures of a rack file as they are written.

use crate::{
    measure::Bracket,
    rig::{
        Key, Power,
        hook::Hook,
        modem::ModemLine,
        wiring::{KeyWiring, PinSpec, PowerWiring, SwitchWiring},
    },
    source::{At, Flaw},
    units::{Time, ms},
};
use serde::Deserialize;
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    time::Duration,
};

const HOOK_TIMEOUT: Duration = ms(10_000);

pub type Words = Option<Vec<String>>;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum KeysKind {
    Command,
    Gpio,
    Modem,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum SwitchKind {
    Command,
    Gpio,
    Labgrid,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum OutputsKind {
    Gpio,
    Operator,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum InputKind {
    Gpio,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct KeysFile {
    kind: At<KeysKind>,
    press: Words,
    release: Words,
    timeout: Option<Time>,
    wired: Option<Vec<Key>>,
    #[serde(default)]
    pins: Vec<KeyPin>,
    port: Option<PathBuf>,
    dtr: Option<Key>,
    rts: Option<Key>,
    #[serde(default)]
    inverted: bool,
    min_delay: Option<Time>,
    delay: Option<Time>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct KeyPin {
    key: Key,
    pin: u8,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct SwitchFile {
    kind: At<SwitchKind>,
    on: Words,
    off: Words,
    timeout: Option<Time>,
    pin: Option<u8>,
    resource: Option<String>,
    #[serde(default)]
    inverted: bool,
    min_delay: Option<Time>,
    delay: Option<Time>,
    off_time: Option<Time>,
    boot_time: Option<Time>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OutputsFile {
    kind: At<OutputsKind>,
    #[serde(default)]
    pins: Vec<OutputPin>,
    #[serde(default)]
    inverted: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OutputPin {
    output: u8,
    pin: u8,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TapFile {
    #[serde(rename = "kind")]
    _kind: InputKind,
    pin: u8,
    #[serde(default)]
    inverted: bool,
}

/// A key of another kind of fixture would be ignored, and its author misled.
pub fn refuse_unused(keys: &[(&str, bool)]) -> Result<(), Flaw> {
    match keys.iter().find(|(_, is_given)| *is_given) {
        Some((key, _)) => Err(Flaw::new(format!("this kind of fixture has no `{key}`"), "remove it, or change `kind`")),
        None => Ok(()),
    }
}

fn table<K: Ord, V>(entries: Vec<(K, V)>, example: &str) -> Result<BTreeMap<K, V>, Flaw> {
    let given = entries.len();
    let table = BTreeMap::from_iter(entries);
    if given == 0 || table.len() != given {
        return Err(Flaw::new(
            "nothing is wired, or something is wired twice",
            format!("list each once, like {example}"),
        ));
    }
    Ok(table)
}

fn delay(least: Option<Time>, most: Option<Time>) -> Result<Bracket, Flaw> {
    let delay = Bracket { earliest: least.unwrap_or_default().0, latest: most.unwrap_or_default().0 };
    if delay.earliest > delay.latest {
        Err(Flaw::new("`min-delay` is longer than `delay`", "give the longest time as `delay`"))
    } else {
        Ok(delay)
    }
}

pub fn hook(key: &str, words: &Words, timeout: Option<Time>, folder: &Path) -> Result<Hook, Flaw> {
    let mut words = words.clone().unwrap_or_default();
    let Some(program) = words.first_mut() else {
        return Err(Flaw::new(
            format!("`{key}` names no program"),
            format!("write {key} = [\"program\", \"argument\"]"),
        ));
    };
    let beside_the_rack = folder.join(&*program);
    if program.contains('/') && beside_the_rack.exists() {
        *program = beside_the_rack.display().to_string();
    }
    Ok(Hook { words, timeout: timeout.map_or(HOOK_TIMEOUT, |time| time.0) })
}

impl KeysFile {
    pub fn delay(&self) -> Result<Bracket, Flaw> {
        delay(self.min_delay, self.delay).map_err(|flaw| flaw.at(self.kind.span()))
    }

    /// None if every key is.
    pub fn wired(&self) -> Option<Vec<Key>> {
        match self.kind.value {
            KeysKind::Command => self.wired.clone(),
            KeysKind::Gpio => Some(self.pins.iter().map(|pin| pin.key).collect()),
            KeysKind::Modem => Some(self.dtr.into_iter().chain(self.rts).collect()),
        }
    }

    pub fn wiring(&self, folder: &Path, module_is_serial: bool) -> Result<KeyWiring, Flaw> {
        let of_commands =
            [("press", self.press.is_some()), ("release", self.release.is_some()), ("wired", self.wired.is_some())];
        let of_gpio = [("pins", !self.pins.is_empty())];
        let of_modem = [("port", self.port.is_some()), ("dtr", self.dtr.is_some()), ("rts", self.rts.is_some())];
        let resolve = || match self.kind.value {
            KeysKind::Command => {
                refuse_unused(&[&of_gpio[..], &of_modem, &[("inverted", self.inverted)]].concat())?;
                let press = hook("press", &self.press, self.timeout, folder)?;
                Ok(KeyWiring::Hooks { press, release: hook("release", &self.release, self.timeout, folder)? })
            }
            KeysKind::Gpio => {
                refuse_unused(&[of_commands, of_modem].concat())?;
                let pins = self.pins.iter().map(|it| (it.key, PinSpec { number: it.pin, inverted: self.inverted }));
                table(pins.collect(), "pins = [{ key = [1, 1], pin = 17 }]").map(KeyWiring::Gpio)
            }
            KeysKind::Modem if self.port.is_none() && !module_is_serial => {
                Err(Flaw::new("a module on I²C has no serial port for its keys to share", "give them `port`"))
            }
            KeysKind::Modem => {
                refuse_unused(&[&of_commands[..], &of_gpio].concat())?;
                let lines =
                    [self.dtr.zip(Some(ModemLine::Dtr)), self.rts.zip(Some(ModemLine::Rts))].into_iter().flatten();
                Ok(KeyWiring::Modem {
                    port: self.port.clone(),
                    lines: table(lines.collect(), "dtr = [1, 1]")?,
                    inverted: self.inverted,
                })
            }
        };
        resolve().map_err(|flaw: Flaw| flaw.at(self.kind.span()))
    }
}

impl SwitchFile {
    fn wiring(&self, folder: &Path) -> Result<SwitchWiring, Flaw> {
        let of_commands = [("on", self.on.is_some()), ("off", self.off.is_some())];
        let of_gpio = [("pin", self.pin.is_some()), ("inverted", self.inverted)];
        let of_labgrid = [("resource", self.resource.is_some())];
        match (self.kind.value, self.pin) {
            (SwitchKind::Labgrid, _) => {
                refuse_unused(&[&of_commands[..], &of_gpio, &[("timeout", self.timeout.is_some())]].concat())?;
                Ok(SwitchWiring::Labgrid(self.resource.clone()))
            }
            (SwitchKind::Command, _) => {
                refuse_unused(&[&of_gpio[..], &of_labgrid].concat())?;
                Ok(SwitchWiring::Hooks {
                    on: hook("on", &self.on, self.timeout, folder)?,
                    off: hook("off", &self.off, self.timeout, folder)?,
                })
            }
            (SwitchKind::Gpio, Some(number)) => {
                refuse_unused(&[&of_commands[..], &of_labgrid].concat())?;
                Ok(SwitchWiring::Gpio(PinSpec { number, inverted: self.inverted }))
            }
            (SwitchKind::Gpio, None) => Err(Flaw::new("`pin` is missing", "add its BCM number, such as pin = 22")),
        }
    }

    pub fn switch(&self, folder: &Path) -> Result<SwitchWiring, Flaw> {
        if matches!(self.kind.value, SwitchKind::Labgrid) {
            return Err(Flaw::new("labgrid switches only the power", "use `command` or `gpio`").at(self.kind.span()));
        }
        let of_power = [
            ("off-time", self.off_time),
            ("boot-time", self.boot_time),
            ("delay", self.delay),
            ("min-delay", self.min_delay),
        ];
        let resolved =
            refuse_unused(&of_power.map(|(key, time)| (key, time.is_some()))).and_then(|()| self.wiring(folder));
        resolved.map_err(|flaw| flaw.at(self.kind.span()))
    }

    pub fn power(&self, folder: &Path, has_place: bool) -> Result<PowerWiring, Flaw> {
        let placed = |flaw: Flaw| flaw.at(self.kind.span());
        if matches!(self.kind.value, SwitchKind::Labgrid) && !has_place {
            return Err(placed(Flaw::new(
                "this module names no labgrid place",
                "add labgrid = { place = \"…\" } to it",
            )));
        }
        Ok(PowerWiring {
            switch: self.wiring(folder).map_err(placed)?,
            delay: delay(self.min_delay, self.delay).map_err(placed)?,
            off_time: self.off_time.map_or(Power::OFF_TIME, |time| time.0),
            boot_time: self.boot_time.map_or(Power::BOOT_TIME, |time| time.0),
        })
    }
}

impl OutputsFile {
    pub fn is_operator(&self) -> bool {
        self.kind.value == OutputsKind::Operator
    }

    pub fn pins(&self) -> Result<BTreeMap<u8, PinSpec>, Flaw> {
        if self.is_operator() {
            let of_gpio = [("pins", !self.pins.is_empty()), ("inverted", self.inverted)];
            refuse_unused(&of_gpio).map_err(|flaw| flaw.at(self.kind.span()))?;
            return Ok(BTreeMap::new());
        }
        let pins = self.pins.iter().map(|it| (it.output, PinSpec { number: it.pin, inverted: self.inverted }));
        table(pins.collect(), "pins = [{ output = 1, pin = 5 }]").map_err(|flaw| flaw.at(self.kind.span()))
    }
}

impl TapFile {
    pub fn pin(&self) -> PinSpec {
        PinSpec { number: self.pin, inverted: self.inverted }
    }
}
