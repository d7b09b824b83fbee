//! Failures that a saved lock or a stuck key would explain.

use super::recovery::hex;
use crate::{
    emulator::{Build, Kind},
    record::Verdict,
    rig::{Key, Keys},
    runner::{find_stuck_key, identify},
    testing::{CATALOG, Trial, built_in, every_build, faulty, lk204},
    units::{
        LinkKind::{I2c, Serial},
        ms,
    },
};

fn prepared(mut trial: Trial, bytes: &str) -> Trial {
    trial.connection.wire().send(&hex(bytes)).unwrap();
    trial.connection.wire().rest(ms(100));
    trial
}

fn with_a_stuck_key(mut trial: Trial) -> Trial {
    trial.bench.set(Key(2, 3), true).unwrap();
    trial.connection.wire().rest(ms(1000));
    trial
}

/// Of a run that has to go wrong.
fn likely_causes(mut trial: Trial, suites: &[&str]) -> Vec<String> {
    let ran = trial.run(&built_in(suites));
    assert!(ran.verdicts().iter().any(|verdict| matches!(verdict, Verdict::Fail | Verdict::Error)), "{suites:?}");
    ran.ending.likely_causes.into_iter().map(|cause| cause.cause).collect()
}

#[test]
fn a_saved_lock_is_named() {
    for (link, level, suite, lock) in [
        (Serial, "08", "baud", "speed"),
        (I2c, "08", "i2c", "speed"),
        (Serial, "80", "screen", "display"),
        (Serial, "10", "outputs", "setting"),
        (Serial, "10", "screen", "setting"),
    ] {
        let causes = likely_causes(prepared(Trial::full(lk204(link)), &format!("FE CB F5 A0 {level}")), &[suite]);
        assert!(causes.len() == 1 && causes[0].ends_with(&format!("a saved {lock} lock")), "{suite}: {causes:?}");
    }
}

#[test]
fn a_fault_that_no_lock_or_key_explains_gets_no_such_excuse() {
    for (fault, suite) in [
        ("ignored:39", "baud"),
        ("ignored:47", "screen"),
        ("ignored:50", "screen"),
        ("ignored:7E", "keypad"),
        ("missing-byte:47", "framing"),
    ] {
        assert_eq!(likely_causes(Trial::full(faulty(lk204(Serial), fault)), &[suite]), [""; 0], "{fault}");
    }
}

#[test]
fn a_run_that_a_stuck_key_spoils_names_the_key() {
    // The suite turns auto repeat off before it ends.
    let trial = with_a_stuck_key(prepared(Trial::bare(lk204(Serial)), "FE 7E 00"));
    let causes = likely_causes(trial, &["identity", "framing"]);
    assert!(causes.len() == 1 && causes[0].starts_with("key 2,3 seems to be stuck"), "{causes:?}");
}

fn stuck_key_found(mut trial: Trial) -> Option<String> {
    let identity = identify(trial.connection.wire(), &CATALOG, None).unwrap();
    let found = find_stuck_key(&mut trial.connection, &identity).unwrap();
    assert_eq!(trial.bench.status()["nvm-writes"], 0);
    found.map(|key| key.cause)
}

#[test]
fn a_stuck_key_is_found_whether_or_not_it_repeats() {
    for trial in [
        prepared(Trial::bare(lk204(Serial)), "FE 7E 00"),
        Trial::bare(lk204(Serial)),
        prepared(Trial::bare(Build::new(Kind::Usb, Serial)), "FE 4F"),
        Trial::full(lk204(I2c)),
    ] {
        assert!(stuck_key_found(with_a_stuck_key(trial)).unwrap().starts_with("key 2,3 seems to be stuck"));
    }
    for build in every_build() {
        assert_eq!(stuck_key_found(Trial::full(build)), None);
    }
}
