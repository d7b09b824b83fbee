//! The kernel's I²C adapters, through rppal.

mod pace;

use super::{Clock, I2cBus, Pace, Payload, Refusal, RigError, Transfer, Transferred};
use crate::measure::Bracket;
use rppal::i2c::{Error, I2c};
use rustix::{fs::FlockOperation, io::Errno};
use std::{
    fs::{self, File},
    io,
    path::Path,
    rc::Rc,
    time::Duration,
};

const SYSFS: &str = "/sys/bus/i2c/devices";
const TRANSACTION_TIMEOUT_MS: u32 = 1000;
const USE_BIT_BANG: &str = "wire the module to two free pins, and give `sda` and `scl` in a rack file";

/// The drivers disagree about which errno means what.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Adapter {
    Bcm2835,
    DesignWare,
    Gpio,
    TinyUsb,
    Other,
}

impl Adapter {
    /// An i2c-gpio adapter is named after its device-tree node, so the driver is asked as well as the name.
    fn of_bus(bus: u8) -> Self {
        let folder = Path::new(SYSFS).join(format!("i2c-{bus}"));
        let driver = fs::read_link(folder.join("../driver")).unwrap_or_default();
        let name = fs::read_to_string(folder.join("name")).unwrap_or_default();
        let clues = format!("{} {name}", driver.file_name().unwrap_or_default().display()).to_lowercase();
        [
            ("bcm2835", Self::Bcm2835),
            ("designware", Self::DesignWare),
            ("i2c-gpio", Self::Gpio),
            ("tiny-usb", Self::TinyUsb),
        ]
        .into_iter()
        .find_map(|(clue, adapter)| clues.contains(clue).then_some(adapter))
        .unwrap_or(Self::Other)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Bcm2835 => "i2c-bcm2835",
            Self::DesignWare => "i2c-designware",
            Self::Gpio => "i2c-gpio",
            Self::TinyUsb => "i2c-tiny-usb",
            Self::Other => "unknown adapter",
        }
    }

    /// The NAK that an errno stands for, or else what went wrong with the bus.
    fn explain(self, errno: Errno) -> Result<Refusal, &'static str> {
        match (self, errno) {
            (_, Errno::REMOTEIO) => Ok(Refusal::Somewhere),
            (Self::Gpio | Self::TinyUsb, Errno::NXIO) => Ok(Refusal::Address),
            (_, Errno::NXIO) => Ok(Refusal::Somewhere),
            (Self::Gpio, Errno::IO) => Ok(Refusal::Data(None)),
            (Self::Bcm2835, Errno::IO) => Err("timed out: the clock was held low for over 35 ms"),
            (_, Errno::TIMEDOUT) => Err("timed out"),
            (_, Errno::AGAIN) => Err("lost arbitration to another master, or to noise"),
            (_, Errno::NODEV | Errno::SHUTDOWN) => Err("went away"),
            _ => Err("failed"),
        }
    }
}

pub struct KernelI2c {
    i2c: I2c,
    bus: u8,
    selected: Option<u8>,
    adapter: Adapter,
    /// The rate that the device tree asks for. On a Pi 0 to 4 the true one follows the core clock, and may be far off.
    nominal_hertz: Option<u32>,
    /// The least time that a bit takes, or zero if that is not known.
    least_bit: Duration,
    clock: Rc<dyn Clock>,
    /// Held so that two runs cannot upset each other's pauses.
    _lock: File,
}

