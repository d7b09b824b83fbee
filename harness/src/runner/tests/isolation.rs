//! One fault fails one case.

use crate::{
    record::{Happening, Verdict::*},
    testing::{Trial, built_in, cases, faulty, lk204, suite},
    units::LinkKind::{I2c, Serial},
};

const TYPE: &str = r#"{ send = "FE 37" }, { expect = "09" }"#;
const DATA: &str = r#"{ send = "FE 35" }, { expect = "FF*16" }"#;

#[test]
fn bytes_that_no_step_reads_fail_the_case_that_caused_them() {
    for link in [Serial, I2c] {
        // The second leaves exactly the bytes that the runner's own closing queries give.
        for unread in ["FE 37", "FE 36 FE 37"] {
            let ran = Trial::bare(lk204(link)).run(&cases(&[&format!("{TYPE}, {{ send = \"{unread}\" }}"), TYPE]));
            assert_eq!(ran.verdicts(), [Fail, Pass], "{unread} on {link}");
            assert!(ran.reason(0).starts_with("bytes that no step expects"), "{}", ran.reason(0));
        }
    }
}

#[test]
fn a_reply_that_is_wrong_in_any_way_does_not_reach_the_next_case() {
    for fault in ["dropped-reply:35", "doubled-reply:35", "late-reply:35", "extra-byte:35"] {
        let ran = Trial::bare(faulty(lk204(Serial), fault)).run(&cases(&[TYPE, DATA, TYPE]));
        assert_eq!(ran.verdicts(), [Pass, Fail, Pass], "{fault}: {:?}", ran.problems());
    }
}

