//! A serial port that may vanish with the module's power, as that of a bus-powered USB display does.

use super::{Stop, Wire};
use crate::{
    rig::{Link, PORT_RETRY_PERIOD, PORT_RETURN_TIMEOUT, RigError, SerialLine},
    traffic::Decoder,
    units::{LinkKind, Time},
};
use std::time::Duration;

/// What it means if the port is found to have gone.
#[derive(Clone, Copy, Default)]
enum Absence {
    #[default]
    Error,
    /// The power is off.
    Silence,
    /// The power has come on, and the module has not answered yet.
    Awaited { from: Duration, until: Duration },
}

#[derive(Default)]
pub(super) struct PortState {
    absence: Absence,
    reopenings: usize,
    /// It has been opened again, and the module has not been recognised on it since.
    is_new: bool,
    /// Why nothing more may be sent on it.
    refusal: Option<RigError>,
}

impl PortState {
    pub(super) fn is_in_use(&self) -> bool {
        self.refusal.is_none()
    }

    pub(super) fn note_answer(&mut self) {
        if matches!(self.absence, Absence::Awaited { .. }) {
            self.absence = Absence::Error;
        }
    }
}

impl Wire {
    /// The power is about to be switched off.
    pub fn expect_port_to_go(&mut self) {
        self.port.absence = Absence::Silence;
        self.tracer().with_decoder(Decoder::restart);
    }

    /// The power has been switched on. Whatever uses the port next waits for it.
    pub fn expect_port_back(&mut self, boot_time: Duration) {
        let from = self.now();
        self.port.absence = Absence::Awaited { from, until: from + boot_time + PORT_RETURN_TIMEOUT };
    }

    /// Leaves the module alone while it boots or its supply dies away. Gives the bytes that came meanwhile on serial,
    /// where a line that loses or gains its supply reads as a byte or two.
    pub fn wait_after_power(&mut self, time: Duration) -> Result<Vec<u8>, Stop> {
        if self.kind() == LinkKind::I2c {
            self.rest(time);
            return Ok(Vec::new());
        }
        self.wait_for_port()?;
        // Opening a port restarts some boards, so the time counts from the last opening.
        loop {
            let reopenings = self.port.reopenings;
            self.rest(time);
            let bytes = self.drain(Duration::ZERO)?;
            if self.port.reopenings == reopenings {
                return Ok(bytes);
            }
        }
    }

    /// Returns at once unless the port is known to have gone, and is due back.
    pub fn wait_for_port(&mut self) -> Result<(), Stop> {
        let Absence::Awaited { from, until } = self.port.absence else { return Ok(()) };
        while let Link::Serial(line, _) = &mut self.link
            && line.is_gone()
        {
            match line.reopen() {
                Ok(()) => {
                    self.port.reopenings += 1;
                    self.port.is_new = true;
                    self.note("the port has come back, and is open again");
                }
                // At first it may lack its permissions, or be in the hands of a program that looks at every new port.
                Err(_) if self.clock.now() < until => {
                    self.check_interrupt()?;
                    self.clock.wait(PORT_RETRY_PERIOD);
                }
                Err(RigError { cause, fix, .. }) => {
                    self.port.absence = Absence::Error;
                    let waited = Time(until - from);
                    let cause = format!("the port went with the power, and was not back within {waited}: {cause}");
                    return Err(self.refuse_port(RigError::new(cause, fix)));
                }
            }
        }
        Ok(())
    }

    /// Whether the port has been opened again since the module was last recognised on it.
    pub fn port_is_new(&self) -> bool {
        self.port.is_new
    }

    pub fn note_module_recognised(&mut self) {
        self.port.is_new = false;
    }

    /// Every use of the port gives this error from now on.
    pub fn refuse_port(&mut self, why: RigError) -> Stop {
        self.port.refusal = Some(why.clone());
        why.into()
    }

    /// Whatever else is using the port at this moment, and how to stop it.
    pub fn other_users(&self) -> Vec<RigError> {
        if let Link::Serial(line, _) = &self.link { line.other_users() } else { Vec::new() }
    }

    /// None if there is no port to do the work on, since it has gone with the power.
    pub(super) fn on_port<T>(
        &mut self,
        mut work: impl FnMut(&mut dyn SerialLine) -> Result<T, RigError>,
    ) -> Result<Option<T>, Stop> {
        if let Some(refusal) = &self.port.refusal {
            return Err(refusal.clone().into());
        }
        loop {
            let Link::Serial(line, _) = &mut self.link else { return Ok(None) };
            let error = match work(line.as_mut()) {
                Ok(done) => return Ok(Some(done)),
                Err(error) if line.is_gone() => error,
                Err(error) => return Err(error.into()),
            };
            match self.port.absence {
                Absence::Silence => return Ok(None),
                Absence::Awaited { until, .. } if self.now() < until => self.wait_for_port()?,
                Absence::Awaited { .. } | Absence::Error => return Err(error.into()),
            }
        }
    }
}
