//! One module's place in a rig: checked, and not yet opened.

use super::{
    BitBang, Clock, Equipment, Fixtures, Link, Origin, Power, Rig, RigError, SystemClock,
    gpio::BusPins,
    kernel_i2c::KernelI2c,
    labgrid::Lease,
    lock::{self, Lock, Sharing},
    serial::{PORT_RETRY_PERIOD, PORT_RETURN_TIMEOUT, TtyLine},
    wiring::{KeyWiring, SwitchWiring, Wiring},
};
use crate::units::{Baud, I2cAddress, LinkKind};
use std::{
    collections::{BTreeMap, BTreeSet},
    fmt, fs,
    path::{Path, PathBuf},
    rc::Rc,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bus {
    Kernel(u8),
    /// BCM pin numbers.
    BitBang {
        sda: u8,
        scl: u8,
    },
}

impl fmt::Display for Bus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Kernel(number) => write!(f, "/dev/i2c-{number}"),
            Self::BitBang { sda, scl } => write!(f, "GPIO {sda} and {scl}"),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Port {
    Serial { path: PathBuf, baud: Baud },
    I2c { bus: Bus, address: I2cAddress },
}

impl Port {
    pub fn link(&self) -> LinkKind {
        match self {
            Self::Serial { .. } => LinkKind::Serial,
            Self::I2c { .. } => LinkKind::I2c,
        }
    }

    /// A name for the port that outlasts a reboot, and is the same however the user spelled it.
    pub fn identity(&self) -> String {
        match self {
            Self::I2c { bus, address } => format!("{bus} {}", address.explicit()),
            Self::Serial { path, .. } => serial_identity(path),
        }
    }
}

fn serial_identity(path: &Path) -> String {
    let given = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let device = fs::canonicalize(path).unwrap_or_else(|_| given.clone());
    let by_id = fs::read_dir("/dev/serial/by-id").into_iter().flatten().flatten().map(|entry| entry.path());
    let stable = by_id.filter(|link| fs::canonicalize(link).is_ok_and(|target| target == device)).min();
    // A pseudo-terminal gets a new number each time, so the link to it is the lasting name.
    let otherwise = if device.starts_with("/dev/pts") { given } else { device };
    stable.unwrap_or(otherwise).display().to_string()
}

/// Opens the port of a module that has just been switched on, and lets the module boot.
fn wait_for_port(
    open: impl Fn() -> Result<TtyLine, RigError>,
    power: &Power,
    clock: &dyn Clock,
) -> Result<TtyLine, RigError> {
    let give_up = clock.now() + power.boot_time + PORT_RETURN_TIMEOUT;
    loop {
        match open() {
            Ok(line) => {
                clock.wait(power.boot_time);
                return Ok(line);
            }
            Err(_) if clock.now() < give_up => clock.wait(PORT_RETRY_PERIOD),
            Err(error) => return Err(RigError { cause: format!("{}, even with the power on", error.cause), ..error }),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Slot {
    /// Its name in the rack file.
    pub name: Option<String>,
    /// The model that should be there.
    pub model: Option<String>,
    pub port: Port,
    /// The rate of a bit-banged bus.
    pub(super) hertz: u32,
    pub equipment: Equipment,
    pub(super) wiring: Wiring,
    /// The rack file names an operator, and there is no terminal.
    pub lacks_its_operator: bool,
    /// Where its rack file is. The same words may work another switch in another folder.
    pub(super) rack_folder: PathBuf,
}

/// What keeps others away from an open slot. It is let go last, when the fixtures have been put back.
#[derive(Default)]
pub struct Reservation {
    lease: Option<Lease>,
    _locks: Vec<Lock>,
}

impl Reservation {
    /// What was found out in claiming it, if that is worth telling.
    pub fn news(&self) -> Option<String> {
        self.lease.as_ref()?.news.clone()
    }

    pub fn release(mut self) -> Result<(), RigError> {
        self.lease.take().map_or(Ok(()), Lease::release)
    }
}

impl Slot {
    /// A port with no fixtures.
    pub fn bare(port: Port) -> Self {
        Self {
            name: None,
            model: None,
            equipment: Equipment::bare(port.link()),
            port,
            hertz: 100_000,
            wiring: Wiring::default(),
            lacks_its_operator: false,
            rack_folder: PathBuf::new(),
        }
    }

    /// Each pin that it uses, with the purpose for which another slot may use it too.
    pub(super) fn pins(&self) -> Vec<(u8, Option<String>)> {
        let mut pins = Vec::from_iter(self.wiring.own_pins().into_iter().map(|pin| (pin, None)));
        if let Some(pin) = self.wiring.power.as_ref().and_then(|power| power.switch.pin()) {
            pins.push((pin, Some("power".into())));
        }
        if let Port::I2c { bus: bus @ Bus::BitBang { sda, scl }, .. } = self.port {
            pins.extend([sda, scl].map(|pin| (pin, Some(bus.to_string()))));
        }
        pins
    }

    /// A name for each program that works one of its fixtures. Two commands are the same if their words are.
    fn programs(&self) -> Vec<String> {
        // Every field is named, so that a new fixture cannot be left without a lock.
        let Wiring {
            keys,
            power,
            jumper,
            sensors,
            analyser,
            screen,
            key_delay: _,
            outputs: _,
            tap: _,
            operator: _,
            place: _,
        } = &self.wiring;
        let switches = power.iter().map(|power| &power.switch).chain(jumper).chain(sensors);
        let hooks = switches.filter_map(|it| if let SwitchWiring::Hooks { off, .. } = it { Some(off) } else { None });
        let keys = if let Some(KeyWiring::Hooks { press, .. }) = keys { Some(press) } else { None };
        let commands = hooks.chain(keys).chain(screen).map(|hook| format!("the fixture `{}`", hook.words.join(" ")));
        commands.chain(analyser.as_ref().map(|probes| format!("the analyser {}", probes.driver))).collect()
    }

    /// Each serial port that it opens, by its identity.
    fn serial_ports(&self) -> BTreeMap<String, &Path> {
        let own = if let Port::Serial { path, .. } = &self.port { Some(path) } else { None };
        let for_keys = if let Some(KeyWiring::Modem { port, .. }) = &self.wiring.keys { port.as_ref() } else { None };
        own.into_iter().chain(for_keys).map(|path| (serial_identity(path), path.as_path())).collect()
    }

    /// A name for each thing that it may have in common with another slot.
    pub fn shares(&self) -> Vec<String> {
        let Wiring { operator, place, .. } = &self.wiring;
        let others = [
            if let Port::I2c { bus, .. } = &self.port { Some(bus.to_string()) } else { None },
            (operator.screen || operator.outputs).then(|| "the operator".into()),
            place.as_ref().map(|place| place.identity()),
        ];
        let pins = self.pins().into_iter().map(|(pin, _)| format!("GPIO {pin}"));
        others.into_iter().flatten().chain(self.serial_ports().into_keys()).chain(pins).chain(self.programs()).collect()
    }

    /// All or none, so that two jobs never hold half of each other's. A kernel bus is locked as it is opened.
    fn reservation(&self) -> Result<Reservation, RigError> {
        lock::remove_stale_files();
        let mut locks = Vec::new();
        // A port locks itself too, but root can open it regardless, and that alone asserts DTR and RTS.
        for (identity, path) in self.serial_ports() {
            locks.push(Lock::named(&identity, &path.display().to_string())?);
        }
        let bus =
            if let Port::I2c { bus: Bus::BitBang { sda, scl }, .. } = self.port { vec![sda, scl] } else { vec![] };
        for (pin, _) in self.pins() {
            let sharing = if bus.contains(&pin) { Sharing::Exclusive } else { Sharing::Shared };
            locks.push(Lock::pin(pin)?);
            locks.push(Lock::mode_register(pin, sharing)?);
        }
        for program in BTreeSet::from_iter(self.programs()) {
            locks.push(Lock::named(&format!("{program} in {}", self.rack_folder.display()), &program)?);
        }
        Ok(Reservation { lease: self.wiring.place.as_ref().map(Lease::acquire).transpose()?, _locks: locks })
    }

    fn open_serial(
        &self,
        path: &Path,
        baud: Baud,
        lease: Option<&Lease>,
        clock: &Rc<dyn Clock>,
    ) -> Result<(TtyLine, Fixtures), RigError> {
        let open = || TtyLine::open(path, baud, clock.clone());
        let error = match open() {
            Ok(line) => return self.wiring.open(Some(&line), lease, clock).map(|fixtures| (line, fixtures)),
            Err(error) => error,
        };
        // A bus-powered module that was left switched off has no port.
        let switch_alone = Wiring { power: self.wiring.power.clone().filter(|_| !path.exists()), ..Wiring::default() };
        let Some(mut power) = switch_alone.open(None, lease, clock)?.power else { return Err(error) };
        if let Err(broken) = power.switch.turn_on() {
            return Err(RigError::new(
                format!("{}, and switching it on failed: {}", error.cause, broken.cause),
                error.fix,
            ));
        }
        let line = wait_for_port(open, &power, &**clock)?;
        let others = Wiring { power: None, ..self.wiring.clone() }.open(Some(&line), lease, clock)?;
        Ok((line, Fixtures { power: Some(power), ..others }))
    }

    pub fn open(&self) -> Result<Rig, RigError> {
        let reservation = self.reservation()?;
        let clock: Rc<dyn Clock> = Rc::new(SystemClock::new());
        let fixtures = || self.wiring.open(None, reservation.lease.as_ref(), &clock);
        let (fixtures, advice, port, origin, link) = match &self.port {
            Port::Serial { path, baud } => {
                let (line, fixtures) = self.open_serial(path, *baud, reservation.lease.as_ref(), &clock)?;
                let (origin, note) = match line.is_pseudo_terminal() {
                    true if super::emulator_socket::is_emulator(path) => (Origin::Emulator, " (pseudo-terminal)"),
                    true => (Origin::PseudoTerminal, " (pseudo-terminal)"),
                    false => (Origin::Hardware, ""),
                };
                let port = format!("{}{note}", path.display());
                (fixtures, line.advice(), port, origin, Link::Serial(Box::new(line), *baud))
            }
            Port::I2c { bus: bus @ Bus::Kernel(number), address } => {
                let i2c = KernelI2c::open(*number, clock.clone())?;
                let port = format!("{bus} ({})", i2c.describe());
                (fixtures()?, i2c.advice(), port, Origin::Hardware, Link::I2c(Box::new(i2c), *address))
            }
            Port::I2c { bus: bus @ Bus::BitBang { sda, scl }, address } => {
                let master = BitBang::new(BusPins::open(*sda, *scl)?, clock.clone(), self.hertz);
                let port = format!("{bus} (bit-banged, {} kHz)", self.hertz / 1000);
                (fixtures()?, Vec::new(), port, Origin::Hardware, Link::I2c(Box::new(master), *address))
            }
        };
        Ok(Rig { clock, link, fixtures, equipment: self.equipment.clone(), origin, port, advice, reservation })
    }
}
