//! `orbitest capture`, and the ways to see a physical module's screen.

mod recordings;

use crate::support::{BINARY, Desk, Emulator, Outcome, terminal};
use std::io::{Read, Write};

pub const STAND_IN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/harness/tests/cli/shims/analyser.sh");

/// Each state gives a time in nanoseconds and a level for each channel, the first in the lowest bit.
fn dump(channels: &[&str], states: impl IntoIterator<Item = (u64, u32)>) -> String {
    let wires = String::from_iter(channels.iter().map(|name| format!("$var wire 1 {name} {name} $end\n")));
    let state = |(time, levels): (u64, u32)| {
        let values = channels.iter().enumerate().map(|(bit, name)| format!(" {}{name}", levels >> bit & 1));
        format!("#{time}{}\n", String::from_iter(values))
    };
    format!("$timescale 1 ns $end\n{wires}$enddefinitions $end\n{}", String::from_iter(states.into_iter().map(state)))
}

fn serial_dump(bytes: &[u8], rate: f64) -> String {
    let bits = bytes.iter().flat_map(|byte| (0..10).map(move |place| (0x200 | u32::from(*byte) << 1) >> place & 1));
    dump(
        &["D0"],
        (0..).zip([1].into_iter().chain(bits)).map(|(bit, level)| ((f64::from(bit) * 1e9 / rate) as u64, level)),
    )
}

/// Instructions, and data with 0x100 added.
fn display_dump(accesses: &[u32]) -> String {
    let halves = accesses.iter().flat_map(|access| [access >> 4 & 15, access & 15].map(|half| half | access >> 8 << 4));
    let states = halves.flat_map(|lines| [lines | 0x20, lines]);
    dump(&["D4", "D5", "D6", "D7", "RS", "E"], (0..).step_by(1000).zip(states))
}

fn rack(desk: &Desk, fixtures: &str) {
    desk.write(
        "rack.toml",
        format!("format = 1\n[[module]]\nname = \"m\"\nserial = {{ port = \"port\" }}\n{fixtures}\n"),
    );
}

fn analyser(channels: &str) -> String {
    format!(
        "[module.analyser]\ndriver = \"fx2lafw\"\nsample-rate = 4000000\nprogram = [{STAND_IN:?}, \"dump\"]\n{channels}"
    )
}

