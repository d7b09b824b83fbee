//! `--require`, `--baseline` and `--expect-firmware`.

use crate::support::{Desk, Emulator, Outcome, eventually, signal};
use std::fs;

const ON_SERIAL: &str = "--sim LK204-25 --wiring serial";
const TYPE: &str = r#"{ send = "FE 37" }, { expect = "09" }"#;
const KEY: &str = r#"{ press = [1, 1] }, { expect = "41" }"#;

fn result(desk: &Desk, reports: &str) -> String {
    desk.files(reports, "result.json")[0].display().to_string()
}

#[test]
fn the_full_emulator_meets_all_and_gives_no_warning() {
    let desk = Desk::new();
    let golden = concat!(env!("CARGO_MANIFEST_DIR"), "/golden");
    std::os::unix::fs::symlink(golden, desk.path("golden")).unwrap();
    let full = desk.run("run --sim --require all,fans,i2c --require power").exits(0);
    assert_eq!(full.text.matches("reach    checked the effect of").count(), 9);
    // The goldens of the cases that these skip or leave out are no orphans.
    let bare = desk.run("run --sim LK204-25 --bare --without-tag slow").exits(0);
    assert!(!full.text.contains("WARNING") && !bare.text.contains("WARNING"), "{}{}", full.text, bare.text);
}

#[test]
fn an_unmet_requirement_is_in_every_report_and_none_is_green() {
    let desk = Desk::new();
    let words = "1 case did not run (1 needing the fixture keys)";
    let outcome = desk.cases(&[TYPE, KEY]).run(&format!("run t.toml {ON_SERIAL} --bare --require all")).exits(3);
    outcome.says(words).says("REQUIREMENT NOT MET 1 passed");
    desk.run("report reports --gate").exits(3).says(words);
    for name in ["result.json", "summary.md", "report.html", "junit.xml", "index.html"] {
        assert!(fs::read_to_string(&desk.files("reports", name)[0]).unwrap().contains(words), "{name}");
    }
    assert!(fs::read_to_string(&desk.files("reports", "junit.xml")[0]).unwrap().contains("<error message=\"--require"));
    desk.cases(&[r#"{ expect = "09" }"#, KEY]).run(&format!("run t.toml {ON_SERIAL} --bare --require all")).exits(1);
}

#[test]
fn each_word_of_require_is_held_to_its_meaning() {
    let desk = Desk::new();
    desk.cases(&[TYPE, KEY]);
    for (options, code, words) in [
        ("--require t,keys", 0, "PASS"),
        ("--require t --filter t/0", 3, "1 left out by a filter"),
        ("--require keypad", 3, "was not selected"),
        ("--require screen", 3, "write fixture:screen"),
        ("--require fixture:screen", 0, "PASS"),
        ("--require bit-bang", 3, "lacks the fixture `bit-bang`"),
        ("--require fans fans", 3, "none of its cases ran"),
        ("--require suite:one-wire one-wire", 0, "PASS"),
        ("--require power --bare --dry-run", 3, "lacks the fixture `power`"),
        ("--require all --dry-run", 0, "would run"),
    ] {
        desk.run(&format!("run t.toml {options} {ON_SERIAL}")).exits(code).says(words);
    }
}

#[test]
fn a_bad_word_or_baseline_is_refused_before_the_port_is_opened() {
    let desk = Desk::new();
    desk.write("cut.json", "{").run(&format!("run fans {ON_SERIAL}")).exits(3);
    for (options, words) in [
        ("--require pwoer", "did you mean `power`?"),
        ("--require all,", "names no suite and no fixture"),
        ("--baseline nowhere", "name a result.json"),
        ("--baseline cut.json", "not a result"),
        (&format!("--baseline {}", result(&desk, "reports")), "no case ran in the baseline"),
        ("--expect-firmware 58", "write 5.7"),
    ] {
        desk.run(&format!("run --port absent {options}")).exits(2).says(words);
    }
}

#[test]
fn what_ran_in_a_baseline_has_to_run_on_the_same_model_and_link() {
    let desk = Desk::new();
    desk.cases(&[TYPE, KEY]).run(&format!("run t.toml {ON_SERIAL} --reports good")).exits(0);
    let run = |options: &str| desk.run(&format!("run {options} --baseline {}", result(&desk, "good")));
    run(&format!("t.toml identity {ON_SERIAL} --firmware 5.8")).exits(0);
    run(&format!("t.toml {ON_SERIAL} --bare"))
        .exits(3)
        .says("1 case ran there and not here (1 needing the fixture keys): `t/1`");
    run(&format!("t.toml {ON_SERIAL} --filter t/0")).exits(3).says("left out by a filter");
    run(&format!("identity {ON_SERIAL}")).exits(3).says("2 not in this run's plan");
    run("identity --sim LK204-25 --wiring i2c").exits(3).says("it is of the LK204-25 on serial");
    run("identity --sim LCD0821 --reports other").exits(3).says("0 of 2 runs without a problem");
    desk.run("report other --gate").exits(3).says("0 of 2 runs");
    desk.cases(&[TYPE, TYPE]);
    run("t.toml --sim LK204-25").exits(0).says("no --baseline is of the LK204-25 on I²C");
}

#[test]
fn a_wrong_firmware_is_found_before_any_case() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    let before = emulator.settings();
    let outcome = desk.run("run storage --port port --allow nvm --expect-firmware 5.8").exits(3);
    outcome.says("the module has firmware 5.7").says("REQUIREMENT NOT MET no cases");
    assert!(desk.verdicts().is_empty() && desk.result_in("reports")["memory"]["writes"] == 0);
    assert_eq!(emulator.settings(), before);
    desk.run("report reports --gate").exits(3).says("--expect-firmware 5.8");
    desk.run("run identity --port port --expect-firmware 0x57").exits(0);
    desk.run("run identity --sim LK204-25 --expect-firmware 5.8 --dry-run").exits(3);
}

#[test]
fn an_interrupted_run_that_was_restored_keeps_its_exit_code() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    desk.cases(&[r#"{ text = "waiting" }, { silence = "5min" }"#, TYPE]);
    let run = desk.command("run t.toml --port port --require all").spawn().unwrap();
    eventually(|| emulator.control("screen").contains("waiting"));
    signal(&run, rustix::process::Signal::TERM);
    Outcome::when_done(run).exits(143).says("2 not reached");
}
