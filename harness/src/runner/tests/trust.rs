//! A fixture is not taken at its word: not that it works, and not that it keeps time.

use super::harm::assert_as_new;
use crate::{
    emulator::{Build, Kind, front::Bench},
    measure::pwm::Trace,
    record::Verdict::{self, *},
    rig::{Camera, Clock, Key, Keys, Link, OutputProbe, RigError, SerialLine, Switch, View},
    runner::Connection,
    testing::{Ran, Trial, built_in, cases, faulty, lk204},
    units::{
        Baud, I2cAddress,
        LinkKind::{I2c, Serial},
        ms,
    },
};
use std::{cell::Cell, rc::Rc, time::Duration};

/// Reports success, and moves nothing. As a camera it shows a blank screen, and as a probe a low level.
struct Dead;

impl Switch for Dead {
    fn set(&mut self, _: bool) -> Result<(), RigError> {
        Ok(())
    }
}

impl Keys for Dead {
    fn set(&mut self, _: Key, _: bool) -> Result<(), RigError> {
        Ok(())
    }
}

impl Camera for Dead {
    fn look(&mut self, columns: usize, rows: usize) -> Result<View, RigError> {
        Ok(View { cells: vec![b' '; columns * rows], ..View::default() })
    }
}

impl OutputProbe for Dead {
    fn watch(&mut self, _: u8, _: Duration) -> Result<Trace, RigError> {
        Ok(Trace::default())
    }
}

struct SwitchBy<F>(F);

impl<F: FnMut(bool) -> Result<(), RigError>> Switch for SwitchBy<F> {
    fn set(&mut self, on: bool) -> Result<(), RigError> {
        self.0(on)
    }
}

struct KeysBy<F>(F);

impl<F: FnMut(Key, bool) -> Result<(), RigError>> Keys for KeysBy<F> {
    fn set(&mut self, key: Key, closed: bool) -> Result<(), RigError> {
        self.0(key, closed)
    }
}

fn replace_power_switch(connection: &mut Connection, switch: impl Switch + 'static) -> Box<dyn Switch> {
    std::mem::replace(&mut connection.fixtures_mut().power.as_mut().unwrap().switch, Box::new(switch))
}

