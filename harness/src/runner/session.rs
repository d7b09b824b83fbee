//! One identified module in its rig: the channel to it, and the fixtures around it. It has no state of its own, and
//! does what concerns both, since a key or a switch changes what the module may be expected to say.

use super::{
    channel::Channel,
    connection::Connection,
    fixture_control::{FixtureControl, Position},
    framing::{Care, SETTLE},
    identify::Identity,
    search::{PROBE, shows_life},
    stop::{Stop, silence_means_no},
    wire::Wire,
};
use crate::{
    guard::Guard,
    measure::{Bracket, pwm::Trace},
    rig::Key,
    suite::{Contact, Dut},
    units::{LinkKind, on_off},
};
use std::time::Duration;

pub struct Session<'a> {
    channel: Channel<'a>,
    fixtures: FixtureControl<'a>,
}

pub fn power_switch_cuts_nothing() -> Stop {
    let fix = "check its commands or pin, its `inverted`, and that the module has no second supply";
    Stop::Error(format!("the power switch cuts nothing: the module still answers while it is off; {fix}"))
}

impl<'a> Session<'a> {
    pub fn new(connection: &'a mut Connection, dut: &'a Dut, identity: &Identity) -> Self {
        let (wire, fixtures) = connection.wire_and_fixtures();
        Self { channel: Channel::new(wire, dut, identity.signature.clone()), fixtures: FixtureControl::new(fixtures) }
    }

