//! Signals, kills and lost modules, against an emulator in another process.

use crate::{
    i2c::on_a_pi,
    support::{Desk, Emulator, Outcome, eventually, side_by_side, signal},
};
use rustix::process::Signal;
use std::process::{Child, Command};

/// Changes everything that the journal covers.
const UPHEAVAL: &str = r#"
    { command = "write-customer-data", data = "{sample-text(0, 16)}" },
    { command = "remember", state = "on" },
    { command = "set-contrast", contrast = 1 },
    { command = "set-i2c-address", address = 0x52 },
    { if = "{link == 'serial'}", then = [{ command = "set-baud", rate = 4800 }] },
    { command = "save-lock", level = 0x58 }"#;

/// A unit with a rate, or over I²C an address, and data that are not the factory's.
fn prototype<'a>(desk: &'a Desk, over_i2c: bool) -> Emulator<'a> {
    let emulator = Emulator::start(desk, if over_i2c { "LK204-25 --wiring i2c" } else { "LK204-25" });
    if over_i2c {
        for byte in b"\xFE\x34our only unit 01\xFE\x33\x8A" {
            eventually(|| emulator.control(&format!("i2c-write 28 {byte:02X}")).trim() == "ack");
        }
    } else {
        emulator.prepare(b"\xFE\x34our only unit 01\xFE\x39\x19", |status| status["baud"] == 38_462.0);
    }
    eventually(|| emulator.status()["nvm-writes"] == 2);
    emulator
}

fn to_prototype(desk: &Desk, over_i2c: bool, arguments: &str) -> Command {
    match over_i2c {
        true => on_a_pi(desk, &format!("{arguments} --address 0x8A --free-address 8bit:0x52")),
        false => desk.command(&format!("{arguments} --port port --baud 38400")),
    }
}

/// True if the kill came before the run's end.
fn kill_and_recover(over_i2c: bool, sync: usize) -> bool {
    let desk = Desk::new();
    let emulator = prototype(&desk, over_i2c);
    let before = emulator.settings();
    desk.cases(&[&format!("{UPHEAVAL}, {{ silence = \"1ms\" }}")]);
    let mut run = to_prototype(&desk, over_i2c, "run t.toml --allow nvm");
    let mut shims = vec![desk.shim("kill_at_sync")];
    shims.extend(over_i2c.then(|| desk.path("fake_i2c.so")));
    let outcome =
        Outcome::of(run.env("LD_PRELOAD", std::env::join_paths(shims).unwrap()).env("KILL_AT_SYNC", sync.to_string()));
    let was_killed = outcome.code.is_none();
    if !was_killed {
        outcome.exits(0);
    }
    Outcome::of(&mut to_prototype(&desk, over_i2c, "recover")).exits(0).says("found LK204-25");
    assert_eq!((emulator.settings(), desk.journals()), (before, vec![]), "killed at sync {sync}");
    was_killed
}

#[test]
fn killed_at_every_journalled_step_the_module_is_recovered() {
    const AT_ONCE: usize = 6;
    for over_i2c in [false, true] {
        let mut kills = 0;
        while kills % AT_ONCE == 0 {
            let batch = side_by_side(kills + 1..=kills + AT_ONCE, |sync| kill_and_recover(over_i2c, sync));
            kills += batch.iter().filter(|was_killed| **was_killed).count();
            if batch.contains(&false) {
                break;
            }
        }
        // Two for each of at least five changes.
        assert!(kills >= 10, "{kills}");
    }
}

/// A run that has changed everything and is waiting.
fn stalled(desk: &Desk, emulator: &Emulator<'_>, teardown: &str) -> Child {
    desk.cases(&[&format!("{UPHEAVAL}, {{ silence = \"5min\" }}]\nteardown = [{teardown}")]);
    let run = to_prototype(desk, false, "run t.toml --allow nvm").spawn().unwrap();
    eventually(|| emulator.status()["lock"] == 0x58);
    run
}

