//! What a run does not take on trust, through a pseudo-terminal.

use crate::{
    rack::slot,
    support::{BINARY, Desk, Emulator, Outcome, eventually, signal},
};
use rustix::process::Signal;
use std::fs;

fn rack(desk: &Desk, fixtures: &str) {
    desk.write(
        "rack.toml",
        format!("format = 1\n[[module]]\nname = \"a\"\nserial = {{ port = \"port\" }}\n{fixtures}"),
    );
}

#[test]
fn a_power_switch_that_cuts_nothing_is_a_rig_error() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25 --fault forgotten:39");
    rack(
        &desk,
        r#"power = { kind = "command", on = ["true"], off = ["true"], off-time = "10ms", boot-time = "10ms" }"#,
    );
    let outcome = desk.run("run persistence --rack rack.toml --allow nvm").exits(3);
    outcome.says("ERROR persistence/set-baud is kept").says("the power switch cuts nothing");
    assert!(!desk.verdicts().contains(&"pass".into()) && emulator.status()["nvm-writes"] == 0);
}

#[test]
fn a_command_screen_checks_every_ascii_character() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    rack(&desk, &format!(r#"screen = {{ kind = "command", read = [{BINARY:?}, "control", "port", "screen"] }}"#));
    desk.run("run screen --rack rack.toml --filter every*ASCII*").exits(0);
    assert_eq!(desk.verdicts(), ["pass"]);
}

#[test]
fn a_stop_signal_while_a_key_is_down_is_not_held_against_the_module() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    desk.write("rack.toml", format!("format = 1\n{}", slot("port")));
    desk.cases(&[r#"{ command = "set-debounce", steps = 255 }, { command = "clear-screen" }, { text = "now" },
        { press = [2, 3] }, { wait = "1s" }, { release = [2, 3] }, { silence = "200ms" }"#]);
    let run = desk.command("run t.toml --rack rack.toml").spawn().unwrap();
    eventually(|| desk.run("control port screen").text.contains("now"));
    std::thread::sleep(std::time::Duration::from_millis(300));
    signal(&run, Signal::STOP);
    std::thread::sleep(std::time::Duration::from_secs(2));
    signal(&run, Signal::CONT);
    let code = Outcome::when_done(run).code;
    assert!(matches!(code, Some(0 | 4)), "{code:?}: {}", desk.result_in("reports")["cases"][0]);
}

#[test]
fn a_default_run_switches_no_output_and_says_what_would() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-24-USB");
    let selection = "framing --port port --filter *output* --filter *fan-pwm* --filter *pwm-freq*";
    desk.run(&format!("run {selection}")).exits(3).says("--allow outputs");
    assert!(desk.verdicts().iter().all(|verdict| verdict == "skipped"));
    desk.run(&format!("run {selection} --allow outputs")).exits(0);
}

#[test]
fn the_earlier_command_set_is_named_before_any_write_and_recover_knows_its_codes() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "VK204-25 --assume earlier-command-set");
    desk.run("run framing --port port --allow nvm --filter set-* --without-tag sweep").says("the earlier command set");
    assert_eq!(emulator.status()["nvm-writes"], 0);
    emulator.prepare(&[0xFE, 0x39, 0x20], |status| status["baud"] == 9615.0);
    desk.run("recover --port port --reset").exits(0).says("the earlier command set");
    assert_eq!(emulator.status()["baud"], 19_231.0);
}

#[test]
fn recover_puts_a_module_back_though_the_state_folder_takes_no_writes() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    let before = emulator.settings();
    desk.cases(&[r#"{ command = "write-customer-data", data = "{sample-text(0, 16)}" },
        { command = "set-baud", rate = 9600 }, { text = "now" }, { silence = "5min" }"#]);
    let mut run = desk.command("run t.toml --port port --allow nvm").spawn().unwrap();
    eventually(|| emulator.control("screen").contains("now"));
    run.kill().and_then(|()| run.wait()).unwrap();
    let journal = fs::read(&desk.journals()[0]).unwrap();
    let mut recover = desk.command("recover --port port");
    Outcome::of(recover.env("LD_PRELOAD", desk.shim("read_only"))).exits(0).says("could not be removed");
    assert_eq!((emulator.settings(), fs::read(&desk.journals()[0]).unwrap()), (before, journal));
}

#[test]
fn a_changed_profile_names_the_cases_that_it_breaks_or_leaves_out() {
    let desk = Desk::new();
    let profile = "format = 1\nname = \"LK204-25\"\ntype = 0x09\nextends = \"LK204-25\"\n";
    let fading = r#"set-brightness = { section = "10.4", args = [{ name = "brightness" }, { name = "fade" }] }"#;
    desk.write("changed.toml", format!("{profile}[commands]\n{fading}"));
    desk.write("smaller.toml", format!("{profile}without = [\"line-wrap-on\"]"));
    let run = |file: &str| desk.run(&format!("run screen --sim LK204-25 --wiring serial --model-file {file}"));
    run("changed.toml --firmware 5.8 --fault ignored:99").exits(3).says("ERROR screen/brightness takes each level");
    run("smaller.toml").exits(0).says("the profile leaves out").says("text fills the rows in order");
}