    pub fn channel(&mut self) -> &mut Channel<'a> {
        &mut self.channel
    }

    pub fn fixtures(&mut self) -> &mut FixtureControl<'a> {
        &mut self.fixtures
    }

    pub fn wire(&mut self) -> &mut Wire {
        self.channel.wire()
    }

    pub fn dut(&self) -> &'a Dut {
        self.channel.dut()
    }

    pub fn guard(&self) -> &Guard {
        self.channel.guard()
    }

    /// Forgets all that belongs to one case.
    pub fn end_case(&mut self) {
        self.channel.end_case();
        self.fixtures.end_case();
    }

    /// Gives the time within which the contact moved.
    pub fn set_key(&mut self, key: Key, to: Position) -> Result<Bracket, Stop> {
        let moved = self.fixtures.set_key(self.channel.wire(), key, to);
        let latest = moved.as_ref().map_or(self.wire().now(), |moved| moved.latest);
        self.channel.framing().note_key_moved(latest);
        moved
    }

    pub fn watch_output(&mut self, output: u8, window: Duration) -> Result<Trace, Stop> {
        self.channel.settle()?;
        self.fixtures.watch_output(self.channel.wire(), output, window)
    }

    /// After the power is switched on, the module may be at another rate or address. `make_contact` finds it there.
    pub fn switch(&mut self, contact: Contact, to: Position) -> Result<(), Stop> {
        self.wire().note(format!("{} {}", format!("{contact:?}").to_lowercase(), on_off(to.is_on())));
        match contact {
            Contact::Power => self.set_power(to),
            Contact::Sensors => self.fixtures.set_sensors(self.channel.wire(), to),
            Contact::Jumper => {
                // It counts as on until it has been seen to come off.
                self.channel.ledger().note_jumper(Position::On);
                self.fixtures.set_jumper(self.channel.wire(), to)?;
                self.channel.ledger().note_jumper(to);
                Ok(())
            }
        }
    }

    pub fn cycle_power(&mut self) -> Result<(), Stop> {
        self.switch(Contact::Power, Position::Off)?;
        self.switch(Contact::Power, Position::On)?;
        self.make_contact_after_boot()
    }

    /// Sends nothing once the power is back. No answer will show that the module has booted, so it gets the full time.
    pub fn cycle_power_quietly(&mut self) -> Result<(), Stop> {
        self.switch(Contact::Power, Position::Off)?;
        self.switch(Contact::Power, Position::On)?;
        let time_given = self.fixtures.power_times()?.boot;
        let full_time = self.fixtures.full_power_times()?.boot;
        let place = self.guard().now;
        self.wire().rest(full_time.saturating_sub(time_given));
        self.wire().tune(place)?;
        if self.wire().kind() == LinkKind::Serial {
            // If it is elsewhere, the case's own steps or its closing queries show that.
            self.channel.framing().confirm_rate();
        }
        Ok(())
    }

    /// A module that misses a shortened boot time is given the full one before it counts as silent.
    pub fn make_contact_after_boot(&mut self) -> Result<(), Stop> {
        let outcome = self.channel.make_contact();
        if !matches!(outcome, Err(Stop::Silent(..))) || self.fixtures.take_short_power_times().is_none() {
            return outcome;
        }
        let boot_time = self.fixtures.full_power_times()?.boot;
        self.wire().rest(boot_time);
        self.channel.make_contact()
    }

    fn set_power(&mut self, to: Position) -> Result<(), Stop> {
        if to.is_on() && self.guard().is_powered() {
            return Ok(());
        }
        let would_answer = self.channel.can_be_asked();
        if to.is_on() || !would_answer {
            self.move_power_switch_and_wait(to)?;
        } else if !self.switch_off_and_see_it_silent()? {
            // A relay may stick on any cycle, and not only on the first.
            return Err(power_switch_cuts_nothing());
        }
        self.channel.ledger().update_journal()
    }

    /// A shortened off time includes the wait for an answer. A module that outlasts it is given the full one.
    fn switch_off_and_see_it_silent(&mut self) -> Result<bool, Stop> {
        let type_byte = self.channel.framing().type_byte();
        let off_time = self.fixtures.power_times()?.off;
        let full_off_time = self.fixtures.full_power_times()?.off;
        if off_time < full_off_time {
            self.move_power_switch(Position::Off)?;
            self.rest_after_power(Position::Off, off_time.saturating_sub(SETTLE))?;
            let wire = self.wire();
            let end = wire.now() + SETTLE;
            if !shows_life(wire, &PROBE, type_byte, SETTLE) {
                wire.clock().wait_until(end);
                return Ok(true);
            }
            self.fixtures.take_short_power_times();
        }
        self.move_power_switch_and_wait(Position::Off)?;
        Ok(!shows_life(self.wire(), &PROBE, type_byte, SETTLE))
    }

    /// Neither waits nor checks. Gives the time within which the contact moved.
    pub fn move_power_switch(&mut self, to: Position) -> Result<Bracket, Stop> {
        // It counts as off until it has been seen to come on.
        self.channel.ledger().note_power(Position::Off);
        self.channel.framing().note_power_moved();
        let moved = self.fixtures.set_power(self.channel.wire(), to)?;
        self.channel.ledger().note_power(to);
        Ok(moved)
    }

    /// Gives the bytes that came meanwhile on serial.
    pub fn move_power_switch_and_wait(&mut self, to: Position) -> Result<Vec<u8>, Stop> {
        let times = self.fixtures.power_times()?;
        self.move_power_switch(to)?;
        let time = match to {
            Position::Off => times.off,
            Position::On if self.guard().expects_answers() && !self.guard().overridden => times.boot,
            Position::On => times.blind_boot(self.fixtures.full_power_times()?),
        };
        self.rest_after_power(to, time)
    }

    fn rest_after_power(&mut self, to: Position, time: Duration) -> Result<Vec<u8>, Stop> {
        if let Some(analyser) = self.fixtures.analyser().filter(|it| !to.is_on() && it.is_following_display()) {
            // The display forgets everything, and the module has to load its startup glyphs again.
            analyser.follow_display()?;
            self.channel.expect_every_glyph();
        }
        // It is left alone while it boots: half a probe would print on the startup screen.
        self.channel.wire().wait_after_power(time)
    }

    /// Opens every key and puts every switch in its resting position, trying all even if one fails.
    pub fn rest_fixtures(&mut self) -> Result<(), Stop> {
        let mut outcomes = Vec::new();
        for key in self.fixtures.held_keys().clone() {
            outcomes.push(self.set_key(key, Position::Off).map(drop));
        }
        if self.fixtures.sensors_are_off() {
            outcomes.push(self.switch(Contact::Sensors, Position::On));
        }
        if self.guard().has_jumper() {
            outcomes.push(self.switch(Contact::Jumper, Position::Off));
        }
        if self.guard().overridden && self.guard().is_powered() {
            outcomes.push(self.switch(Contact::Power, Position::Off));
        }
        if !self.guard().is_powered() {
            outcomes.push(self.switch(Contact::Power, Position::On));
        }
        outcomes.into_iter().collect()
    }

    /// Gets the module to answer again, in frame: by bytes, or else by a power cycle. False if nothing helps.
    pub fn regain(&mut self) -> Result<bool, Stop> {
        if self.channel.regain()? {
            return Ok(true);
        }
        if !self.fixtures.has_power_switch() {
            return Ok(false);
        }
        if let Some(monitor) = self.fixtures.monitor() {
            monitor.note_hang("it has stopped answering");
        }
        self.switch(Contact::Power, Position::Off)?;
        self.switch(Contact::Power, Position::On)?;
        let framing = self.channel.framing();
        framing.take_recovery_note();
        framing.note_recovery("it answered only after a power cycle".into());
        silence_means_no(self.channel.search())
    }

    /// Closes the frame, and regains the module if that fails. False if nothing helps.
    pub fn close_frame_or_regain(&mut self) -> Result<bool, Stop> {
        Ok(self.channel.close_frame(Care::Usual)?.is_intact() || self.regain()?)
    }
}