#[test]
fn a_signal_restores_the_module_and_writes_the_reports() {
    side_by_side([(Signal::INT, 130), (Signal::TERM, 143)], |(which, code)| {
        let desk = Desk::new();
        let emulator = prototype(&desk, false);
        let before = emulator.settings();
        let run = stalled(&desk, &emulator, "");
        signal(&run, which);
        Outcome::when_done(run).exits(code).says("INCOMPLETE");
        assert_eq!((emulator.settings(), desk.journals()), (before, vec![]));
        assert_eq!(desk.result_in("reports")["complete"], false);
        assert!(
            std::fs::read_to_string(&desk.files("reports", "junit.xml")[0]).unwrap().contains("the run was cut short")
        );
    });
}

#[test]
fn a_second_ctrl_c_leaves_at_once_and_the_next_run_puts_the_module_back() {
    let desk = Desk::new();
    let emulator = prototype(&desk, false);
    let before = emulator.settings();
    let run = stalled(&desk, &emulator, r#"{ command = "go-home" }, { text = "slow" }, { wait = "10min" }"#);
    signal(&run, Signal::INT);
    eventually(|| emulator.control("screen").contains("slow"));
    signal(&run, Signal::INT);
    Outcome::when_done(run).exits(130);
    assert_ne!(emulator.settings(), before);
    Outcome::of(&mut to_prototype(&desk, false, "run identity"))
        .exits(0)
        .says("restored from the journal")
        .says("38400 baud");
    assert_eq!((emulator.settings(), desk.journals()), (before, vec![]));
}

#[test]
fn a_journal_outlasts_a_power_cut_and_waits_for_its_own_module() {
    let desk = Desk::new();
    let emulator = prototype(&desk, false);
    let before = emulator.settings();
    let mut run = stalled(&desk, &emulator, "");
    run.kill().unwrap();
    run.wait().unwrap();
    emulator.control("power cycle");

    // The module moves to another port, and a new one takes its place.
    std::fs::rename(desk.path("port"), desk.path("moved")).unwrap();
    let stranger = Emulator::start(&desk, "LK204-25");
    desk.run("recover --port port").exits(0).says("a journal for another module").says("--journal");
    assert_eq!(stranger.status()["nvm-writes"], 0);
    desk.run(&format!("recover --port moved --baud 38400 --journal {}", desk.journals()[0].display()))
        .exits(0)
        .says("restored");
    drop(stranger);
    std::fs::rename(desk.path("moved"), desk.path("port")).unwrap();
    assert_eq!((emulator.settings(), desk.journals()), (before, vec![]));
}

#[test]
fn with_no_journal_it_finds_the_module_and_says_what_was_wrong() {
    let troubles: [(&[u8], &str, &str); 4] = [
        (b"\xFE\x39\x67", "baud", "at 9600 baud"),
        (b"\xFE\xA4\x14\x00", "baud", "--reset"),
        (b"\xFE\x4E\x00", "mid-command", "in the middle of a command"),
        (b"\xFE\xCB\xF5\xA0\x40", "lock", "it was locked"),
    ];
    side_by_side(troubles, |(bytes, key, words)| {
        let desk = Desk::new();
        let emulator = Emulator::start(&desk, "LK204-25");
        let (usual, before) = (emulator.status(), emulator.settings());
        emulator.prepare(bytes, |status| status[key] != usual[key]);
        desk.run("recover --port port").exits(0).says("found LK204-25").says(words);
        desk.run("recover --port port --reset").exits(0);
        assert_eq!(emulator.settings(), before);
    });
}

#[test]
fn replies_that_were_routed_away_are_explained_and_mended_for_good() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    emulator.prepare(b"\xFE\x93\x01\xFE\xA0\x00\xFE\x93\x00", |status| status["nvm-writes"] == 1);
    emulator.control("power cycle");
    desk.run("recover --port port --model LK204-25 --reset").exits(0).says("replies were routed to I²C");
    emulator.control("power cycle");
    desk.run("identify --port port").exits(0);
    assert_eq!(emulator.status()["memory-is-factory"], true);
}

#[test]
fn a_damaged_journal_stops_the_run_and_is_kept() {
    let desk = Desk::new();
    let emulator = prototype(&desk, false);
    let mut run = stalled(&desk, &emulator, "");
    run.kill().unwrap();
    run.wait().unwrap();
    std::fs::write(&desk.journals()[0], "{").unwrap();
    desk.run("run --port port").exits(3).says("cannot read the journal");
    assert_eq!(desk.journals().len(), 1);
}
