//! The session's use of keys and switches.

use super::{
    search::PROBE,
    session::{PATIENT_ATTEMPTS, SETTLE, Session},
    stop::Stop,
    wire::{BABBLE, REPLY_TIMEOUT, Zero},
};
use crate::{
    measure::Bracket,
    rig::{Fixture, Key, Payload, Transfer},
    suite::Contact,
    units::{LinkKind, on_off},
};
use std::time::Duration;

pub fn required<T>(fixture: Option<T>, name: Fixture) -> Result<T, Stop> {
    fixture.ok_or_else(|| Stop::Error(format!("the rig has no fixture `{}`", name.name())))
}

fn cuts_nothing() -> Stop {
    let fix = "check its commands or pin, its `inverted`, and that the module has no second supply";
    Stop::Error(format!("the power switch cuts nothing: the module still answers while it is off; {fix}"))
}

impl Session<'_> {
    /// Gives the time within which the contact moved.
    pub fn set_key(&mut self, key: Key, closed: bool) -> Result<Bracket, Stop> {
        let keys = required(self.fixtures.keys.as_mut(), Fixture::Keys)?;
        // Noted first, so that a press whose hook fails halfway is still released.
        self.loose.held.insert(key);
        self.loose.keys_used = true;
        self.wire.note(format!("{} {key}", if closed { "press" } else { "release" }));
        let (_moving, earliest) = (self.wire.at_a_fixture(), self.wire.now());
        keys.set(key, closed)?;
        self.wire.stimulus = Bracket { earliest, latest: self.wire.now() }.delayed(self.fixtures.key_delay);
        if !closed {
            self.loose.held.remove(&key);
        }
        Ok(self.wire.stimulus)
    }

    pub fn switch(&mut self, contact: Contact, on: bool) -> Result<(), Stop> {
        self.wire.note(format!("{} {}", format!("{contact:?}").to_lowercase(), on_off(on)));
        let _moving = (contact != Contact::Power).then(|| self.wire.at_a_fixture());
        match contact {
            Contact::Power => return self.set_power(on),
            // Each is noted as moved until the hook has been seen to move it back.
            Contact::Jumper => {
                self.guard.set_jumper(true);
                required(self.fixtures.jumper.as_mut(), Fixture::Override)?.set(on)?;
                self.guard.set_jumper(on);
            }
            Contact::Sensors => {
                self.loose.sensors_off = true;
                required(self.fixtures.sensors.as_mut(), Fixture::SensorSwitch)?.set(on)?;
                self.loose.sensors_off = !on;
            }
        }
        Ok(())
    }

    fn work_power_switch(&mut self, on: bool) -> Result<Bracket, Stop> {
        let power = required(self.fixtures.power.as_mut(), Fixture::Power)?;
        self.guard.set_power(false);
        (self.rate_is_sure, self.loose.unread) = (false, 0);
        let (_moving, earliest) = (self.wire.at_a_fixture(), self.wire.now());
        power.switch.set(on)?;
        self.wire.stimulus = Bracket { earliest, latest: self.wire.now() }.delayed(power.delay);
        self.guard.set_power(on);
        Ok(self.wire.stimulus)
    }

    /// Gives the time within which the power came on.
    pub fn switch_on_without_waiting(&mut self) -> Result<Bracket, Stop> {
        self.wire.note("power on");
        self.work_power_switch(true)
    }

    /// After switching on, the module may be at another rate or address. `meet` finds it there.
    fn set_power(&mut self, on: bool) -> Result<(), Stop> {
        if on && self.guard.is_powered() {
            return Ok(());
        }
        let would_answer = self.can_be_asked();
        self.work_power_switch_and_wait(on)?;
        // A relay may stick on any cycle, and not only on the first.
        if !on && would_answer && self.gives_a_sign_of_life(&PROBE, SETTLE) {
            return Err(cuts_nothing());
        }
        self.update_journal()
    }

    fn work_power_switch_and_wait(&mut self, on: bool) -> Result<(), Stop> {
        self.work_power_switch(on)?;
        if let Some(analyser) = self.fixtures.analyser.as_mut().filter(|it| !on && it.is_following_display()) {
            // The display forgets everything, and the module has to load its startup glyphs again.
            analyser.follow_display()?;
            self.loose.glyphs_due = [true; 8];
        }
        let power = required(self.fixtures.power.as_ref(), Fixture::Power)?;
        // It is left alone while it boots: half a probe would print on the startup screen.
        self.wire.rest(if on { power.boot_time } else { power.off_time });
        if self.wire.kind() == LinkKind::Serial {
            // A line that loses or gains its supply reads as a byte or two.
            self.wire.drain(Duration::ZERO)?;
        }
        Ok(())
    }

    /// A module with no power may hold the lines low, so an error on the link is no sign of life.
    fn gives_a_sign_of_life(&mut self, query: &[u8], patience: Duration) -> bool {
        match self.wire.kind() {
            LinkKind::Serial => self.answers(query, patience).unwrap_or(false),
            LinkKind::I2c => {
                let read = Transfer::new(self.wire.own_address(), Payload::Read(1));
                self.wire.transfer(read, None).is_ok_and(|done| done.refusal.is_none() && !done.held_the_bus)
            }
        }
    }

    /// Whether the module's type comes after these bytes.
    fn answers(&mut self, bytes: &[u8], patience: Duration) -> Result<bool, Stop> {
        self.wire.send(bytes)?;
        let deadline = self.wire.stimulus.latest + patience + self.wire.latency();
        for _ in 0..BABBLE {
            match self.wire.receive(deadline, Zero::IsSilence)? {
                Some(byte) if self.signature.ends_with(&[byte]) => return Ok(true),
                Some(_) => {}
                None => break,
            }
        }
        Ok(false)
    }

    /// Shows that the module is silent while it is off, and that it starts afresh. For the second, half of a query is
    /// sent before the cycle and the other half after it. Only a module that kept running can answer that.
    pub fn try_power_switch(&mut self) -> Result<(), Stop> {
        let [first_half, second_half] = PROBE;
        self.wire.send(&[first_half])?;
        self.wire.rest(self.wire.latency());
        self.wire.note("power off");
        self.work_power_switch_and_wait(false)?;
        if self.gives_a_sign_of_life(&[second_half, first_half, second_half], REPLY_TIMEOUT) {
            return Err(cuts_nothing());
        }
        self.wire.note("power on");
        self.work_power_switch_and_wait(true)?;
        if self.answers(&[second_half], 2 * SETTLE)? {
            let fix = "check that it cuts the module's supply and not only its link, and lengthen `off-time`";
            return Err(Stop::Error(format!("the power switch does not restart the module; {fix}")));
        }
        self.meet()
    }

    pub fn cycle_power(&mut self) -> Result<(), Stop> {
        self.switch(Contact::Power, false)?;
        self.switch(Contact::Power, true)?;
        self.meet()
    }

    /// Makes contact with a module that has just been switched on.
    pub fn meet(&mut self) -> Result<(), Stop> {
        let place = self.guard.now.on(self.wire.kind());
        self.follow_to(&[place], PATIENT_ATTEMPTS)
    }

    /// Opens every key and puts every switch in its resting position, trying all even if one fails.
    pub fn rest_fixtures(&mut self) -> Result<(), Stop> {
        let mut outcomes =
            Vec::from_iter(self.loose.held.clone().into_iter().map(|key| self.set_key(key, false).map(drop)));
        if self.loose.sensors_off {
            outcomes.push(self.switch(Contact::Sensors, true));
        }
        if self.guard.has_jumper() {
            outcomes.push(self.switch(Contact::Jumper, false));
        }
        if self.guard.overridden && self.guard.is_powered() {
            outcomes.push(self.switch(Contact::Power, false));
        }
        if !self.guard.is_powered() {
            outcomes.push(self.switch(Contact::Power, true));
        }
        outcomes.into_iter().collect()
    }
}
