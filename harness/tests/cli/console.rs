//! `orbitest console`, with its lines in a pipe. `prompt` has it on a terminal.

mod prompt;
mod saving;

use crate::support::{Desk, Emulator, Outcome, eventually, side_by_side, signal};
use rustix::process::Signal;
use std::{
    io::Write,
    process::{Child, Stdio},
};

/// Its input stays open.
fn start(desk: &Desk, arguments: &str, lines: &str) -> Child {
    let mut child = desk.command(&format!("console {arguments}")).stdin(Stdio::piped()).spawn().unwrap();
    // It may have refused its arguments already.
    let _ = child.stdin.as_mut().unwrap().write_all(lines.as_bytes());
    child
}

fn console(desk: &Desk, arguments: &str, lines: &str) -> Outcome {
    Outcome::when_done(start(desk, arguments, lines))
}

#[test]
fn replies_keys_and_the_screen_are_shown_with_their_times() {
    let lines =
        "read-version\r\nFE 37\nclear-screen\nset-cursor 3 2\n\"Hi\"\nscreen\npress 2 1\npower cycle\nhelp set-baud";
    insta::assert_snapshot!(console(&Desk::new(), "--sim LK204-25", lines).exits(0).text);
}

#[test]
fn a_wrong_line_is_passed_over_and_spoils_the_exit_code() {
    let desk = Desk::new();
    console(&desk, "--sim LK204-25 --bare", "set-cursor 0 1\nFE 01\nscreen\npress 1 1\npower off\nFE 37\n")
        .exits(2)
        .says("line 1: column 0 is outside")
        .says("line 2: LK204-25 has no command FE 01")
        .says("line 3: this rig cannot read the screen")
        .says("line 4: needs the fixture `keys`")
        .says("line 5: needs the fixture `power`")
        .says("reply to read-module-type");
    console(&desk, "--sim", "").exits(2).says("name the model");
}

#[test]
fn a_module_that_loses_its_framing_fails_the_session() {
    console(&Desk::new(), "--sim LK204-25 --fault extra-byte:47", "set-cursor 1 1\n").exits(1).says("framing is lost");
}

#[test]
fn it_works_on_a_kernel_bus() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25 --wiring i2c --log");
    desk.write("lines", "read-version\n\"Hi\"\n");
    let lines = std::fs::File::open(desk.path("lines")).unwrap();
    Outcome::of(crate::i2c::on_a_pi(&desk, "console").stdin(lines)).exits(0).says("reply to read-version");
    assert!(emulator.control("screen").contains("Hi"));
    eventually(|| std::fs::read_to_string(desk.path("port.log")).unwrap().contains("FE 36              read-version"));
}

#[test]
fn a_rack_has_to_be_narrowed_to_one_slot() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LCD0821");
    let slot = |name: &str, port: &str| format!("[[module]]\nname = \"{name}\"\nserial = {{ port = \"{port}\" }}\n");
    desk.write("rack.toml", format!("format = 1\n{}{}", slot("left", "absent"), slot("right", "port")));
    console(&desk, "--rack rack.toml", "FE 37\n").exits(2).says("--slot with one of: left, right");
    console(&desk, "--rack rack.toml --slot right", "FE 37\n").exits(0).says("reply to read-module-type");
    console(&desk, "--rack rack.toml --slot left", "FE 37\n").exits(3);
}

#[test]
fn no_form_of_a_line_gets_past_the_guard() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    let lines =
        "save-contrast 1\n\"lost\" FE 91 01\n\"\\xFE\\x93\\x01\"\nsave-output-state 1 on\nFE 57 01\nFE\n91 01\n";
    let outcome = console(&desk, "--port port", lines).exits(2).says("6 lines could not be carried out");
    let helps = Vec::from_iter(outcome.text.lines().filter_map(|line| line.split_once("the console with --allow ")));
    let wanted = Vec::from_iter(helps.iter().map(|(_, permissions)| *permissions));
    assert_eq!(wanted, ["nvm", "nvm", "nvm", "nvm,outputs", "outputs", "nvm"]);
    assert_eq!(emulator.status()["nvm-writes"], 0);
    assert_eq!(emulator.status()["mid-command"], false);
    assert!(!emulator.control("screen").contains("lost"), "part of a refused line was sent");

    console(&desk, "--port port --allow nvm --nvm-budget 1", "save-contrast 1\n").exits(2).says("--nvm-budget");
    assert_eq!(emulator.status()["nvm-writes"], 0);
}

#[test]
fn a_serial_number_needs_its_value_on_the_command_line() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-24-USB");
    console(&desk, "--port port --allow nvm,irreversible", "set-serial-number AB CD\n")
        .exits(2)
        .says("--allow nvm,irreversible --serial-number \"AB CD\"");
}

#[test]
fn the_module_is_left_as_found_however_the_session_ends() {
    let endings =
        [(None, Some(0)), (Some(Signal::INT), Some(130)), (Some(Signal::TERM), Some(143)), (Some(Signal::KILL), None)];
    side_by_side(endings, |(ending, code)| {
        let desk = Desk::new();
        let emulator = Emulator::start(&desk, "LK204-25");
        let as_found = emulator.settings();
        let lines = "write-customer-data \"sixteen letters.\"\nFE 39\n67\nset-lock 0x40\n";
        let mut child = start(&desk, "--port port --allow nvm --save s.toml", lines);
        eventually(|| std::fs::read_to_string(desk.path("s.toml")).is_ok_and(|suite| suite.contains("set-lock")));
        assert_eq!(emulator.status()["lock"], 0x40);
        // The input has to outlast a signal, or its end could come first.
        let _input = ending.map(|ending| {
            signal(&child, ending);
            child.stdin.take()
        });
        assert_eq!(Outcome::when_done(child).code, code);
        if ending == Some(Signal::KILL) {
            console(&desk, "--port port", "").exits(0).says("restored from the journal");
        }
        assert_eq!(emulator.settings(), as_found);
        assert!(desk.journals().is_empty());
    });
}
