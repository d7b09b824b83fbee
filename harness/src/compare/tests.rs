//! Two noisy runs of one firmware do not differ, and a real change is still found.

use super::Comparison;
use crate::{
    emulator::{
        Build,
        front::{Noise, Simulation},
    },
    measure::{Interval, Limit, Measurement},
    record::{CaseRecord, Record, Verdict},
    report::comparison,
    suite::Suite,
    testing::{BUILT_IN, Ran, Trial, assuming, built_in, lk204},
    units::LinkKind::{self, I2c, Serial},
};
use std::sync::Arc;

const TIMING: [&str; 4] = ["delays", "debounce", "i2c", "baud"];
const RIGS: [(LinkKind, Rig); 4] = [(Serial, Rig::Full), (Serial, Rig::Bare), (I2c, Rig::Full), (I2c, Rig::Bare)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Rig {
    Full,
    Bare,
}

fn record_with(mut cases: Vec<CaseRecord>) -> Record {
    for case in &mut cases {
        case.transcript = Vec::new();
    }
    Record { cases, ..serde_json::from_str(include_str!("../../tests/stored/1/result.json")).unwrap() }
}

pub fn record_of(ran: Ran) -> Record {
    record_with(ran.cases)
}

fn run(build: Build, rig: Rig, suites: &[Arc<Suite>], seed: u64) -> Record {
    let simulation = (if rig == Rig::Bare { Simulation::bare(build) } else { Simulation::full(build) })
        .with_noise(Noise::realistic(seed));
    record_of(Trial::on(simulation.start()).run(suites))
}

/// How many pairs of runs differ. No seed is in two pairs.
fn false_alarms(link: LinkKind, rig: Rig, suites: &[Arc<Suite>], pairs: u64) -> usize {
    let differs = |pair: &u64| {
        let [a, b] = [1, 2].map(|side| run(lk204(link), rig, suites, 2 * pair + side));
        let found = Comparison::of([&a, &b]);
        if found.differs() || !found.undecided.is_empty() {
            println!("{link}, {rig:?}, pair {pair}\n{}", comparison::text([&a, &b], &found));
        }
        found.differs()
    };
    (0..pairs).filter(differs).count()
}

#[test]
fn two_noisy_runs_of_one_firmware_do_not_differ() {
    for (link, rig) in RIGS {
        assert_eq!(false_alarms(link, rig, &built_in(&TIMING), 2), 0, "{link}, {rig:?}");
    }
}

#[test]
#[ignore = "takes minutes; docs/measurements.md has the command"]
fn at_most_one_pair_in_100_differs() {
    for (link, rig) in RIGS {
        let timing = false_alarms(link, rig, &built_in(&TIMING), 100);
        let all = false_alarms(link, rig, &BUILT_IN, 5);
        println!("{link}, {rig:?}: {timing} of 100 pairs differ on the timing suites, and {all} of 5 on all suites");
        assert!(timing + all <= 1);
    }
}

#[test]
fn a_real_change_is_found() {
    for (link, rig, suite, change, name) in [
        (Serial, Rig::Full, "debounce", "debounce-offset=3200us", "debounce"),
        (I2c, Rig::Full, "debounce", "debounce-offset=3200us", "debounce"),
        (Serial, Rig::Full, "baud", "crystal-error=1", "baud rate"),
        (I2c, Rig::Full, "i2c", "input-buffer=32", "first NAK"),
        (I2c, Rig::Full, "delays", "i2c-byte-gap=300us", "shortest delay between bytes"),
        (Serial, Rig::Bare, "delays", "store-time=6800us", "busy time, median"),
    ] {
        let before = run(lk204(link), rig, &built_in(&[suite]), 1);
        let after = run(assuming(lk204(link), &[change]), rig, &built_in(&[suite]), 2);
        let found = Comparison::of([&before, &after]);
        assert!(found.shifts.iter().any(|(_, [_, now])| now.name == name), "{change} on {link}");
    }
}

fn one_case(verdict: Verdict, measurements: Vec<Measurement>) -> Record {
    record_with(vec![CaseRecord { id: "t/0".into(), verdict, measurements, ..CaseRecord::default() }])
}

#[test]
fn a_verdict_that_the_rig_left_open_is_shown_and_is_no_difference() {
    let worst = |verdict, low, high| {
        let measurement = Measurement::new("latency, worst", "ms", Interval::between(low, high), 100, "");
        one_case(verdict, vec![measurement.limited(Limit::at_most(100.0, ""))])
    };
    let passed = worst(Verdict::Pass, 1.0, 2.0);
    let stalled = worst(Verdict::Inconclusive, 1.0, 700.0);
    let runs = [&passed, &stalled];
    let found = Comparison::of(runs);
    assert!(!found.differs());
    assert!(comparison::text(runs, &found).contains("t/0: pass → inconclusive"));
    assert!(comparison::html(runs, &found).unwrap().contains("Left undecided by the rig"));

    assert!(Comparison::of([&passed, &worst(Verdict::Inconclusive, 99.5, 100.5)]).differs());
    assert!(Comparison::of([&passed, &worst(Verdict::Fail, 699.0, 700.0)]).differs());
}

#[test]
fn a_case_that_is_lost_is_a_difference_unless_the_rig_was_too_slow_for_it() {
    let passed = one_case(Verdict::Pass, Vec::new());
    for (lack, differs) in [("speed", false), ("keys", true)] {
        let mut skipped = one_case(Verdict::Skipped, Vec::new());
        skipped.cases[0].missing = vec![lack.into()];
        assert_eq!(Comparison::of([&passed, &skipped]).differs(), differs, "{lack}");
    }
}

#[test]
fn a_single_observation_that_was_stored_as_exact_is_allowed_its_noise() {
    let at = |place| {
        one_case(Verdict::Pass, vec![Measurement::new("first NAK", "bytes", Interval::around(place, 0.0), 1, "")])
    };
    assert!(!Comparison::of([&at(537.0), &at(551.0)]).differs());
    assert!(Comparison::of([&at(537.0), &at(270.0)]).differs());
}