/// Each of these cases would pass on the dead fixture, or blame the module for it.
#[test]
fn a_fixture_that_does_nothing_is_a_rig_error() {
    type Sabotage = fn(&mut Connection);
    let trials: [(Sabotage, &str, &str); 6] = [
        (|it| drop(replace_power_switch(it, Dead)), r#"{ power = "cycle" }, { silence = "1ms" }"#, "cuts nothing"),
        (
            |it| it.fixtures_mut().keys = Some(Box::new(Dead)),
            r#"{ press = [1, 1], hold = "10ms" }, { silence = "1s" }"#,
            "`keys`",
        ),
        (
            |it| it.fixtures_mut().camera = Some(Box::new(Dead)),
            r#"{ command = "clear-screen" }, { screen = [] }"#,
            "`screen`",
        ),
        (|it| it.fixtures_mut().outputs = Some(Box::new(Dead)), r#"{ output = 1, level = "low" }"#, "`outputs`"),
        (
            |it| it.fixtures_mut().sensors = Some(Box::new(Dead)),
            r#"{ sensors = "off" }, { silence = "1ms" }"#,
            "`sensor-switch`",
        ),
        (
            |it| it.fixtures_mut().jumper = Some(Box::new(Dead)),
            r#"{ override = "on" }, { power = "cycle" }, { silence = "1ms" }"#,
            "`override`",
        ),
    ];
    for link in [Serial, I2c] {
        for (sabotage, steps, words) in trials {
            let suite = cases(&[steps, r#"{ send = "FE 37" }, { expect = "09" }"#]);
            assert_eq!(Trial::full(lk204(link)).run(&suite).verdicts(), [Pass, Pass], "{steps}");
            let mut trial = Trial::full(lk204(link));
            sabotage(&mut trial.connection);
            let ran = trial.run(&suite);
            assert_eq!(ran.verdicts(), [Error, Pass], "{steps} on {link}: {:?}", ran.problems());
            assert!(ran.reason(0).contains(words), "{}", ran.reason(0));
            assert_as_new(&trial);
        }
    }
}

#[test]
fn sensors_and_fans_that_are_declared_and_absent_are_a_rig_error() {
    let usb = Build::new(Kind::Usb, Serial);
    let mut trial = Trial::full(usb.clone().bare());
    *trial.connection.equipment_mut() = Trial::full(usb).connection.equipment().clone();
    let ran = trial.run(&built_in(&["one-wire", "fans"]));
    let has_error = |words: &str| ran.problems().iter().any(|problem| problem.contains(words));
    assert!(has_error("`sensors` seems to do nothing") && has_error("`fans` seems to do nothing"));
    assert!(!ran.verdicts().contains(&Fail), "{:?}", ran.problems());
}

#[test]
fn a_forgotten_rate_and_a_boot_time_get_no_verdict_from_a_switch_that_cuts_nothing() {
    let mut trial = Trial::full(faulty(lk204(Serial), "forgotten:39"));
    replace_power_switch(&mut trial.connection, Dead);
    let plan = trial.plan(&built_in(&["persistence", "delays"]));
    let ran = trial.run_some(&plan, |case| case.id.ends_with("set-baud is kept") || case.id.ends_with("first reply"));
    assert_eq!(ran.verdicts(), [Error, Error]);
    assert!(ran.cases[1].measurements.is_empty());
}

#[test]
fn a_relay_that_sticks_later_is_found_out_too() {
    for link in [Serial, I2c] {
        let mut trial = Trial::full(lk204(link));
        let (mut real, mut moves) = (replace_power_switch(&mut trial.connection, Dead), 0);
        let sticking = move |on| {
            moves += 1;
            // The trial takes four cycles, and the first case one.
            if moves > 10 { Ok(()) } else { real.set(on) }
        };
        replace_power_switch(&mut trial.connection, SwitchBy(sticking));
        let cycle = r#"{ power = "cycle" }, { silence = "1ms" }"#;
        assert_eq!(trial.run(&cases(&[cycle, cycle])).verdicts(), [Pass, Error]);
    }
}

/// A serial line whose writes go nowhere while it is cut.
struct Cuttable(Box<dyn SerialLine>, Rc<Cell<bool>>);

impl SerialLine for Cuttable {
    fn write(&mut self, bytes: &[u8]) -> Result<(), RigError> {
        if self.1.get() { Ok(()) } else { self.0.write(bytes) }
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
        self.0.is_paced()
    }
}

#[test]
fn a_switch_that_cuts_only_the_link_is_a_rig_error() {
    let (mut trial, is_cut) = (Trial::full(lk204(Serial)), Rc::new(Cell::new(false)));
    let Link::Serial(line, baud) = trial.bench.rig().link else { unreachable!() };
    trial.connection = trial.connection.map_link(|_| Link::Serial(Box::new(Cuttable(line, is_cut.clone())), baud));
    let cut_the_link = move |on: bool| {
        is_cut.set(!on);
        Ok(())
    };
    replace_power_switch(&mut trial.connection, SwitchBy(cut_the_link));
    let ran = trial.run(&cases(&[r#"{ power = "cycle" }, { silence = "1ms" }"#]));
    assert!(ran.verdicts() == [Error] && ran.reason(0).contains("does not restart"), "{:?}", ran.problems());
}

#[test]
fn one_dead_key_fails_its_case_and_gives_no_pass_by_its_silence() {
    let ran = Trial::full(faulty(lk204(Serial), "dead-key")).run(&cases(&[
        r#"{ press = [4, 2], hold = "150ms" }, { expect = "51" }"#,
        r#"{ press = [4, 2], hold = "10ms" }, { silence = "200ms" }"#,
    ]));
    assert_eq!(ran.verdicts(), [Fail, Inconclusive]);
}

#[test]
fn a_module_is_not_moved_to_a_free_address_at_which_something_answers() {
    let mut trial = Trial::full(faulty(lk204(I2c), "address-bit-ignored"));
    trial.connection.equipment_mut().free_addresses = Vec::from_iter(I2cAddress::from_7bit(0x38));
    let ran = trial.run(&cases(&[r#"{ command = "set-i2c-address", address = 0x70 }, { silence = "1ms" }"#]));
    assert!(ran.verdicts() == [Error] && ran.reason(0).contains("declared free"));
    assert_eq!(trial.bench.status()["nvm-writes"], 0);
}

/// The keypad suite, where the releases that `is_slow` picks by their number begin 1.7 s late.
fn with_slow_releases(build: Build, mut is_slow: impl FnMut(usize) -> bool + 'static) -> Ran {
    let mut trial = Trial::full(build);
    let (mut bench, mut releases): (Bench, usize) = (trial.bench.clone(), 0);
    trial.connection.fixtures_mut().keys = Some(Box::new(KeysBy(move |key, closed: bool| {
        releases += usize::from(!closed);
        if !closed && is_slow(releases) {
            bench.wait(ms(1700));
        }
        Keys::set(&mut bench, key, closed)
    })));
    trial.run(&built_in(&["keypad"]))
}

fn count(ran: &Ran, verdict: Verdict) -> usize {
    ran.verdicts().iter().filter(|it| **it == verdict).count()
}

#[test]
fn a_slow_release_hook_gives_no_failure_and_hides_none() {
    for link in [Serial, I2c] {
        let ran = with_slow_releases(lk204(link), |_| true);
        assert_eq!([Fail, Error, Inconclusive].map(|it| count(&ran, it)), [0, 0, 1], "{:?}", ran.problems());
        assert!(ran.problems()[0].contains("the rig held key 1,1 for 70"), "{:?}", ran.problems());
        assert!(count(&with_slow_releases(faulty(lk204(link), "crossed-keys"), |_| true), Fail) >= 2);
    }
}

#[test]
fn a_host_that_stalls_now_and_then_with_a_key_down_gets_another_try() {
    for phase in 0..5 {
        let ran = with_slow_releases(lk204(Serial), move |release| release % 5 == phase);
        assert_eq!(ran.problems(), [""; 0]);
    }
}

#[test]
fn a_failure_after_a_hold_that_ran_long_is_not_held_against_the_module() {
    let mut trial = Trial::full(lk204(Serial));
    let mut bench = trial.bench.clone();
    trial.connection.fixtures_mut().keys = Some(Box::new(KeysBy(move |key, closed: bool| {
        bench.wait(if closed { ms(0) } else { ms(60) });
        Keys::set(&mut bench, key, closed)
    })));
    let ran = trial.run(&cases(&[
        r#"{ press = [1, 1], hold = "20ms" }, { silence = "200ms" }"#,
        r#"{ press = [1, 1] }, { wait = "20ms" }, { release = [1, 1] }, { silence = "200ms" }"#,
        r#"{ press = [1, 1], hold = "500ms" }, { silence = "200ms" }"#,
    ]));
    assert_eq!(ran.verdicts(), [Inconclusive, Inconclusive, Fail]);
}

/// Like an analyser, it knows only the glyphs that have changed since the factory's blank ones.
struct SeesOnlyWrites(Box<dyn Camera>);

impl Camera for SeesOnlyWrites {
    fn look(&mut self, columns: usize, rows: usize) -> Result<View, RigError> {
        let view = self.0.look(columns, rows)?;
        let as_seen = |glyph: [Option<u8>; 8]| if glyph == [Some(0); 8] { [None; 8] } else { glyph };
        Ok(View { glyphs: view.glyphs.map(|glyphs| glyphs.map(as_seen)), ..view })
    }
}

#[test]
fn a_glyph_that_the_module_should_have_loaded_and_did_not_is_a_failure() {
    let bar = r#"{ command = "clear-screen" }, { send = "FE 7C 01 01 00 03" }, { lit = { width = 3 } }"#;
    let suite =
        cases(&[bar, r#"{ glyph = 7, rows = "{repeat([0], 8)}" }"#, &format!(r#"{{ send = "FE 68" }}, {bar}"#)]);
    for (build, last) in [(lk204(Serial), Pass), (faulty(lk204(Serial), "ignored:68"), Fail)] {
        let mut trial = Trial::full(build);
        let camera = &mut trial.connection.fixtures_mut().camera;
        *camera = camera.take().map(|it| Box::new(SeesOnlyWrites(it)) as _);
        assert_eq!(trial.run(&suite).verdicts(), [Skipped, Skipped, last]);
    }
}

#[test]
fn a_signal_during_the_trial_of_the_power_switch_leaves_the_module_on_and_is_no_error() {
    for signal_at in [1, 2] {
        let mut trial = Trial::full(lk204(Serial));
        let interrupt = trial.options.interrupt.clone();
        let mut switch = replace_power_switch(&mut trial.connection, Dead);
        let mut moves = 0;
        let signalling = move |on: bool| {
            moves += 1;
            if moves == signal_at {
                interrupt.raise();
            }
            switch.set(on)
        };
        replace_power_switch(&mut trial.connection, SwitchBy(signalling));
        let ran = trial.run(&cases(&[r#"{ power = "cycle" }, { silence = "1ms" }"#]));
        assert!(ran.problems().is_empty() && !ran.ending.complete, "{:?}", ran.problems());
        assert!(trial.can_identify());
    }
}
