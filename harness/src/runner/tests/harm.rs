//! The module is left as it was found.

use crate::{
    emulator::{Build, Kind},
    guard::{Permission, Permits},
    model::{Command, Model, Parsed, Stream},
    record::{Happening, Verdict::*},
    rig::{Camera, Fixture, Light, RigError, View},
    runner::{Journals, planned_checks},
    suite::PlannedCase,
    testing::{BUILT_IN, Ran, Trial, assuming, built_in, cases, every_build, faulty, lk204, model},
    units::LinkKind::{I2c, Serial},
};
use std::{collections::BTreeSet, sync::Arc};

/// Changes everything that has to be put back.
pub const UPHEAVAL: &str = r#"
    { command = "write-customer-data", data = "{sample-text(0, 16)}" },
    { command = "remember", state = "on" },
    { command = "set-contrast", contrast = 1 },
    { command = "set-i2c-address", address = 0x52 },
    { if = "{link == 'serial'}", then = [{ command = "set-baud", rate = 4800 }] },
    { command = "save-lock", level = 0xD8 }"#;

pub fn assert_as_new(trial: &Trial) {
    let status = trial.bench.status();
    assert!(
        status["memory-is-factory"] == true && status["remember"] == false && status["mid-command"] == false,
        "{status:#}"
    );
}

#[test]
fn a_run_without_permission_writes_nothing() {
    for build in every_build() {
        let mut trial = Trial::full(build);
        trial.permits = Permits::default();
        let ran = trial.run(&BUILT_IN);
        assert_eq!(
            (ran.problems(), ran.ending.memory.writes, &trial.bench.status()["nvm-writes"]),
            (vec![], 0, &0.into())
        );
    }
}

#[test]
fn a_run_with_permission_leaves_the_memory_as_it_was_and_counts_its_writes() {
    for build in every_build() {
        let mut trial = Trial::full(build.clone());
        trial.permits = Permits::new(&[Permission::Nvm], None);
        let ran = trial.run(&BUILT_IN);
        assert_eq!((ran.problems(), ran.ending.memory.not_restored.len()), (vec![], 0));
        assert_as_new(&trial);
        // The count is of attempts, and a lock stops some of those.
        let (actual, counted) = (trial.bench.status()["nvm-writes"].as_u64().unwrap(), ran.ending.memory.writes);
        let checks = planned_checks(&ran.plan, &trial.dut());
        let planned: u64 = ran.plan.runnable().chain(&checks).map(|case| case.cost.writes).sum();
        assert!(
            actual <= counted && counted <= planned && planned < actual * 3 / 2,
            "{}: {actual} {counted} {planned}",
            build.kind.name()
        );
        let (estimate, took): (f64, f64) = (
            ran.plan.runnable().map(|case| case.cost.time.as_secs_f64()).sum(),
            ran.cases.iter().map(|case| case.seconds).sum(),
        );
        assert!((estimate / took - 1.0).abs() < 0.1, "{estimate} {took}");
    }
}

