//! A slot's fixtures: how each is connected, and opening them.

use super::{
    Clock, Fixtures, Key, Keys, Power, RigError, Switch,
    analyser::{Analyser, Probes},
    fixture::{AtRest, OperatorTasks},
    gpio::{EdgeInput, GpioSwitch},
    hook::{Hook, HookPair},
    labgrid::{Lease, Place},
    modem::{ModemLine, ModemSwitch},
    serial::TtyLine,
};
use crate::{measure::Bracket, units::Baud};
use std::{collections::BTreeMap, path::PathBuf, rc::Rc, time::Duration};

/// A GPIO pin by its BCM number, and whether its signal is turned over on the way.
#[derive(Clone, Copy, Debug)]
pub struct PinSpec {
    pub number: u8,
    pub inverted: bool,
}

#[derive(Clone, Debug)]
pub enum SwitchWiring {
    Hooks {
        on: Hook,
        off: Hook,
    },
    Gpio(PinSpec),
    /// The power of the slot's place, by the resource's name if it has several.
    Labgrid(Option<String>),
}

#[derive(Clone, Debug)]
pub enum KeyWiring {
    Hooks {
        press: Hook,
        release: Hook,
    },
    Gpio(BTreeMap<Key, PinSpec>),
    /// On another port, or else the module's own.
    Modem {
        port: Option<PathBuf>,
        lines: BTreeMap<Key, ModemLine>,
        inverted: bool,
    },
}

#[derive(Clone, Debug)]
pub struct PowerWiring {
    pub switch: SwitchWiring,
    pub delay: Bracket,
    pub off_time: Duration,
    pub boot_time: Duration,
}

#[derive(Clone, Debug, Default)]
pub struct Wiring {
    pub keys: Option<KeyWiring>,
    pub key_delay: Bracket,
    pub power: Option<PowerWiring>,
    pub jumper: Option<SwitchWiring>,
    pub sensors: Option<SwitchWiring>,
    pub outputs: BTreeMap<u8, PinSpec>,
    pub tap: Option<PinSpec>,
    pub analyser: Option<Probes>,
    /// A program that prints the screen's rows.
    pub screen: Option<Hook>,
    pub operator: OperatorTasks,
    pub place: Option<Place>,
}

impl SwitchWiring {
    fn open(&self, at_rest: AtRest, lease: Option<&Lease>) -> Result<Box<dyn Switch>, RigError> {
        Ok(match self {
            Self::Hooks { on, off } => Box::new(HookPair::new(on.clone(), off.clone(), at_rest)),
            Self::Gpio(pin) => Box::new(GpioSwitch::open(pin.number, pin.inverted, at_rest)?),
            Self::Labgrid(name) => {
                let lease = lease.ok_or_else(|| RigError::new("the slot has no labgrid place", "name one"))?;
                Box::new(lease.outlet(name.clone()))
            }
        })
    }

    pub fn pin(&self) -> Option<u8> {
        if let Self::Gpio(pin) = self { Some(pin.number) } else { None }
    }
}

fn open_each<K: Copy + Ord, S, T>(
    all: &BTreeMap<K, S>,
    open: impl Fn(&S) -> Result<T, RigError>,
) -> Result<BTreeMap<K, T>, RigError> {
    all.iter().map(|(key, spec)| Ok((*key, open(spec)?))).collect()
}

impl KeyWiring {
    fn open(&self, own: Option<&TtyLine>, clock: &Rc<dyn Clock>) -> Result<Box<dyn Keys>, RigError> {
        Ok(match self {
            Self::Hooks { press, release } => Box::new(HookPair::new(press.clone(), release.clone(), AtRest::Off)),
            Self::Gpio(pins) => {
                Box::new(open_each(pins, |pin| GpioSwitch::open(pin.number, pin.inverted, AtRest::Off))?)
            }
            Self::Modem { port, lines, inverted } => {
                let port = match (port, own) {
                    (Some(path), _) => TtyLine::open(path, Baud::FACTORY, clock.clone())?.into_modem_lines()?,
                    (None, Some(own)) => own.modem_lines()?,
                    (None, None) => return Err(RigError::new("the keys name no port", "give them `port`")),
                };
                Box::new(open_each(lines, |line| ModemSwitch::open(port.clone(), *line, *inverted))?)
            }
        })
    }
}

impl Wiring {
    /// `own` is the module's serial port, if it has one.
    pub fn open(
        &self,
        own: Option<&TtyLine>,
        lease: Option<&Lease>,
        clock: &Rc<dyn Clock>,
    ) -> Result<Fixtures, RigError> {
        let input = |pin: &PinSpec| EdgeInput::open(pin.number, pin.inverted, clock.clone());
        let power = |PowerWiring { switch, delay, off_time, boot_time }: &PowerWiring| {
            Ok::<_, RigError>(Power {
                switch: switch.open(AtRest::On, lease)?,
                delay: *delay,
                off_time: *off_time,
                boot_time: *boot_time,
            })
        };
        let outputs = open_each(&self.outputs, input)?;
        Ok(Fixtures {
            keys: self.keys.as_ref().map(|keys| keys.open(own, clock)).transpose()?,
            key_delay: self.key_delay,
            power: self.power.as_ref().map(power).transpose()?,
            jumper: self.jumper.as_ref().map(|jumper| jumper.open(AtRest::Off, lease)).transpose()?,
            sensors: self.sensors.as_ref().map(|sensors| sensors.open(AtRest::On, lease)).transpose()?,
            outputs: if outputs.is_empty() { None } else { Some(Box::new(outputs)) },
            tap: self.tap.as_ref().map(input).transpose()?.map(|tap| Box::new(tap) as _),
            camera: self.screen.clone().map(|hook| Box::new(hook) as _),
            analyser: self.analyser.clone().map(Analyser::new),
            operator: self.operator,
            monitor: None,
        })
    }

    /// Every pin but that of the power switch, which modules may share.
    pub fn own_pins(&self) -> Vec<u8> {
        // Every field is named, so that a new fixture's pins cannot be left out.
        let Self {
            keys,
            jumper,
            sensors,
            outputs,
            tap,
            power: _,
            key_delay: _,
            analyser: _,
            screen: _,
            operator: _,
            place: _,
        } = self;
        let keys = if let Some(KeyWiring::Gpio(pins)) = keys { Vec::from_iter(pins.values()) } else { Vec::new() };
        let plain = keys.into_iter().chain(outputs.values()).chain(tap).map(|pin| pin.number);
        plain.chain(jumper.iter().chain(sensors).filter_map(SwitchWiring::pin)).collect()
    }
}
