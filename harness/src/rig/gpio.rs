//! The Pi's GPIO pins, through rppal: the bit-banged bus, switches, and inputs that time edges.

use super::{BusLine, Clock, Drive, Key, Keys, OutputProbe, Pins, RigError, Switch, Tap, fixture::AtRest};
use crate::{interrupt::ExitHook, measure::pwm::Trace, units::us};
use rppal::gpio::{Bias, Error, Event, Gpio, InputPin, IoPin, Mode, OutputPin, Pin, Trigger};
use rustix::time::{ClockId, clock_gettime};
use std::{
    collections::BTreeMap,
    rc::Rc,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

/// The kernel stamps an edge in its interrupt handler, which starts a few microseconds late and seldom more.
const EDGE_RESOLUTION: Duration = us(10);
const LAST_HEADER_PIN: u8 = 27;
const MAX_EDGES: usize = 100_000;
const WATCH_ATTEMPTS: usize = 3;

fn explain(number: u8, error: Error) -> RigError {
    match error {
        Error::UnknownModel => RigError::new(
            format!("GPIO {number} is asked for, and this is not a Raspberry Pi"),
            "run on the Pi that holds the module",
        ),
        Error::PermissionDenied(path) => RigError::new(
            format!("no permission to open {path}"),
            "join the group that owns it (`sudo usermod -aG gpio $USER`), then log in again",
        ),
        other => RigError::new(format!("cannot use GPIO {number}: {other}"), "see what holds it with `gpioinfo`"),
    }
}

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

/// Each array is in the order of [`BusLine`].
pub struct BusPins {
    pins: [Held<IoPin>; 2],
    drives: [Drive; 2],
}

impl BusPins {
    pub fn open(sda: u8, scl: u8) -> Result<Self, RigError> {
        // The Pi has no open-drain mode. With its output latched low, a pin pulls as an output and lets go as an input.
        let open_drain = |number| {
            let mut pin = take(number)?.into_io(Mode::Input);
            pin.set_bias(Bias::Off);
            pin.set_low();
            Ok::<_, RigError>(Held::new(pin, |pin| pin.set_mode(Mode::Input)))
        };
        Ok(Self { pins: [open_drain(sda)?, open_drain(scl)?], drives: [Drive::Released; 2] })
    }
}

impl Pins for BusPins {
    fn drive(&mut self, line: BusLine, drive: Drive) {
        // A change of mode reads a register, which on a Pi 5 is a round trip over PCIe.
        if self.drives[line as usize] != drive {
            self.drives[line as usize] = drive;
            let mode = if drive == Drive::Low { Mode::Output } else { Mode::Input };
            self.pins[line as usize].with(|pin| pin.set_mode(mode));
        }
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

/// An input whose edges the kernel stamps and queues.
pub struct EdgeInput {
    pin: Held<InputPin>,
    number: u8,
    /// A level shifter or an optocoupler turns the signal over.
    inverted: bool,
    clock: Rc<dyn Clock>,
    /// The kernel's monotonic time at the rig clock's zero.
    epoch: Duration,
}

impl EdgeInput {
    pub fn open(number: u8, inverted: bool, clock: Rc<dyn Clock>) -> Result<Self, RigError> {
        let reading = || {
            let before = clock.now();
            let kernel = clock_gettime(ClockId::Monotonic);
            let after = clock.now();
            (after - before, Duration::try_from(kernel).unwrap_or_default().saturating_sub((before + after) / 2))
        };
        // The tightest of a few readings is one that nothing interrupted.
        let (_, epoch) = std::iter::repeat_with(reading).take(8).min().unwrap_or_default();
        // Dropping a pin leaves its line requested for as long as any other pin is open.
        let pin = Held::new(take(number)?.into_input(), |pin| drop(pin.clear_interrupt()));
        Ok(Self { pin, number, inverted, clock, epoch })
    }

    fn with<R: Default>(&self, act: impl FnOnce(&mut InputPin) -> Result<R, Error>) -> Result<R, RigError> {
        self.pin
            .with(|pin| Some(act(pin)))
            .transpose()
            .map(Option::unwrap_or_default)
            .map_err(|error| explain(self.number, error))
    }

    /// Starts with an empty queue. This form of the call returns only once the line is armed.
    fn listen_for(&self, trigger: Trigger) -> Result<(), RigError> {
        self.with(|pin| pin.clear_interrupt().and_then(|()| pin.set_interrupt(trigger, None)))
    }

    fn next_event(&self, timeout: Duration) -> Result<Option<Event>, RigError> {
        let clear_queue = false;
        self.with(|pin| match pin.poll_interrupt(clear_queue, Some(timeout)) {
            Err(Error::Io(error)) if error.kind() == std::io::ErrorKind::Interrupted => Ok(None),
            polled => polled,
        })
    }

    fn events_until(&self, end: Duration) -> Result<Vec<Event>, RigError> {
        let mut events = Vec::new();
        while events.len() < MAX_EDGES {
            // Short waits, so that the pin is never locked for long against a second signal.
            let left = end.saturating_sub(self.clock.now());
            match self.next_event(left.min(us(20_000)))? {
                Some(event) if event.timestamp.saturating_sub(self.epoch) > end => break,
                Some(event) => events.push(event),
                None if left.is_zero() => break,
                None => {}
            }
        }
        Ok(events)
    }

    fn times(&self, events: &[Event]) -> Vec<Duration> {
        events.iter().map(|event| event.timestamp.saturating_sub(self.epoch)).collect()
    }

    fn watch_once(&self, window: Duration) -> Result<Trace, RigError> {
        self.listen_for(Trigger::Both)?;
        let is_high = self.with(|pin| Ok(pin.is_high()))?;
        let events = self.events_until(self.clock.now() + window)?;
        // Left armed, a fast output would keep the kernel busy, and wake every wait on another pin.
        self.with(InputPin::clear_interrupt)?;
        Ok(Trace {
            starts_high: events.first().map_or(is_high, |it| it.trigger == Trigger::FallingEdge) != self.inverted,
            edges: self.times(&events),
            // Fast edges are lost or mislabelled with no gap in their numbers, and then two in a row look alike.
            is_garbled: events.windows(2).any(|pair| pair[0].trigger == pair[1].trigger),
            // A stamp is never early, and only differences between stamps are used.
            resolution: EDGE_RESOLUTION / 2,
        })
    }

    fn watch(&self, window: Duration) -> Result<Trace, RigError> {
        for _ in 1..WATCH_ATTEMPTS {
            let trace = self.watch_once(window)?;
            if !trace.is_garbled {
                return Ok(trace);
            }
        }
        self.watch_once(window)
    }
}

impl OutputProbe for BTreeMap<u8, EdgeInput> {
    fn watch(&mut self, output: u8, window: Duration) -> Result<Trace, RigError> {
        self.get(&output)
            .ok_or_else(|| RigError::new(format!("output {output} is not wired"), "add it to the rack file"))?
            .watch(window)
    }
}

impl Tap for EdgeInput {
    fn arm(&mut self) -> Result<(), RigError> {
        self.listen_for(if self.inverted { Trigger::RisingEdge } else { Trigger::FallingEdge })
    }

    fn falls(&mut self) -> Result<Vec<Duration>, RigError> {
        Ok(self.times(&self.events_until(self.clock.now())?))
    }

    fn resolution(&self) -> Duration {
        EDGE_RESOLUTION
    }
}