#[test]
fn remember_that_someone_left_on_is_turned_off_before_any_setting() {
    let mut trial = Trial::bare(lk204(Serial));
    trial.connection.wire().send(&[0xFE, 0x93, 0x01]).unwrap();
    trial.permits = Permits::default();
    trial.run(&cases(&[r#"{ command = "set-contrast", contrast = 1 }, { silence = "1ms" }"#]));
    assert_eq!(trial.bench.status()["nvm-writes"], 0);
}

#[test]
fn a_write_made_of_captured_bytes_is_stopped_as_it_is_sent() {
    let mut trial = Trial::bare(lk204(Serial));
    trial.permits = Permits::default();
    let ran = trial.run(&cases(&[r#"{ send = "FE 35" }, { capture = "ones" }, { send = "{ones[0] - 1} 91 00" }"#]));
    assert_eq!((ran.verdicts(), &trial.bench.status()["nvm-writes"]), (vec![Error], &0.into()));
    assert!(ran.reason(0).contains("needs --allow nvm"));
}

struct Looks<F>(F);

impl<F: FnMut() -> Result<View, RigError>> Camera for Looks<F> {
    fn look(&mut self, _: usize, _: usize) -> Result<View, RigError> {
        self.0()
    }
}

#[test]
fn everything_is_put_back_however_a_case_ends() {
    for link in [Serial, I2c] {
        for (ending, verdict) in
            [("pass", Pass), ("failure", Fail), ("rig error", Error), ("panic", Error), ("signal", Skipped)]
        {
            let (mut trial, state) = (Trial::full(lk204(link)), tempfile::tempdir().unwrap());
            let journals = Journals::within(Some(state.path().into()), "port".into());
            trial.options.journals = Some(journals.clone());
            let (interrupt, during) = (trial.options.interrupt.clone(), journals.clone());
            trial.connection.fixtures_mut().camera = Some(Box::new(Looks(move || {
                assert_eq!(during.pending().len(), 1);
                match ending {
                    "panic" => panic!("on purpose"),
                    "rig error" => return Err(RigError::new("broken", "mend it")),
                    "signal" => interrupt.raise(),
                    _ => {}
                }
                let light = Light { on: ending != "failure", brightness: 0, contrast: 0 };
                Ok(View { light: Some(light), ..View::default() })
            })));
            let ran = trial.run(&cases(&[&format!("{UPHEAVAL}, {{ light = {{ on = true }} }}, {{ wait = \"1s\" }}")]));
            assert_eq!(
                (ran.verdicts(), &ran.ending.errors, journals.pending().len()),
                (vec![verdict], &vec![], 0),
                "{ending} on {link}"
            );
            assert_as_new(&trial);
        }
    }
}

#[test]
fn nothing_is_written_if_the_journal_cannot_be() {
    let mut trial = Trial::bare(lk204(Serial));
    let file = tempfile::NamedTempFile::new().unwrap();
    trial.options.journals = Some(Journals::within(Some(file.path().join("folder")), "port".into()));
    let ran = trial.run(&cases(&[&format!("{UPHEAVAL}, {{ silence = \"1ms\" }}")]));
    assert_eq!((ran.verdicts(), &trial.bench.status()["nvm-writes"]), (vec![Error], &0.into()));
    assert!(ran.reason(0).contains("XDG_STATE_HOME"));
}

#[test]
fn customer_data_that_cannot_be_read_is_not_overwritten() {
    for link in [Serial, I2c] {
        let mut trial = Trial::bare(faulty(lk204(link), "dropped-reply:35"));
        let ran = trial.run(&cases(&[r#"{ command = "write-customer-data", fill = "lowest" }, { silence = "1ms" }"#]));
        assert_eq!((ran.verdicts(), &trial.bench.status()["nvm-writes"]), (vec![Skipped], &0.into()));
    }
}

#[test]
fn a_module_of_the_earlier_command_set_is_not_written_to_and_fails_only_the_cases_about_fe_35() {
    let mut trial = Trial::full(assuming(lk204(Serial), &["earlier-command-set"]));
    let ran = trial.run(&BUILT_IN);
    assert_eq!(trial.bench.status()["nvm-writes"], 0);
    assert!(ran.ending.warnings[0].contains("has the earlier command set"), "{:?}", ran.ending.warnings);
    let is_about_it = |problem: &String| problem.contains("customer");
    assert!(!ran.verdicts().contains(&Error) && ran.problems().iter().all(is_about_it), "{:#?}", ran.problems());
    assert!(ran.verdicts().contains(&Fail));
}

#[test]
fn a_reply_to_fe_35_that_is_one_byte_short_stops_only_the_writing_of_customer_data() {
    for link in [Serial, I2c] {
        let mut trial = Trial::bare(faulty(lk204(link), "short-reply:35"));
        let ran = trial.run(&cases(&[
            r#"{ command = "write-customer-data", fill = "lowest" }, { silence = "1ms" }"#,
            r#"{ command = "save-contrast", contrast = 1 }, { silence = "1ms" }"#,
        ]));
        assert_eq!(ran.verdicts(), [Skipped, Pass]);
        assert_as_new(&trial);
    }
}

#[test]
fn a_write_that_damages_the_customer_data_fails_and_the_data_is_put_back() {
    for link in [Serial, I2c] {
        let mut trial = Trial::full(faulty(lk204(link), "startup-screen-overruns"));
        trial.permits = Permits::new(&[Permission::Nvm], None);
        let ran = trial.run(&built_in(&["persistence"]));
        let problems = ran.problems();
        assert!(ran.verdicts().contains(&Fail) && ran.ending.complete, "{problems:?}");
        assert!(problems.iter().all(|problem| problem.contains("the customer data was damaged")), "{problems:?}");
        assert_as_new(&trial);
    }
}

#[test]
fn damage_that_only_the_restoring_does_is_found_too() {
    let mut trial = Trial::bare(faulty(lk204(Serial), "startup-screen-overruns"));
    let ran = trial
        .run(&cases(&[r#"{ command = "set-startup-screen", text = "{repeat([0xFF], 80)}" }, { silence = "1ms" }"#]));
    assert!(ran.verdicts() == [Fail] && ran.reason(0).starts_with("once the settings"), "{:?}", ran.problems());
    assert_as_new(&trial);
}

#[test]
fn a_damaged_serial_number_fails_and_is_said_to_be_lost() {
    let mut trial = Trial::bare(faulty(Build::new(Kind::Usb, Serial), "contrast-overruns"));
    let ran = trial.run(&cases(&[r#"{ command = "save-contrast", contrast = 1 }, { silence = "1ms" }"#]));
    assert!(ran.verdicts() == [Fail] && ran.ending.memory.not_restored.contains("serial number"));
}

/// Every command that a run sent, with its arguments.
fn commands_sent(ran: &Ran, model: &Model) -> Vec<(Arc<Command>, Vec<u8>)> {
    let mut sent = Vec::new();
    for transcript in ran.cases.iter().map(|case| &case.transcript).chain([&ran.ending.opening]) {
        let mut stream = Stream::Idle;
        for event in transcript {
            let Happening::Tx(bytes) = &event.what else { continue };
            for byte in &bytes.0 {
                if let Parsed::Complete(command, args) = stream.push(model, *byte) {
                    sent.push((command, args));
                }
            }
        }
    }
    sent
}

#[test]
fn no_built_in_case_switches_an_output_or_a_fan_without_consent() {
    let switched = |build: &Build, allow: &[Permission], watched: Option<Vec<u8>>| {
        let mut trial = Trial::full(build.clone());
        trial.permits = Permits::new(allow, None);
        if watched.is_none() {
            trial
                .connection
                .equipment_mut()
                .fixtures
                .retain(|fixture| !matches!(fixture, Fixture::Outputs | Fixture::Pwm));
        }
        trial.connection.equipment_mut().outputs = watched;
        let sent = commands_sent(&trial.run(&BUILT_IN), &model(build.kind.name()));
        // The opcodes are spelled out, so that a command which the profile fails to mark is noticed.
        let opcodes: &[u8] =
            if build.kind == Kind::Usb { &[0x56, 0x57, 0xC0, 0xC3, 0xC4, 0xC5] } else { &[0x56, 0x57, 0xC3] };
        Vec::from_iter(sent.into_iter().filter(|(command, _)| opcodes.contains(&command.code[0])))
    };
    for build in every_build().filter(|build| build.wiring == Serial) {
        assert_eq!(switched(&build, &[Permission::Nvm, Permission::Irreversible], None).len(), 0);
        assert_ne!(switched(&build, &[Permission::Outputs], None).len(), 0);
        let with_one_watched = switched(&build, &[Permission::Nvm], Some(vec![1]));
        let numbers = BTreeSet::from_iter(with_one_watched.iter().filter_map(|(it, args)| it.output_number(args)));
        assert_eq!(numbers, BTreeSet::from([1]), "{}", build.kind.name());
    }
}

#[test]
fn a_brightness_that_may_be_saved_needs_permission() {
    let mut trial = Trial::full(faulty(Build::new(Kind::Vk204, Serial), "always-saved:59"));
    trial.permits = Permits::default();
    assert_eq!(trial.run(&BUILT_IN).problems(), [""; 0]);
    assert_eq!(trial.bench.status()["nvm-writes"], 0);
    trial.permits = Permits::new(&[Permission::Nvm], None);
    assert_eq!(trial.run(&BUILT_IN).problems(), [""; 0]);
    assert_as_new(&trial);
}

#[test]
fn leaving_out_the_sweeps_spares_a_firmware_that_saves_more_than_its_manual_says() {
    let writes = |is_wanted: fn(&PlannedCase) -> bool| {
        let faults = ["always-saved:50", "always-saved:99"].map(|name| name.parse().unwrap());
        let mut trial = Trial::bare(lk204(Serial).with_faults(&faults));
        trial.permits = Permits::default();
        let plan = trial.plan(&BUILT_IN);
        trial.run_some(&plan, is_wanted);
        trial.bench.status()["nvm-writes"].as_u64().unwrap()
    };
    assert!(writes(|_| true) > 500);
    assert!(writes(|case| !case.tags().any(|tag| tag == "sweep")) <= 32);
}

#[test]
fn the_banks_that_cannot_be_put_back_are_saved_only_if_that_is_allowed() {
    for kind in [Kind::Pk202, Kind::Lk204] {
        let mut trial = Trial::full(Build::new(kind, Serial));
        trial.permits = Permits::new(&[Permission::Nvm], None);
        let sent = commands_sent(&trial.run(&BUILT_IN), &model(kind.name()));
        let banks = BTreeSet::from_iter(sent.iter().filter(|(it, _)| it.code == [0xC1]).map(|(_, args)| args[0]));
        assert_eq!(banks, BTreeSet::from([0]));
    }
}

#[test]
fn a_module_is_put_back_though_the_journal_can_no_longer_be_written() {
    for link in [Serial, I2c] {
        let (mut trial, state) = (Trial::full(lk204(link)), tempfile::tempdir().unwrap());
        let folder = state.path().join("journal");
        trial.options.journals = Some(Journals::within(Some(folder.clone()), "port".into()));
        // Root can write to a read-only folder, so a file takes the folder's place.
        trial.connection.fixtures_mut().camera = Some(Box::new(Looks(move || {
            std::fs::remove_dir_all(&folder).and_then(|()| std::fs::write(&folder, "")).unwrap();
            Ok(View { light: Some(Light { on: true, brightness: 0, contrast: 0 }), ..View::default() })
        })));
        let ran = trial.run(&cases(&[
            &format!("{UPHEAVAL}, {{ light = {{ on = true }} }}"),
            r#"{ command = "save-contrast", contrast = 1 }, { silence = "1ms" }"#,
            r#"{ silence = "1ms" }"#,
        ]));
        assert_eq!((ran.verdicts(), &ran.ending.errors), (vec![Pass, Error, Pass], &vec![]));
        assert!(ran.ending.warnings[0].contains("could not be removed"));
        assert_as_new(&trial);
    }
}

#[test]
fn a_module_that_lands_on_a_wrong_rate_fails_and_is_found_and_put_back() {
    let mut trial = Trial::bare(assuming(lk204(Serial), &["baud-codes-are-divisors"]));
    let ran =
        trial.run(&cases(&[r#"{ command = "set-baud", rate = 1200 }, { silence = "1ms" }"#, r#"{ silence = "1ms" }"#]));
    assert_eq!(ran.verdicts(), [Fail, Pass]);
    assert!(ran.reason(0).ends_with("it was found at 11905 baud"), "{}", ran.reason(0));
    assert_as_new(&trial);
}

#[test]
fn a_module_that_cannot_be_put_back_ends_the_run_and_keeps_its_journal() {
    let (mut trial, state) =
        (Trial::bare(faulty(Build::new(Kind::Lk204, Serial), "hang:CB")), tempfile::tempdir().unwrap());
    let journals = Journals::within(Some(state.path().into()), "port".into());
    trial.options.journals = Some(journals.clone());
    let ran = trial
        .run(&cases(&[r#"{ command = "save-lock", level = 0x40 }, { silence = "1ms" }"#, r#"{ silence = "1ms" }"#]));
    assert_eq!((ran.verdicts(), journals.pending().len()), (vec![Error, Skipped], 1));
    assert!(ran.ending.errors[0].contains("orbitest recover"));
}

#[test]
fn a_firmware_that_does_not_save_the_restored_rate_is_found_out() {
    let mut trial = Trial::full(faulty(lk204(Serial), "forgotten:39"));
    let ran = trial.run(&cases(&[r#"{ command = "set-baud-divisor", divisor = 207 }, { silence = "1ms" }"#]));
    assert!(ran.ending.errors[0].ends_with("it came up at 9615 baud"), "{:?}", ran.ending.errors);
}

#[test]
fn the_budget_stops_a_runaway_repeat() {
    let mut trial = Trial::bare(lk204(Serial));
    (trial.options.repeat, trial.options.budget) = (1_000_000, Some(25));
    let ran = trial.run(&cases(&[r#"{ command = "save-contrast", contrast = 1 }, { silence = "1ms" }"#]));
    assert_eq!(
        (ran.ending.memory.writes, &trial.bench.status()["nvm-writes"], ran.ending.complete),
        (24, &24.into(), false)
    );
    assert!(ran.ending.errors[0].contains("--nvm-budget"));
    assert_as_new(&trial);
}
