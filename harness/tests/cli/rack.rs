//! Rack files, with fixtures that run commands.

use crate::support::{BINARY, Desk, Emulator, Outcome, eventually, signal};
use std::io::{BufRead, BufReader};

/// A slot whose keys and power are the emulator's own.
pub fn slot(name: &str) -> String {
    let hook =
        |request: &str| format!("{:?}", [&[BINARY, "control", name][..], &Vec::from_iter(request.split(' '))].concat());
    format!(
        "[[module]]\nname = \"{name}\"\nmodel = \"LK204-25\"\nserial = {{ port = \"{name}\", baud = 19200 }}\n\
         [module.keys]\nkind = \"command\"\nwired = [[2, 3]]\npress = {}\nrelease = {}\n\
         [module.power]\nkind = \"command\"\noff-time = \"10ms\"\nboot-time = \"300ms\"\non = {}\noff = {}\n",
        hook("press {row} {col}"),
        hook("release {row} {col}"),
        hook("power on"),
        hook("power off"),
    )
}

#[test]
fn keys_and_power_work_through_commands_and_a_dead_slot_spoils_only_itself() {
    let desk = Desk::new();
    let emulator = Emulator::start_at(&desk, "live", "LK204-25");
    emulator.control("power off");
    desk.write("rack.toml", format!("format = 1\n{}{}", slot("dead"), slot("live")));
    let filters = "--filter keypad/key?*gives* --filter persistence/set-baud*kept --filter persistence/*-lock*kept";
    let outcome = desk.run(&format!("run --rack rack.toml --allow nvm {filters}")).exits(3);
    outcome.says("dead: dead does not exist").says("live: LK204-25").says("PASS (partial) 5 passed");
    assert_eq!(emulator.status()["memory-is-factory"], true);
    let dead = desk.result_in("reports/LK204-25/unknown");
    assert!(dead["module"]["firmware"].is_null() && dead["errors"][0].as_str().unwrap().contains("does not exist"));
    assert!(dead["coverage"]["commands"]["checked"] == 0 && dead["coverage"]["commands"]["total"] == 58);
    desk.run("report reports").exits(0).says("2 runs");
    desk.run("report reports --gate").exits(3).says("1 of 2 runs without a problem");
}

#[test]
fn a_hook_that_fails_is_an_error_and_never_a_failure() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    desk.write("rack.toml", format!("format = 1\n{}", slot("port").replace("\"press\"", "\"squeeze\"")));
    desk.cases(&[
        r#"{ press = [2, 3] }, { expect = "48" }"#,
        r#"{ press = [1, 1] }, { expect = "41" }"#,
        r#"{ silence = "1ms" }"#,
    ]);
    desk.run("run t.toml --rack rack.toml").exits(3).says("squeeze 2 3` failed");
    assert_eq!(desk.verdicts(), ["error", "skipped", "pass"]);
}

#[test]
fn a_bad_rack_is_refused_with_its_place() {
    let desk = Desk::new();
    for (rack, complaint) in [
        (slot("a") + &slot("a"), "two modules have this name"),
        (slot("a") + &slot("b").replace("port = \"b\"", "port = \"./a\""), "already used by a"),
        (slot("a").replace("wired", "wierd"), "did you mean `wired`?"),
        (slot("a").replace("LK204-25", "LK204"), "did you mean `LK204-25`?"),
        (slot("a").replace("serial = ", "i2c = { bus = 77 }\nserial = "), "exactly one link"),
        (slot("a").replace("baud = 19200", "baud = 0"), "not a usable baud rate"),
        (slot("a").replace("wired = ", "dtr = [1, 1]\nwired = "), "this kind of fixture has no `dtr`"),
        (slot("a").replace("wired = ", "min-delay = \"2ms\"\nwired = "), "longer than `delay`"),
        (bare("a", "power = { kind = \"labgrid\" }"), "names no labgrid place"),
        (bare("a", "labgrid = { place = \"p\" }\noverride = { kind = \"labgrid\" }"), "only the power"),
        (bare("a", "labgrid = { place = \"\" }"), "no place's name"),
        (slot("a") + "[module.override]\nkind = \"gpio\"\n", "`pin` is missing"),
        (slot("a") + "[module.override]\nkind = \"gpio\"\npin = 5\n[module.tap]\nkind = \"gpio\"\npin = 5\n", "GPIO 5"),
    ] {
        desk.write("rack.toml", format!("format = 1\n{rack}"))
            .run("run --rack rack.toml")
            .exits(2)
            .says(complaint)
            .says("rack.toml:");
    }
}

