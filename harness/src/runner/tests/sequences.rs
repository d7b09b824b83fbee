//! Faults of order, state and time are caught by the suites written for their kind, within the rig's time.

use crate::{
    emulator::{Build, catalogue},
    record::Verdict,
    rig::Clock,
    suite::PlannedCase,
    testing::{BUILT_IN, Trial, built_in, cases, faulty, lk204},
    units::LinkKind::{I2c, Serial},
};
use std::time::Duration;

/// Each fault, and the start of the id of a case that has to fail on it.
const CAUGHT_BY: [(&str, &str); 23] = [
    ("text-lost-after-glyph", "interference/text goes on after define-glyph"),
    ("bar-glyphs-home-cursor", "interference/text goes on after init-"),
    ("brightness-12-clears", "interference/text goes on after set-brightness"),
    ("clear-ends-block-cursor", "interference/the block cursor stays"),
    ("clear-drops-keys", "interference/keys stay in their buffer"),
    ("light-off-drops-output", "interference/the odd outputs"),
    ("scroll-on-ends-wrap-off", "interference/line wrap stays"),
    ("startup-screen-overruns", "interference/stored things"),
    ("key-codes-overrun", "interference/stored things"),
    ("data-overruns", "interference/stored things"),
    ("brightness-saves-modes", "interference/stored things"),
    ("one-lock-bit-kept", "modes/every bit of"),
    ("setting-lock-not-kept", "modes/every bit of"),
    ("no-polled-key-up", "modes/in up-down mode"),
    ("dark-keys", "modes/a key changes neither"),
    ("key-lost-in-reply", "overlap/a key is sent during replies"),
    ("key-lost-in-command", "overlap/a key is read in the middle"),
    ("key-lost-in-write", "overlap/a key is read during a write"),
    ("late-reply-in-50", "endurance/read-version gives the same"),
    ("late-reply-in-1000", "endurance/65,880 characters"),
    ("hang-after-32768", "endurance/65,880 characters"),
    ("hang-after-65536", "endurance/65,880 characters"),
    ("key-256-lost", "endurance/260 presses"),
];

fn is_slow(case: &PlannedCase) -> bool {
    case.tags().any(|tag| tag == "slow")
}

fn can_have(build: &Build, fault: &str) -> bool {
    catalogue(build).iter().any(|known| known.to_string() == fault)
}

#[test]
fn each_fault_is_caught_by_the_case_for_its_kind() {
    let suites = built_in(&["interference", "modes", "overlap", "endurance"]);
    for build in [lk204(Serial), lk204(I2c)] {
        let plan = Trial::full(build.clone()).plan(&suites);
        for (fault, id) in CAUGHT_BY {
            if !can_have(&build, fault) {
                assert_eq!(build.wiring, I2c, "{fault} is not in the catalogue");
                continue;
            }
            let ran = Trial::full(faulty(build.clone(), fault)).run_some(&plan, |case| case.id.starts_with(id));
            assert!(ran.verdicts().contains(&Verdict::Fail), "{fault} on {}: {:?}", build.wiring, ran.problems());
        }
    }
}

#[test]
fn a_qualification_takes_five_minutes_and_600_writes_at_most() {
    let plan = Trial::full(lk204(Serial)).plan(&BUILT_IN);
    let mut trial = Trial::full(lk204(Serial));
    let ran = trial.run_some(&plan, |case| !is_slow(case));
    assert_eq!(ran.problems(), [""; 0]);
    assert!(trial.bench.now() <= Duration::from_secs(300), "{:?}", trial.bench.now());
    assert!(ran.ending.memory.writes <= 600, "{} by the manual", ran.ending.memory.writes);
    let by_the_emulator = trial.bench.status()["nvm-writes"].as_u64().unwrap();
    assert!(by_the_emulator <= 600, "{by_the_emulator} by the emulator");
}

#[test]
fn slow_cases_run_last() {
    let plan = Trial::full(lk204(Serial)).plan(&built_in(&["screen", "keypad"]));
    assert!(plan.cases.iter().any(is_slow) && plan.cases.is_sorted_by_key(is_slow));
}

#[test]
fn over_i2c_a_missing_last_byte_is_not_taken_for_00() {
    let data = r#"{ command = "write-customer-data", data = "{range(1, 15)} 00" },
        { command = "read-customer-data" }, { expect = "{range(1, 15)} 00" }"#;
    // The packet of a search ends with the remainder of its CRC, which is 00.
    let search = r#"{ command = "one-wire-search" }, { packet = 0x31 }"#;
    assert_eq!(Trial::full(lk204(I2c)).run(&cases(&[data, search])).verdicts(), [Verdict::Pass; 2]);

    let any_data = r#"{ command = "read-customer-data" }, { expect = "reply" }"#;
    for (fault, steps) in [("short-reply:35", any_data), ("short-reply:C8", search)] {
        let ran = Trial::full(faulty(lk204(I2c), fault)).run(&cases(&[steps]));
        assert_eq!(ran.verdicts(), [Verdict::Fail], "{fault}");
        assert!(ran.reason(0).contains("fewer than"), "{}", ran.reason(0));
    }
}

#[test]
fn a_power_cycle_follows_the_boot_time_of_the_module() {
    let cycle = cases(&[r#"{ power = "cycle" }, { send = "FE 37" }, { expect = "09" }"#]);
    for (boot_time, seconds) in [("boot-time=150ms", 0.35..0.5), ("boot-time=1500ms", 1.7..2.1)] {
        let ran = Trial::full(crate::testing::assuming(lk204(Serial), &[boot_time])).run(&cycle);
        assert_eq!(ran.verdicts(), [Verdict::Pass]);
        assert!(seconds.contains(&ran.cases[0].seconds), "{boot_time}: {}", ran.cases[0].seconds);
    }
}
