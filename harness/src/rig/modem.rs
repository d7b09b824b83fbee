//! A serial adapter's DTR and RTS lines, as switches.

use super::{RigError, Switch};
use crate::interrupt::ExitHook;
use rustix::termios::{ControlModes, OptionalActions, tcgetattr, tcsetattr};
use serialport::{SerialPort, TTYPort};
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ModemLine {
    Dtr,
    Rts,
}

struct Lines {
    /// None while the adapter is without power.
    port: Option<TTYPort>,
    /// Whether each line that is in use should be asserted.
    asserted: BTreeMap<ModemLine, bool>,
    are_kept_at_close: bool,
}

impl Lines {
    fn apply(&mut self, line: ModemLine) -> Result<(), RigError> {
        let Some(port) = &mut self.port else { return Ok(()) };
        match line {
            ModemLine::Dtr => port.write_data_terminal_ready(self.asserted[&line]),
            ModemLine::Rts => port.write_request_to_send(self.asserted[&line]),
        }
        .map_err(|error| {
            let name = port.name().unwrap_or_default();
            RigError::new(
                format!("cannot set {} on {name}: {error}", format!("{line:?}").to_uppercase()),
                "check that the adapter is still plugged in. A pseudo-terminal has no such line",
            )
        })
    }

    /// Closing a port drops both lines unless HUPCL is off, and that would press an inverted key for good.
    fn keep_at_close(&mut self) -> Result<(), RigError> {
        self.are_kept_at_close = true;
        let Some(port) = &self.port else { return Ok(()) };
        let descriptor = super::serial::descriptor(port);
        let changed = tcgetattr(descriptor).and_then(|mut settings| {
            settings.control_modes -= ControlModes::HUPCL;
            tcsetattr(descriptor, OptionalActions::Now, &settings)
        });
        changed.map_err(|error| {
            RigError::new(format!("cannot make the keys' port keep its lines: {error}"), "wire them without `inverted`")
        })
    }
}

/// Shared, since one port has both lines.
#[derive(Clone)]
pub struct ModemPort(Arc<Mutex<Lines>>);

impl ModemPort {
    pub fn new(port: TTYPort) -> Self {
        Self(Arc::new(Mutex::new(Lines { port: Some(port), asserted: BTreeMap::new(), are_kept_at_close: false })))
    }

    fn lines(&self) -> MutexGuard<'_, Lines> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn drive(&self, line: ModemLine, asserted: bool) -> Result<(), RigError> {
        let mut lines = self.lines();
        lines.asserted.insert(line, asserted);
        lines.apply(line)
    }

    /// The port has vanished. What is set from now on takes effect at `move_to`.
    pub fn close(&self) {
        self.lines().port = None;
    }

    /// The port has been opened again, which has asserted both lines.
    pub fn move_to(&self, port: TTYPort) -> Result<(), RigError> {
        let mut lines = self.lines();
        lines.port = Some(port);
        let mut outcome = lines.asserted.clone().into_keys().try_for_each(|line| lines.apply(line));
        if outcome.is_ok() && lines.are_kept_at_close {
            outcome = lines.keep_at_close();
        }
        // A handle that was kept would make the port busy for the next try.
        outcome.inspect_err(|_| lines.port = None)
    }
}

pub struct ModemSwitch {
    port: ModemPort,
    line: ModemLine,
    /// The contact closes when the line is not asserted.
    inverted: bool,
    _on_second_signal: ExitHook,
}

impl ModemSwitch {
    /// Linux asserts both lines when a port is opened, so the contact is opened at once.
    pub fn open(port: ModemPort, line: ModemLine, inverted: bool) -> Result<Self, RigError> {
        port.drive(line, inverted)?;
        if inverted {
            port.lines().keep_at_close()?;
        }
        let shared = port.clone();
        Ok(Self { port, line, inverted, _on_second_signal: ExitHook::new(move || drop(shared.drive(line, inverted))) })
    }
}

impl Switch for ModemSwitch {
    fn set(&mut self, on: bool) -> Result<(), RigError> {
        self.port.drive(self.line, on != self.inverted)
    }
}