fn bare(name: &str, more: &str) -> String {
    format!("[[module]]\nname = \"{name}\"\nserial = {{ port = \"{name}\" }}\n{more}\n")
}

#[test]
fn modules_run_side_by_side_unless_they_share_a_switch() {
    let desk = Desk::new();
    let emulators = ["a", "b", "c"].map(|name| Emulator::start_at(&desk, name, "LCD0821"));
    let power = r#"power = { kind = "command", on = ["true"], off = ["true", "strip"] }"#;
    desk.write("rack.toml", format!("format = 1\n{}{}{}", bare("a", ""), bare("b", power), bare("c", power)));
    desk.cases(&[r#"{ command = "go-home" }, { text = "running" }, { silence = "5min" }"#]);
    let run = desk.command("run t.toml --rack rack.toml").spawn().unwrap();
    let is_running = |index: usize| emulators[index].control("screen").contains("running");
    eventually(|| is_running(0) && is_running(1));
    assert!(!is_running(2));
    desk.run("identify --rack rack.toml --slot c").exits(3).says("the fixture `true strip` is busy");
    signal(&run, rustix::process::Signal::INT);
    Outcome::when_done(run).exits(130).says("started a:").says("started b:");

    let chosen = desk.run("run identity --rack rack.toml --slot c --slot a").exits(0).says("2 of 2 runs");
    assert!(!chosen.text.contains("b: LCD0821"));
    desk.run("run --rack rack.toml --slot d").exits(2).says("slot `d`");
}

#[test]
fn a_job_is_told_who_has_its_port_and_can_wait_for_a_holder_that_is_killed() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    desk.cases(&[r#"{ text = "holding" }, { silence = "5min" }"#]);
    let mut holder = desk.command("run t.toml --port port").spawn().unwrap();
    eventually(|| emulator.control("screen").contains("holding"));
    desk.run("run identity --port port --wait 200ms").exits(3).says(&format!("process {} (", holder.id()));

    let mut waiter = desk.command("run identity --port port --wait 5min").spawn().unwrap();
    let mut told = String::new();
    BufReader::new(waiter.stderr.as_mut().unwrap()).read_line(&mut told).unwrap();
    assert!(told.starts_with("waiting: port is busy") && told.contains("run t.toml"), "{told}");
    holder.kill().and_then(|()| holder.wait()).unwrap();
    Outcome::when_done(waiter).exits(0);
}

#[test]
fn init_writes_files_that_work_and_overwrites_none() {
    let desk = Desk::new();
    desk.run("init").exits(0).says("wrote ./rack.toml").says("likely ports");
    desk.run("run suites --sim").exits(0);
    // With every option in use. A known model keeps the dry run from opening the port.
    let rack = std::fs::read_to_string(desk.path("rack.toml")).unwrap();
    let keys = ["model", "keys", "power", "screen", "override", "tap"];
    let full = keys.iter().fold(rack, |rack, key| rack.replace(&format!("# {key} = "), &format!("{key} = ")));
    assert!(full.contains("\nmodel = "));
    desk.write("rack.toml", &full).run("run suites --rack rack.toml --dry-run").exits(0);
    desk.run("init").exits(0).says("kept ./rack.toml");
    assert_eq!(std::fs::read_to_string(desk.path("rack.toml")).unwrap(), full);
}
