//! The decoded traffic of `run -vv` and `emulate --log`.

use crate::support::{Desk, Emulator, eventually};
use std::fs;

const STEPS: &str =
    r#"{ command = "set-cursor", column = 1, row = 2 }, { text = "Hi" }, { send = "FE 36" }, { expect = "57" }"#;

const LINES: [&str; 4] = [
    "→ FE 47 01 02        set-cursor column=1 row=2\n",
    "→ 48 69              text \"Hi\"\n",
    "→ FE 36              read-version\n",
    "← 57                 reply to read-version after ",
];

fn has_the_lines(text: &str) -> bool {
    LINES.iter().try_fold(text, |rest, line| Some(rest.split_once(line)?.1)).is_some()
}

#[test]
fn a_run_shows_it_on_either_link_and_only_when_asked() {
    let desk = Desk::new();
    desk.cases(&[STEPS]);
    for wiring in ["serial", "i2c"] {
        let text = desk.run(&format!("run t.toml --sim LK204-25 --wiring {wiring} -vv")).exits(0).says("PASS t/0").text;
        assert!(has_the_lines(&text) && !text.contains("not asked for"), "{text}");
    }
    assert!(!desk.run("run t.toml --sim LK204-25 -v").exits(0).text.contains('→'));
    desk.run("run t.toml --sim LK204-25 -vv").exits(0).says("module 2 ");
}

#[test]
fn the_emulator_logs_the_same_lines() {
    for (option, file) in [("--log", "port.log"), ("--log wire.txt", "wire.txt")] {
        let desk = Desk::new();
        desk.write("wire.txt", "earlier\n");
        let _emulator = Emulator::start(&desk, &format!("LK204-25 {option}"));
        desk.cases(&[STEPS]).run("run t.toml --port port").exits(0);
        eventually(|| has_the_lines(&fs::read_to_string(desk.path(file)).unwrap()));
        assert!(fs::read_to_string(desk.path("wire.txt")).unwrap().starts_with("earlier\n"));
    }
}
