//! Works the fixtures, and knows which of them are away from rest. It sends nothing: the wire is only its clock and
//! its transcript.

use super::{power_times::PowerTimes, stop::Stop, wire::Wire};
use crate::{
    measure::{Bracket, pwm::Trace},
    rig::{Analyser, Fixture, Fixtures, Key, Monitor, OperatorTasks, Tap, View},
};
use std::{collections::BTreeSet, time::Duration};

pub fn required<T>(fixture: Option<T>, name: Fixture) -> Result<T, Stop> {
    fixture.ok_or_else(|| Stop::Error(format!("the rig has no fixture `{}`", name.name())))
}

/// Where a switch stands, or a key: one that is on is pressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    On,
    Off,
}

impl Position {
    pub fn is_on(self) -> bool {
        self == Self::On
    }

    pub fn opposite(self) -> Self {
        if self.is_on() { Self::Off } else { Self::On }
    }
}

pub struct FixtureControl<'a> {
    fixtures: &'a mut Fixtures,
    /// A fixture is noted as moved until it has been seen to move back, so a hook that fails halfway is still undone.
    held_keys: BTreeSet<Key>,
    sensors_are_off: bool,
    /// Times that the trial of the power switch has shown to be enough.
    short_power_times: Option<PowerTimes>,
}

impl<'a> FixtureControl<'a> {
    pub fn new(fixtures: &'a mut Fixtures) -> Self {
        Self { fixtures, held_keys: BTreeSet::new(), sensors_are_off: false, short_power_times: None }
    }

    /// A key that could not be released would spoil every later case, so it alone is remembered.
    pub fn end_case(&mut self) {
        self.sensors_are_off = false;
    }

    pub fn held_keys(&self) -> &BTreeSet<Key> {
        &self.held_keys
    }

    pub fn sensors_are_off(&self) -> bool {
        self.sensors_are_off
    }

    pub fn has_power_switch(&self) -> bool {
        self.fixtures.power.is_some()
    }

    pub fn operator(&self) -> OperatorTasks {
        self.fixtures.operator
    }

    pub fn tap(&mut self) -> Option<&mut (dyn Tap + 'static)> {
        self.fixtures.tap.as_deref_mut()
    }

    pub fn monitor(&mut self) -> Option<&mut (dyn Monitor + 'static)> {
        self.fixtures.monitor.as_deref_mut()
    }

    /// The firmware's crashes, resets and hangs since the last call, where a monitor sees them.
    pub fn take_incidents(&mut self) -> Option<String> {
        let incidents = self.monitor()?.take_incidents();
        (!incidents.is_empty()).then(|| incidents.join(", then "))
    }

    pub fn analyser(&mut self) -> Option<&mut Analyser> {
        self.fixtures.analyser.as_mut()
    }

    pub fn display_analyser(&mut self) -> Option<&mut Analyser> {
        self.analyser().filter(|analyser| analyser.probes.display.is_some())
    }

    /// Gives the time within which the contact moved.
    pub fn set_key(&mut self, wire: &mut Wire, key: Key, to: Position) -> Result<Bracket, Stop> {
        let keys = required(self.fixtures.keys.as_mut(), Fixture::Keys)?;
        self.held_keys.insert(key);
        wire.note(format!("{} {key}", if to.is_on() { "press" } else { "release" }));
        let _moving = wire.at_a_fixture();
        let earliest = wire.now();
        keys.set(key, to.is_on())?;
        wire.note_stimulus(Bracket { earliest, latest: wire.now() }.delayed(self.fixtures.key_delay));
        if !to.is_on() {
            self.held_keys.remove(&key);
        }
        Ok(wire.stimulus())
    }

    /// Gives the time within which the contact moved.
    pub fn set_power(&mut self, wire: &mut Wire, to: Position) -> Result<Bracket, Stop> {
        let power = required(self.fixtures.power.as_mut(), Fixture::Power)?;
        let _moving = wire.at_a_fixture();
        if !to.is_on() {
            wire.expect_port_to_go();
        }
        let earliest = wire.now();
        power.switch.set(to.is_on())?;
        if to.is_on() {
            wire.expect_port_back(power.boot_time);
        }
        wire.note_stimulus(Bracket { earliest, latest: wire.now() }.delayed(power.delay));
        Ok(wire.stimulus())
    }

    /// The rack's times, or the defaults.
    pub fn full_power_times(&self) -> Result<PowerTimes, Stop> {
        Ok(PowerTimes::of(required(self.fixtures.power.as_ref(), Fixture::Power)?))
    }

    /// How long the module's supply is given to die away, and the module to boot.
    pub fn power_times(&self) -> Result<PowerTimes, Stop> {
        Ok(self.short_power_times.unwrap_or(self.full_power_times()?))
    }

    pub fn shorten_power_times(&mut self, times: PowerTimes) {
        self.short_power_times = Some(times);
    }

    /// Goes back to the full times. Gives the short ones, if there were any.
    pub fn take_short_power_times(&mut self) -> Option<PowerTimes> {
        self.short_power_times.take()
    }

    pub fn set_jumper(&mut self, wire: &Wire, to: Position) -> Result<(), Stop> {
        let _moving = wire.at_a_fixture();
        Ok(required(self.fixtures.jumper.as_mut(), Fixture::Override)?.set(to.is_on())?)
    }

    pub fn set_sensors(&mut self, wire: &Wire, to: Position) -> Result<(), Stop> {
        let _moving = wire.at_a_fixture();
        self.sensors_are_off = true;
        required(self.fixtures.sensors.as_mut(), Fixture::SensorSwitch)?.set(to.is_on())?;
        self.sensors_are_off = !to.is_on();
        Ok(())
    }

    pub fn look_by_camera(&mut self, columns: usize, rows: usize) -> Result<View, Stop> {
        Ok(required(self.fixtures.camera.as_mut(), Fixture::Screen)?.look(columns, rows)?)
    }

    pub fn watch_output(&mut self, wire: &mut Wire, output: u8, window: Duration) -> Result<Trace, Stop> {
        wire.note(format!("watch output {output}"));
        let _watching = wire.at_a_fixture();
        Ok(required(self.fixtures.outputs.as_mut(), Fixture::Outputs)?.watch(output, window)?)
    }
}
