//! A serial adapter's DTR and RTS lines, as switches.

use super::{RigError, Switch};
use crate::interrupt::ExitHook;
use rustix::termios::{ControlModes, OptionalActions, tcgetattr, tcsetattr};
use serialport::{SerialPort, TTYPort};
use std::sync::{Arc, Mutex, PoisonError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModemLine {
    Dtr,
    Rts,
}

/// Shared, since one port has both lines.
pub type ModemPort = Arc<Mutex<TTYPort>>;

fn drive(port: &ModemPort, line: ModemLine, asserted: bool) -> Result<(), RigError> {
    let mut port = port.lock().unwrap_or_else(PoisonError::into_inner);
    match line {
        ModemLine::Dtr => port.write_data_terminal_ready(asserted),
        ModemLine::Rts => port.write_request_to_send(asserted),
    }
    .map_err(|error| {
        let name = port.name().unwrap_or_default();
        RigError::new(
            format!("cannot set {} on {name}: {error}", format!("{line:?}").to_uppercase()),
            "use a real adapter: a pseudo-terminal has no such line",
        )
    })
}

/// Closing a port drops both lines unless HUPCL is off, and that would press an inverted key for good.
fn keep_lines_at_close(port: &ModemPort) -> rustix::io::Result<()> {
    let port = port.lock().unwrap_or_else(PoisonError::into_inner);
    let descriptor = super::serial::descriptor(&port);
    let mut settings = tcgetattr(descriptor)?;
    settings.control_modes -= ControlModes::HUPCL;
    tcsetattr(descriptor, OptionalActions::Now, &settings)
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
        drive(&port, line, inverted)?;
        if inverted {
            keep_lines_at_close(&port).map_err(|error| {
                RigError::new(
                    format!("cannot make the keys' port keep its lines: {error}"),
                    "wire them without `inverted`",
                )
            })?;
        }
        let shared = port.clone();
        Ok(Self {
            port,
            line,
            inverted,
            _on_second_signal: ExitHook::new(move || drop(drive(&shared, line, inverted))),
        })
    }
}

impl Switch for ModemSwitch {
    fn set(&mut self, on: bool) -> Result<(), RigError> {
        drive(&self.port, self.line, on != self.inverted)
    }
}