#[test]
fn a_doubled_version_fails_only_the_cases_that_ask_for_it() {
    let ran = Trial::bare(faulty(lk204(Serial), "doubled-reply:36"))
        .run(&cases(&[r#"{ send = "FE 36" }, { expect = "57" }"#, TYPE]));
    assert_eq!(ran.verdicts(), [Fail, Pass]);
}

#[test]
fn a_command_left_half_sent_is_finished_before_the_next_case() {
    for link in [Serial, I2c] {
        let ran = Trial::bare(lk204(link))
            .run(&cases(&[r#"{ send = "FE 4E 00" }, { expect = "01" }, { send = "{repeat([0], 8)}" }"#, TYPE]));
        assert_eq!(ran.verdicts(), [Fail, Pass]);
    }
}

#[test]
fn a_hang_is_a_failure_if_a_power_cycle_ends_it_and_an_error_if_nothing_does() {
    let steps = [r#"{ command = "go-home" }, { send = "FE 37" }, { expect = "09" }"#, TYPE];
    for link in [Serial, I2c] {
        assert_eq!(Trial::full(faulty(lk204(link), "hang:48")).run(&cases(&steps)).verdicts(), [Fail, Pass]);
        // With only a cable, a hang and a pulled plug look the same.
        let ran = Trial::bare(faulty(lk204(link), "hang:48")).run(&cases(&steps));
        assert_eq!((ran.verdicts(), ran.ending.complete), (vec![Error, Skipped], false));
    }
}

#[test]
fn endless_babble_costs_bounded_time_and_memory() {
    for link in [Serial, I2c] {
        let ran = Trial::bare(faulty(lk204(link), "babble:48"))
            .run(&cases(&[r#"{ command = "go-home" }, { silence = "1s" }"#, TYPE]));
        assert_eq!(ran.verdicts(), [Fail, Skipped]);
        assert!(ran.cases[0].seconds < 120.0 && ran.cases[0].transcript.len() <= 50_001, "{} s", ran.cases[0].seconds);
    }
}

#[test]
fn a_search_for_a_babbling_module_ends_at_once_and_says_why() {
    let mut trial = Trial::bare(faulty(lk204(Serial), "babble:48"));
    trial.connection.wire().send(&[0xFE, 0x48]).unwrap();
    let error = crate::runner::find(&mut trial.connection, &crate::testing::CATALOG, &Default::default()).unwrap_err();
    assert!(error.cause.contains("bytes keep arriving") && trial.connection.wire().now().as_secs() < 5, "{error}");
}

#[test]
fn a_stray_byte_after_a_change_of_rate_or_address_is_not_swallowed_by_the_probes() {
    for (link, opcode, step) in [
        (Serial, "39", "command = 'set-baud', rate = 19200"),
        (I2c, "33", "command = 'set-i2c-address', address = 0x50"),
    ] {
        let ran = Trial::bare(faulty(lk204(link), &format!("stray-reply:{opcode}")))
            .run(&cases(&[&format!("{{ {step} }}, {TYPE}")]));
        assert!(ran.verdicts() == [Fail] && ran.reason(0).contains("got 06"), "{:?}", ran.problems());
    }
}

#[test]
fn teardown_runs_after_a_failure_and_settings_do_not_carry_over() {
    let body = r#"
        [[case]]
        name = "fails"
        steps = [{ command = "set-contrast", contrast = 9 }, { expect = "01" }]
        teardown = [{ command = "clear-screen" }, { text = "torn down" }]
        [[case]]
        name = "sees"
        steps = [{ screen = ["torn down"] }, { light = { contrast = 128 } }]"#;
    assert_eq!(Trial::full(lk204(Serial)).run(&[suite(body)]).verdicts(), [Fail, Pass]);
}

#[test]
fn over_i2c_the_documented_delays_are_kept() {
    let demanding =
        crate::testing::assuming(lk204(I2c), &["i2c-byte-gap=625us", "i2c-transaction-gap=625us", "i2c-read-gap=3ms"]);
    let mut trial = Trial::bare(demanding);
    let ran = trial.run(&built_in(&["identity", "framing", "storage"]));
    assert_eq!((ran.problems(), &trial.bench.status()["i2c-refusals"]), (vec![], &0.into()));
    assert!(ran.ending.opening.iter().any(|event| event.what == Happening::Tx("A0".parse().unwrap())));
}

#[test]
fn over_i2c_a_refused_byte_is_sent_again_and_no_other() {
    let mut trial = Trial::full(crate::testing::assuming(lk204(I2c), &["i2c-transaction-gap=2ms"]));
    let ran = trial.run(&cases(&[r#"{ command = "clear-screen" }, { text = "once" }, { screen = ["once"] }"#]));
    assert_eq!(ran.verdicts(), [Pass]);
    assert!(ran.cases[0].transcript.iter().any(|event| matches!(event.what, Happening::Nak(_))));
}

#[test]
fn over_i2c_sixteen_zeros_are_told_from_no_reply() {
    let steps = [r#"{ send = "FE 35" }, { expect = "??*16" }"#];
    assert_eq!(Trial::bare(faulty(lk204(I2c), "dropped-reply:35")).run(&cases(&steps)).verdicts(), [Fail]);
    let zeros = r#"{ command = "write-customer-data", fill = "lowest" }, { send = "FE 35" }, { expect = "00*16" }"#;
    assert_eq!(Trial::bare(lk204(I2c)).run(&cases(&[zeros])).verdicts(), [Pass]);
}

#[test]
fn a_hang_behind_a_lock_is_not_taken_for_the_lock() {
    let steps = r#"{ command = "set-lock", level = 0x40 }, { send = "FE 37" }, { silence = "100ms" }"#;
    let ran = Trial::full(faulty(lk204(Serial), "hang:CA")).run(&cases(&[steps]));
    assert_eq!(
        (ran.verdicts(), ran.reason(0)),
        (vec![Fail], "after the last step, it answered only after a power cycle")
    );
}

#[test]
fn a_fault_in_the_greeting_is_not_blamed_on_the_first_case() {
    assert_eq!(Trial::bare(faulty(lk204(Serial), "extra-byte:93")).run(&cases(&[TYPE])).verdicts(), [Pass]);
}

#[test]
fn a_reply_that_is_a_byte_short_fails_over_i2c_where_that_byte_reads_as_00() {
    let storage = crate::testing::built_in(&["storage"]);
    let problems = Trial::bare(faulty(lk204(I2c), "short-reply:35")).run(&storage).problems();
    assert!(problems.len() == 1 && problems[0].starts_with("storage/customer data is 16 bytes"), "{problems:?}");
}
