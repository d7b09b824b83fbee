//! The Pi's GPIO pins. The bit-banged bus and the switches are worked through rppal's registers.

mod chip;
mod edges;

pub use edges::EdgeInput;

use super::{BusLine, Drive, Key, Keys, Pins, RigError, Switch, fixture::AtRest};
use crate::interrupt::ExitHook;
use chip::Chip;
use rppal::gpio::{Bias, Error, Gpio, IoPin, Mode, OutputPin, Pin};
use std::{
    collections::BTreeMap,
    io,
    sync::{Arc, Mutex, PoisonError},
};

const LAST_HEADER_PIN: u8 = 27;

fn no_permission(path: &str) -> RigError {
    RigError::new(
        format!("no permission to open {path}"),
        "join the group that owns it (`sudo usermod -aG gpio $USER`), then log in again",
    )
}

fn explain(number: u8, error: Error) -> RigError {
    match error {
        Error::UnknownModel => RigError::new(
            format!("GPIO {number} is asked for, and this is not a Raspberry Pi"),
            "run on the Pi that holds the module",
        ),
        Error::PermissionDenied(path) => no_permission(&path),
        // This is how rppal reports it on a Pi 5.
        Error::Io(error) if error.kind() == io::ErrorKind::PermissionDenied => no_permission("/dev/gpiomem0"),
        other => RigError::new(format!("cannot use GPIO {number}: {other}"), "see what holds it with `gpioinfo`"),
    }
}

/// Every use of a pin starts here. A pin that is refused has not been touched.
fn take(number: u8) -> Result<Pin, RigError> {
    // rppal would give the higher ones, which drive parts of the Pi itself.
    if number > LAST_HEADER_PIN {
        return Err(RigError::new(
            format!("GPIO {number} is not on the header"),
            "use BCM numbers, which end at 27, and not places on the header",
        ));
    }
    let pin = Gpio::new().and_then(|gpio| gpio.get(number)).map_err(|error| explain(number, error))?;
    if !matches!(pin.mode(), Mode::Input | Mode::Output | Mode::Null) {
        return Err(RigError::new(
            format!("GPIO {number} belongs to a UART, an I²C bus or the like ({})", pin.mode()),
            "use a free pin, or turn that device off in config.txt",
        ));
    }
    // A pin that a driver or another process holds is a plain input or output in the registers.
    Chip::open()?.check_free(number)?;
    Ok(pin)
}

/// A pin that is put to rest and given back its old mode on any exit but SIGKILL.
struct Held<T> {
    pin: Arc<Mutex<Option<T>>>,
    let_go: Arc<dyn Fn() + Send + Sync>,
    _on_second_signal: ExitHook,
}

impl<T: Send + 'static> Held<T> {
    fn new(pin: T, rest: impl Fn(&mut T) + Send + Sync + 'static) -> Self {
        let pin = Arc::new(Mutex::new(Some(pin)));
        let shared = pin.clone();
        // rppal restores the mode when it drops the pin.
        let let_go = Arc::new(move || {
            let mut guard = shared.lock().unwrap_or_else(PoisonError::into_inner);
            if let Some(mut pin) = guard.take() {
                rest(&mut pin);
            }
        });
        let also = let_go.clone();
        Self { pin, let_go, _on_second_signal: ExitHook::new(move || also()) }
    }

    fn with<R: Default>(&self, act: impl FnOnce(&mut T) -> R) -> R {
        self.pin.lock().unwrap_or_else(PoisonError::into_inner).as_mut().map(act).unwrap_or_default()
    }
}

impl<T> Drop for Held<T> {
    fn drop(&mut self) {
        (self.let_go)();
    }
}

pub struct BusPins {
    /// In the order of [`BusLine`].
    pins: [Held<IoPin>; 2],
}

impl BusPins {
    pub fn open(sda: u8, scl: u8) -> Result<Self, RigError> {
        // The Pi has no open-drain mode. With its output latched low, a pin pulls as an output and lets go as an input.
        let open_drain = |pin: Pin| {
            let mut pin = pin.into_io(Mode::Input);
            pin.set_bias(Bias::Off);
            pin.set_low();
            Held::new(pin, |pin| pin.set_mode(Mode::Input))
        };
        Ok(Self { pins: [take(sda)?, take(scl)?].map(open_drain) })
    }
}

impl Pins for BusPins {
    fn drive(&mut self, line: BusLine, drive: Drive) {
        let mode = if drive == Drive::Low { Mode::Output } else { Mode::Input };
        self.pins[line as usize].with(|pin| pin.set_mode(mode));
    }

    fn is_high(&mut self, line: BusLine) -> bool {
        self.pins[line as usize].with(|pin| pin.is_high())
    }

    fn set_pull_downs(&mut self, on: bool) {
        let bias = if on { Bias::PullDown } else { Bias::Off };
        for held in &self.pins {
            held.with(|pin| pin.set_bias(bias));
        }
    }
}

/// A pin that drives a relay or an optocoupler.
pub struct GpioSwitch {
    pin: Held<OutputPin>,
    active_low: bool,
}

impl GpioSwitch {
    /// It starts and ends as `at_rest`, with no glitch.
    pub fn open(number: u8, active_low: bool, at_rest: AtRest) -> Result<Self, RigError> {
        let pin = take(number)?;
        let high = at_rest.is_on() != active_low;
        let pin = if high { pin.into_output_high() } else { pin.into_output_low() };
        Ok(Self { pin: Held::new(pin, move |pin| pin.write(high.into())), active_low })
    }
}

impl Switch for GpioSwitch {
    fn set(&mut self, on: bool) -> Result<(), RigError> {
        self.pin.with(|pin| pin.write((on != self.active_low).into()));
        Ok(())
    }
}

/// Keys that each have a switch of their own.
impl<S: Switch> Keys for BTreeMap<Key, S> {
    fn set(&mut self, key: Key, closed: bool) -> Result<(), RigError> {
        self.get_mut(&key)
            .ok_or_else(|| RigError::new(format!("{key} is not wired"), "add it to the rack file"))?
            .set(closed)
    }
}
