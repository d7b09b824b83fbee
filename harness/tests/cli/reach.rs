//! How much of the manual a verdict covers.

use crate::support::{Desk, Emulator, eventually};
use serde_json::{Value, json};
use std::fs;

const ON_SERIAL: &str = "--sim LK204-25 --wiring serial";
const POLL: &str = "{ command = 'poll-key' }, { expect = '00' }";
const TYPE: &str = r#"{ send = "FE 37" }, { expect = "09" }"#;

/// Writes `t.toml`. Each case is what it checks, any further keys, and its steps.
fn write_suite(desk: &Desk, cases: &[(&str, &str, &str)]) {
    let mut suite = String::from("format = 1\nname = 't'\n");
    for (number, (checks, more, steps)) in cases.iter().enumerate() {
        suite += &format!("[[case]]\nname = '{number}'\nchecks = [{checks}]\n{more}\nsteps = [{steps}]\n");
    }
    desk.write("t.toml", suite);
}

fn coverage(desk: &Desk, reports: &str) -> Value {
    desk.result_in(reports)["coverage"].take()
}

#[test]
fn every_report_states_the_reach_of_the_cases_that_came_to_a_verdict() {
    let desk = Desk::new();
    write_suite(
        &desk,
        &[
            ("'read-module-type', 'key-repeat'", "", TYPE),
            ("'read-module-type'", "", TYPE),
            ("'go-home'", "tags = ['framing']", TYPE),
            ("'read-version'", "", "{ skip = 'not today' }, { send = 'FE 36' }, { golden = 'x' }"),
            ("'clear-screen'", "requires = { link = 'i2c' }", TYPE),
        ],
    );
    let words = "the effect of 1 of 58 commands, and 1 of 83 claims";
    desk.run(&format!("run t.toml {ON_SERIAL}")).exits(0).says("PASS (partial) 3 passed").says(words);
    desk.run("report reports --gate").exits(0).says(words).says("1 pass is partial");
    let result = desk.files("reports", "result.json")[0].display().to_string();
    desk.run(&format!("compare {result} {result}")).exits(0).says("PASS (partial)").says(words);
    for name in ["summary.md", "report.html", "junit.xml", "index.html"] {
        let text = fs::read_to_string(&desk.files("reports", name)[0]).unwrap();
        assert!(text.contains(words) && text.contains("PASS (partial)"), "{name}");
        assert!(
            name == "index.html" || text.contains("0 writes to non-volatile memory, counted by the manual"),
            "{name}"
        );
    }
    let coverage = coverage(&desk, "reports");
    assert_eq!(coverage["commands"]["checked_names"], json!(["read-module-type"]));
    assert_eq!(coverage["undecided"], json!({ "commands": 1, "claims": 0 }));
}

#[test]
fn what_would_add_most_is_what_adding_it_gives() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    let checked = |options: &str| {
        let outcome = desk.run(&format!("run --port port --model LK204-25 --dry-run {options}")).exits(0);
        let line = outcome.text.lines().find(|line| line.contains("it would check")).unwrap();
        Vec::from_iter(line.split(' ').filter_map(|word| word.parse::<u64>().ok()))
    };
    let bare = desk
        .run("run --port port --without-tag latency --without-tag slow")
        .exits(0)
        .says("PASS (partial)")
        .says("would add most")
        .says("no rig can check");
    assert!(!bare.text.contains("WARNING"), "{}", bare.text);
    let coverage = coverage(&desk, "reports");
    let number = |value: &Value| value.as_u64().unwrap();
    let [commands, claims] = ["commands", "claims"].map(|kind| number(&coverage[kind]["checked"]));
    let gains = coverage["would_add"].as_array().unwrap();
    let gain = gains.iter().find(|gain| gain["needs"] == json!(["--allow nvm"])).unwrap();
    let [before, after] = ["", "--allow nvm"].map(checked);
    assert!(commands <= before[0] && claims <= before[2]);
    assert_eq!(after, [before[0] + number(&gain["commands"]), 58, before[2] + number(&gain["claims"]), 83]);
}

#[test]
fn a_case_that_lacks_two_things_gains_nothing_from_one() {
    let desk = Desk::new();
    // With no screen, the plan does not show that this needs pixels too.
    let hidden = ("'clear-screen', 'go-home'", "", "{ send = 'FE 58 FE 48' }, { lit = {}, golden = 'x' }");
    let passes = ("'read-module-type'", "", TYPE);
    write_suite(&desk, &[passes, hidden, ("'poll-key'", "requires = { fixtures = ['keys'] }", POLL)]);
    desk.run(&format!("run t.toml {ON_SERIAL} --bare")).exits(0).says("the fixture keys would add most: 1 command");
    assert_eq!(coverage(&desk, "reports")["would_add"].as_array().unwrap().len(), 1);
    write_suite(&desk, &[passes, hidden]);
    let outcome = desk.run(&format!("run t.toml {ON_SERIAL} --bare")).exits(0);
    outcome.says("the fixture screen together with the fixture screen-pixels would add most: 2 commands");
}

#[test]
fn filters_and_unselected_suites_are_named_as_causes() {
    let desk = Desk::new();
    let outcome = desk.run(&format!("run identity screen {ON_SERIAL} --filter identity/*")).exits(0);
    outcome.says("filters left out would add").says("suites that were not selected would add");
    assert_eq!(coverage(&desk, "reports")["would_add"], json!([]));
}

#[test]
fn a_result_saved_in_mid_run_counts_only_what_has_run() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    let waits = r#"{ text = "waiting" }, { silence = "5min" }"#;
    write_suite(&desk, &[("'read-module-type'", "", TYPE), ("'go-home'", "", waits)]);
    let mut run = desk.command("run t.toml --port port").spawn().unwrap();
    eventually(|| emulator.control("screen").contains("waiting"));
    run.kill().and_then(|()| run.wait()).unwrap();
    assert_eq!(coverage(&desk, "reports")["commands"]["checked_names"], json!(["read-module-type"]));
}

#[test]
fn a_result_with_no_coverage_says_that_its_reach_was_not_recorded() {
    let desk = Desk::new();
    desk.cases(&[TYPE]).run(&format!("run t.toml {ON_SERIAL}")).exits(0);
    let mut result = desk.result_in("reports");
    for key in ["coverage", "required", "unmet", "warnings"] {
        result.as_object_mut().unwrap().remove(key).unwrap();
    }
    desk.write("old/result.json", result.to_string());
    desk.run("report old --gate").exits(0).says("reach not recorded");
    assert!(fs::read_to_string(desk.path("old/index.html")).unwrap().contains("reach not recorded"));
    desk.run("compare old old").exits(0).says("reach not recorded");
    desk.run(&format!("run t.toml {ON_SERIAL} --baseline old")).exits(0);
}