#[test]
fn serial_traffic_is_shown_as_commands_and_as_json() {
    let desk = Desk::new();
    desk.write("host.vcd", serial_dump(b"\xFE\x58\xFE\x47\x03\x02Hello\x1B\xFE\x01\xFE\x47", 19_000.0));
    let outcome = desk.run("capture uart host.vcd --channel d0 --baud 19200 --model LK204-25").exits(0);
    let outcome = outcome.says("clear-screen").says("set-cursor column=3 row=2").says(r#"text "Hello\x1b""#);
    outcome.says("unknown command FE 01").says("an unfinished command").says("error -1.04");
    let json = desk.command("capture uart host.vcd --channel D0 --json").output().unwrap().stdout;
    let json: serde_json::Value = serde_json::from_slice(&json).unwrap();
    assert!(json["bytes"][1] == 0x58 && (json["baud"]["value"].as_f64().unwrap() - 19_000.0).abs() < 1.0);
    desk.run("capture uart host.vcd --channel TX").exits(2).says("name one of these: D0");
    desk.write("empty.sr", "").run("capture uart empty.sr --channel TX").exits(2).says("empty.sr: the file is empty");
}

#[test]
fn a_runs_own_waveform_is_held_to_the_documented_delays() {
    for (gap, exit, words) in [("625us", 0, "PASS 625 µs between bytes"), ("400us", 1, "FAIL 625 µs between bytes")] {
        let desk = Desk::new();
        desk.cases(&[&format!(r#"{{ i2c-write = "FE 37", gap = "{gap}" }}, {{ expect = "09" }}"#)]);
        desk.run("run t.toml --sim LK204-25 --wiring i2c --vcd").exits(0);
        std::fs::rename(&desk.files("reports", "bus.vcd")[0], desk.path("bus.vcd")).unwrap();
        desk.run("capture i2c bus.vcd --model LK204-25").exits(exit).says(words).says("read-module-type");
        desk.run("capture i2c bus.vcd --model LK204-25 --address 7bit:0x29").exits(2).says("--address 7bit:0x28");
    }
}

#[test]
fn an_analyser_serves_as_the_tap_and_has_to_see_the_replies() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    rack(&desk, &analyser("tx = \"D0\""));
    for (byte, rate, exit, words) in [
        (0xFF, 19_250.0, 0, "baud rate 19250 baud"),
        (0xFF, 19_900.0, 1, "error 3.646 %"),
        (0xF0, 19_250.0, 3, "did not see the module's replies"),
    ] {
        desk.write("dump", serial_dump(&[&[byte; 16][..], &[0x09]].concat().repeat(32), rate))
            .run("run baud --rack rack.toml")
            .exits(exit)
            .says(words);
    }
    let arguments = std::fs::read_to_string(desk.path("analyser.log")).unwrap();
    assert!(arguments.starts_with("--driver fx2lafw --config samplerate=4000000 --channels D0 --continuous"));
    std::fs::remove_file(desk.path("dump")).unwrap();
    desk.run("run baud --rack rack.toml").exits(3).says("ended at once");
}

#[test]
fn an_analyser_enables_every_channel_up_to_the_one_that_it_decodes() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    let replies = serial_dump(&[&[0xFF; 16][..], &[0x09]].concat().repeat(32), 19_250.0);
    for (channel, options) in [("D2", "000 --channels D0,D1,D2 --continuous"), ("CH2", "000 --continuous")] {
        rack(&desk, &analyser(&format!("tx = {channel:?}")));
        let others = "$var wire 1 ! D1 $end $enddefinitions $end 0!";
        desk.write("dump", replies.replace("D0", channel).replace("$enddefinitions $end", &format!("{others}\n")));
        desk.run("run baud --rack rack.toml").exits(0).says("baud rate 19250 baud");
        assert!(std::fs::read_to_string(desk.path("analyser.log")).unwrap().contains(options));
    }
}

#[test]
fn an_analyser_serves_as_the_screen_and_skips_what_it_has_not_seen() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    rack(&desk, &analyser(r#"display = { rs = "RS", e = "E", data = ["D4", "D5", "D6", "D7"] }"#));
    let drawing = [&[0x0D, 0x40][..], &[0x110; 8], &[0x01, 0x148, 0x169, 0x100]].concat();
    desk.write("dump", display_dump(&drawing)).cases(&[
        r#"{ screen = ["Hi{bytes(0)}"] }, { cursor = { column = 4, block = true } }, { lit = { left = 11, height = 8 } }"#,
        r#"{ screen = ["Ho{bytes(0)}"] }"#,
        r#"{ light = { on = true } }"#,
    ]);
    desk.run("run t.toml --rack rack.toml").exits(1).says("first at row 1, column 2");
    assert_eq!(desk.verdicts(), ["pass", "fail", "skipped"]);
    desk.run("capture screen dump --size 20x4 -v").exits(0).says("Hi₀  ").says("#....").says("block on");
    desk.write("dump", display_dump(&[0x80, 0x148, 0x169]))
        .run("run t.toml --rack rack.toml")
        .exits(3)
        .says("no case ran");
}

#[test]
fn the_screen_suite_runs_on_a_command_that_prints_the_rows() {
    for (fault, exit, words) in
        [("", 0, "needing the fixture screen-pixels"), ("--fault ignored:48", 1, "the screen differs")]
    {
        let desk = Desk::new();
        let _emulator = Emulator::start(&desk, &format!("LK204-25 {fault}"));
        rack(&desk, &format!(r#"screen = {{ kind = "command", read = [{BINARY:?}, "control", "port", "screen"] }}"#));
        desk.run("run screen --rack rack.toml").exits(exit).says(words);
        assert!(desk.verdicts().iter().filter(|verdict| *verdict == "pass").count() > 20);
        rack(&desk, r#"screen = { kind = "command", read = ["echo", "one row"] }"#);
        desk.run("run screen --filter *fills* --rack rack.toml").exits(3).says("did not print a 20x4 screen");
    }
}

#[test]
fn an_operator_is_asked_only_at_a_terminal_and_is_recorded() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    rack(&desk, "screen = { kind = \"operator\" }\noutputs = { kind = \"operator\" }");
    desk.cases(&[
        r#"{ screen = ["one"], or = [["two"]], golden = "screen" }"#,
        r#"{ output = 2, level = "high" }"#,
        r#"{ cursor = { block = true } }"#,
        r#"{ light = { brightness = 3 } }"#,
    ]);
    desk.run("run t.toml --rack rack.toml --reports unattended").exits(3).says("the operator was not asked");

    let (mut keyboard, screen) = terminal();
    let run =
        desk.command("run t.toml --rack rack.toml").stdin(screen.try_clone().unwrap()).stderr(screen).spawn().unwrap();
    for (shown, answer) in
        [("|two ", "y"), ("1 to 2", ""), ("1 to 2", "2"), ("output 2 is high", "n"), ("block cursor is on", "s")]
    {
        let mut text = Vec::new();
        while !text.ends_with(b"cannot tell: ") {
            let mut byte = [0];
            keyboard.read_exact(&mut byte).unwrap();
            text.extend(byte);
        }
        assert!(String::from_utf8_lossy(&text).contains(shown), "{}", String::from_utf8_lossy(&text));
        writeln!(keyboard, "{answer}").unwrap();
    }
    Outcome::when_done(run).exits(1).says("the operator did not see this: output 2 is high");
    assert_eq!(desk.verdicts(), ["pass", "fail", "skipped", "skipped"]);
    let first = &desk.result_in("reports")["cases"][0];
    assert!(first["by_operator"] == true && first["observed"]["screen"]["value"].as_str().unwrap().starts_with("|two"));
}

#[test]
fn a_wrong_reply_to_fe_35_does_not_spoil_the_analysers_baud_rate() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25 --assume earlier-command-set");
    rack(&desk, &analyser("tx = \"D0\""));
    desk.write("dump", serial_dump(&[0x09; 64], 19_250.0));
    let outcome = desk.run("run baud --rack rack.toml --allow nvm").exits(0);
    outcome.says("baud rate 19250 baud").says("has the earlier command set");
}
