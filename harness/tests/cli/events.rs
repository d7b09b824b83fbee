//! `--message-format json`.

use crate::support::{Desk, Emulator};
use serde_json::Value;
use std::io::{BufRead, BufReader};

const PASSES: &str = r#"{ send = "FE 37" }, { expect = "09" }"#;
const FAILS: &str = r#"{ send = "FE 37" }, { expect = "0A" }"#;

/// Every line of standard output has to be an event, and the last has to give the exit code.
fn events(desk: &Desk, arguments: &str, code: i32) -> Vec<Value> {
    let output = desk.command(&format!("run {arguments} --message-format json")).output().unwrap();
    let events =
        Vec::from_iter(output.stdout.lines().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap()));
    assert!(events.iter().all(|event| event["format"] == 1));
    assert_eq!(output.status.code(), Some(code));
    assert_eq!(events.last().unwrap()["exit"], code);
    events
}

fn names<'a>(events: impl IntoIterator<Item = &'a Value>) -> String {
    Vec::from_iter(events.into_iter().map(|event| event["event"].as_str().unwrap())).join(" ")
}

#[test]
fn each_of_several_modules_has_its_events_in_order() {
    let desk = Desk::new();
    let events = events(desk.cases(&[PASSES, FAILS]), "t.toml --sim LK204-25 -v", 1);
    assert_eq!(events[0]["modules"], 2);
    for module in [0, 1] {
        let own = Vec::from_iter(events.iter().filter(|event| event["module"] == module));
        assert_eq!(
            names(own.iter().copied()),
            "module-started case-started case-finished case-started case-finished module-finished"
        );
        assert_eq!(own[4]["verdict"], "fail");
        assert!(desk.path(own[5]["result"].as_str().unwrap()).is_file());
    }
}

#[test]
fn errors_and_dry_runs_are_events_too() {
    let desk = Desk::new();
    desk.cases(&[PASSES]);
    assert_eq!(names(&events(&desk, "gone.toml --sim", 2)), "error run-finished");
    assert_eq!(names(&events(&desk, "t.toml --port no-such-port", 3)), "run-started error run-finished");
    assert_eq!(
        names(&events(&desk, "t.toml --sim LK204-25 --wiring serial --dry-run --require hardware", 3)),
        "run-started module-planned case-planned findings run-finished"
    );
}

#[test]
fn an_event_comes_when_it_happens_and_a_pseudo_terminal_is_not_hardware() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    desk.cases(&[PASSES]).run("run t.toml --port port --require hardware").exits(3).says("--require hardware");
    desk.cases(&[&format!("{{ wait = '60min' }}, {PASSES}")]);
    let mut run = desk.command("run t.toml --port port --message-format json").spawn().unwrap();
    let mut lines = BufReader::new(run.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("case-started")));
    crate::support::signal(&run, rustix::process::Signal::TERM);
    assert!(lines.last().unwrap().contains("\"exit\":143"));
    assert_eq!(run.wait().unwrap().code(), Some(143));
}

#[test]
fn events_that_cannot_be_written_are_no_pass() {
    let desk = Desk::new();
    let mut command = desk.cases(&[PASSES]).command("run t.toml --sim LK204-25 --wiring serial --message-format json");
    let output = command.stdout(std::fs::File::options().write(true).open("/dev/full").unwrap()).output().unwrap();
    assert_eq!(output.status.code(), Some(3));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write the run's events"));
}
