//! `orbitest explore`, on the emulator and through a pseudo-terminal.

use crate::support::{BINARY, Desk, Emulator, Outcome, eventually, signal};
use rustix::process::Signal;
use std::fs;

const SIM: &str = "--sim LK204-25 --wiring serial";

fn rack_with_a_screen(desk: &Desk) {
    let screen = format!(r#"screen = {{ kind = "command", read = [{BINARY:?}, "control", "port", "screen"] }}"#);
    desk.write("rack.toml", format!("format = 1\n[[module]]\nname = \"a\"\nserial = {{ port = \"port\" }}\n{screen}"));
}

#[test]
fn a_search_says_what_it_covered_and_saves_nothing_if_all_is_well() {
    let desk = Desk::new();
    let outcome = desk.run(&format!("explore {SIM} --bare --for 10s --seed 7 --save found.toml")).exits(0);
    outcome.says("s of 10 s:").says("--seed 7").says("could not see: the screen").says("PASS (partial)");
    assert!(!desk.path("found.toml").exists());
    assert_eq!(desk.files("reports", "junit.xml").len(), 1);
    assert!(desk.result_in("reports")["coverage"]["commands"]["checked"].as_u64() > Some(0));
}

#[test]
fn the_failure_points_to_its_step_in_the_runs_own_copy_of_the_suite() {
    let desk = Desk::new();
    desk.run(&format!("explore {SIM} --seed 1 --fault one-more:47.2")).exits(1);
    let result = desk.result_in("reports");
    let failed = result["cases"].as_array().unwrap().iter().find(|case| case["verdict"] == "fail").unwrap();
    let line: usize = failed["step"].as_str().unwrap().strip_prefix("explore.toml:").unwrap().parse().unwrap();
    let suite = fs::read_to_string(&desk.files("reports", "explore.toml")[0]).unwrap();
    assert!(suite.lines().nth(line - 1).unwrap().contains("{ screen = "), "{suite}");
}

#[test]
fn a_fault_is_found_on_a_pseudo_terminal_and_its_suite_fails_there() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25 --fault ignored:48");
    rack_with_a_screen(&desk);
    desk.run("explore --rack rack.toml --for 60s --seed 1 --save found.toml").exits(1).says("saved the failure");
    desk.run("run found.toml --rack rack.toml").exits(1);
    desk.run(&format!("run found.toml {SIM}")).exits(0);
}

#[test]
fn a_signal_ends_a_search_with_the_module_as_it_was_found() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    let before = emulator.settings();
    let search = desk.command("explore --port port --allow nvm --seed 1").spawn().unwrap();
    eventually(|| emulator.status()["nvm-writes"] != 0);
    signal(&search, Signal::INT);
    Outcome::when_done(search).exits(130);
    assert_eq!(emulator.settings(), before);
    assert!(desk.journals().is_empty() && desk.result_in("reports")["complete"] == false);
}

#[test]
fn bad_arguments_are_refused_before_the_search_and_no_file_of_the_users_is_replaced() {
    let desk = Desk::new();
    desk.write("mine.toml", "format = 1\n");
    desk.run(&format!("explore {SIM} --save mine.toml")).exits(2).says("was not saved by a search");
    desk.run(&format!("explore {SIM} --save mine.toml/inside.toml")).exits(2).says("cannot write");
    desk.run(&format!("explore {SIM} --for 0s")).exits(2).says("no time");
    desk.run("explore").exits(2).says("no target");
    assert_eq!(fs::read_to_string(desk.path("mine.toml")).unwrap(), "format = 1\n");
}
