//! A module whose serial port goes with its power.

use super::harm::assert_as_new;
use crate::{
    emulator::{
        Build, Kind,
        front::{Bench, Noise, Simulation},
    },
    record::Verdict,
    rig::{Link, RigError, SerialLine, Switch},
    testing::{Trial, built_in, cases, faulty, lk204},
    units::{Baud, LinkKind::Serial, ms},
};
use std::time::Duration;

const CYCLE: &str = "{ power = 'cycle' }, { send = 'FE 37' }, { expect = '{type}' }";

fn bus_powered(build: Build, port_return: Duration) -> Bench {
    Simulation::full(build).with_noise(Noise { port_return, ..Noise::default() }).start()
}

#[test]
fn the_suites_that_cycle_the_power_give_what_they_give_with_a_port_that_stays() {
    let suites = built_in(&["persistence", "delays"]);
    for build in [Build::new(Kind::Usb, Serial), faulty(lk204(Serial), "forgotten:39")] {
        let usual = Trial::full(build.clone()).run(&suites);
        for port_return in [ms(100), ms(16_000)] {
            let ran = Trial::on(bus_powered(build.clone(), port_return)).run(&suites);
            assert_eq!(ran.problems(), usual.problems());
            assert_eq!(ran.verdicts(), usual.verdicts());
        }
    }
}

#[test]
fn a_module_with_no_port_is_silent_and_comes_back_at_the_rate_that_it_saved() {
    let mut trial = Trial::on(bus_powered(lk204(Serial), ms(3000)));
    let ran = trial.run(&cases(&[&format!(
        "{{ command = 'set-baud', rate = 9600 }}, {{ power = 'off' }}, {{ send = 'FE 37' }}, {{ silence = '1s' }}, {CYCLE}"
    )]));
    assert_eq!(ran.verdicts(), [Verdict::Pass], "{:?}", ran.problems());
    assert_as_new(&trial);
}

#[test]
fn a_port_that_never_returns_is_an_error_of_the_rig() {
    let mut trial = Trial::on(bus_powered(lk204(Serial), ms(1_000_000)));
    let ran = trial.run(&cases(&[CYCLE]));
    assert!(!ran.verdicts().contains(&Verdict::Fail));
    assert!(ran.ending.errors[0].contains("was not back within 17 s"), "{:?}", ran.ending.errors);
    assert!(trial.connection.wire().now() < ms(60_000));
}

/// Puts an FE on the line each time that it is opened again.
struct Twitchy(Box<dyn SerialLine>);

impl SerialLine for Twitchy {
    fn write(&mut self, bytes: &[u8]) -> Result<(), RigError> {
        self.0.write(bytes)
    }

    fn read(&mut self, deadline: Duration) -> Result<Vec<u8>, RigError> {
        self.0.read(deadline)
    }

    fn set_baud(&mut self, baud: Baud) -> Result<(), RigError> {
        self.0.set_baud(baud)
    }

    fn latency(&self) -> Duration {
        self.0.latency()
    }

    fn is_paced(&self) -> bool {
        true
    }

    fn is_gone(&self) -> bool {
        self.0.is_gone()
    }

    fn reopen(&mut self) -> Result<(), RigError> {
        self.0.reopen()?;
        self.0.write(&[0xFE])
    }
}

#[test]
fn a_bridge_that_twitches_as_it_starts_does_not_discredit_the_switch() {
    let mut trial = Trial::on(bus_powered(lk204(Serial), ms(3000)));
    let Link::Serial(line, baud) = trial.bench.rig().link else { unreachable!() };
    trial.connection = trial.connection.map_link(|_| Link::Serial(Box::new(Twitchy(line)), baud));
    let ran = trial.run(&cases(&[CYCLE]));
    assert_eq!(ran.verdicts(), [Verdict::Pass], "{:?}", ran.problems());
}

/// A hub that drops the port, while the module has a supply of its own.
struct LinkOnly(Bench);

impl Switch for LinkOnly {
    fn set(&mut self, on: bool) -> Result<(), RigError> {
        if on {
            self.0.restore_adapter_power()
        } else {
            self.0.cut_adapter_power()
        }
        Ok(())
    }
}

#[test]
fn a_port_that_vanishes_is_no_proof_that_the_module_lost_its_power() {
    let mut trial = Trial::on(bus_powered(lk204(Serial), ms(500)));
    trial.connection.fixtures_mut().power.as_mut().unwrap().switch = Box::new(LinkOnly(trial.bench.clone()));
    let ran = trial.run(&cases(&[CYCLE]));
    assert_eq!(ran.verdicts(), [Verdict::Error]);
    assert!(ran.reason(0).starts_with("the power switch does not restart the module"), "{}", ran.reason(0));
}