impl KernelI2c {
    pub fn open(bus: u8, clock: Rc<dyn Clock>) -> Result<Self, RigError> {
        let path = format!("/dev/i2c-{bus}");
        let unusable = |error: &dyn std::fmt::Display| {
            RigError::new(
                format!("cannot use {path}: {error}"),
                "list the buses with `i2cdetect -l`, and name one of them",
            )
        };
        let lock = File::options().read(true).write(true).open(&path).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => RigError::new(
                format!("{path} does not exist"),
                "enable I²C (`sudo raspi-config nonint do_i2c 0`), and list the buses with `i2cdetect -l`",
            ),
            io::ErrorKind::PermissionDenied => RigError::new(
                format!("no permission to open {path}"),
                "join the group that owns it (`sudo usermod -aG i2c $USER`), then log in again",
            ),
            _ => unusable(&error),
        })?;
        rustix::fs::flock(&lock, FlockOperation::NonBlockingLockExclusive)
            .map_err(|_| super::lock::busy(&path, Path::new(&path)))?;
        let i2c = I2c::with_bus(bus).map_err(|error| unusable(&error))?;
        i2c.set_timeout(TRANSACTION_TIMEOUT_MS).map_err(|error| unusable(&error))?;
        // rppal's `clock_speed` looks where Linux 6.12 no longer keeps this.
        let frequency = fs::read(format!("{SYSFS}/i2c-{bus}/of_node/clock-frequency")).unwrap_or_default();
        let nominal_hertz = frequency.try_into().ok().map(u32::from_be_bytes).filter(|hertz| *hertz > 0);
        let least_bit = nominal_hertz.map_or(Duration::ZERO, |hertz| Duration::from_secs(1) / hertz);
        Ok(Self {
            i2c,
            bus,
            selected: None,
            adapter: Adapter::of_bus(bus),
            nominal_hertz,
            least_bit,
            clock,
            _lock: lock,
        })
    }

    pub fn describe(&self) -> String {
        let clock = self.nominal_hertz.map(|hertz| format!(", nominally {} kHz", hertz / 1000));
        format!("{}{}", self.adapter.name(), clock.unwrap_or_default())
    }

    pub fn advice(&self) -> Vec<RigError> {
        let notes = [
            (true, "a kernel adapter cannot pause inside a transaction, or say which byte was refused", USE_BIT_BANG),
            (self.adapter == Adapter::Bcm2835, "i2c-bcm2835 mishandles clock stretching", USE_BIT_BANG),
            (
                self.adapter == Adapter::Other,
                "the adapter is not one whose errors orbitest knows",
                "expect a NAK on data to show as a rig error",
            ),
            (
                self.nominal_hertz > Some(100_000),
                "the bus is set above the 100 kHz that most models allow",
                "set dtparam=i2c_arm_baudrate=100000",
            ),
        ];
        notes.into_iter().filter(|(applies, ..)| *applies).map(|(_, cause, fix)| RigError::new(cause, fix)).collect()
    }

    fn transact<T>(
        &mut self,
        address: u8,
        transfer: impl FnOnce(&mut I2c) -> Result<T, Error>,
    ) -> Result<Result<T, Refusal>, RigError> {
        let bus = self.bus;
        let fault = |what: &str, error: &Error| {
            RigError::new(
                format!("/dev/i2c-{bus} {what} at address 0x{address:02X} (7-bit): {error}"),
                "check the pull-ups, the level shifter and the module's power",
            )
        };
        if self.selected != Some(address) {
            // rppal forces the address, so the kernel will not say that one of its drivers owns it.
            if Path::new(&format!("{SYSFS}/{bus}-{address:04x}/driver")).exists() {
                let cause = format!("a kernel driver owns address 0x{address:02X} (7-bit) on bus {bus}");
                return Err(RigError::new(cause, "check the address: that device is not the display"));
            }
            self.i2c.set_slave_address(address.into()).map_err(|error| fault("failed", &error))?;
            self.selected = Some(address);
        }
        match transfer(&mut self.i2c) {
            Ok(value) => Ok(Ok(value)),
            Err(error) => {
                let errno = if let Error::Io(error) = &error { Errno::from_io_error(error) } else { None };
                match errno.map_or(Err("failed"), |errno| self.adapter.explain(errno)) {
                    Ok(refusal) => Ok(Err(refusal)),
                    Err(what) => Err(fault(what, &error)),
                }
            }
        }
    }
}

/// i2c-dev transfers all or reports an error, so a short count means that something is badly wrong.
fn whole(done: usize, wanted: usize) -> Result<(), Error> {
    if done == wanted { Ok(()) } else { Err(io::Error::other(format!("{done} of {wanted} bytes transferred")).into()) }
}

impl I2cBus for KernelI2c {
    fn transfer(&mut self, Transfer { address, payload, .. }: Transfer<'_>) -> Result<Transferred, RigError> {
        let earliest = self.clock.now();
        let (length, outcome) = match payload {
            Payload::Write([]) => {
                return Err(RigError::new("a kernel adapter cannot send an address alone", "use a bit-banged bus"));
            }
            Payload::Write(bytes) => {
                (bytes.len(), self.transact(address, |i2c| whole(i2c.write(bytes)?, bytes.len()).map(|()| Vec::new()))?)
            }
            Payload::Read(count) => {
                let mut bytes = vec![0; count];
                (count, self.transact(address, |i2c| whole(i2c.read(&mut bytes)?, count).map(|()| bytes))?)
            }
        };
        let on_the_wire = self.least_bit * 9 * (length as u32 + 1);
        Ok(Transferred::between(Bracket { earliest, latest: self.clock.now() }, on_the_wire, outcome))
    }

    fn note_pace(&mut self, pace: Pace) {
        // A slower pace may be the module's stretching, so only a faster one is believed.
        self.least_bit = self.least_bit.min(pace.bit);
    }

    fn advice_on(&self, pace: Pace) -> Vec<RigError> {
        pace::advice(self.adapter, self.nominal_hertz, pace)
    }
}
