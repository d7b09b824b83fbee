//! `orbitest console --save`

use super::{console, start};
use crate::support::{Desk, Emulator, Outcome, eventually};
use std::fs;

const SESSION: &str = r#"read-module-type
set-cursor 2 2
"a{b}\xDF"
screen
FE 36 FE 37
write-customer-data 00 00 01 02 03 04 05 06 07 08 09 0A 0B 0C 00 00
read-customer-data
set-auto-repeat up-down
press 1 2
hold 2 2
wait 1.5s
release 2 2
set-lock 0x40
read-version
set-lock 0
power cycle
screen
hold 3 3
FE 47 01
"#;

#[test]
fn a_saved_session_reads_well_and_passes_on_its_module() {
    for wiring in ["serial", "i2c"] {
        let desk = Desk::new();
        let target = format!("--sim LK204-25 --wiring {wiring}");
        console(&desk, &format!("{target} --save tried.toml"), SESSION).exits(0);
        insta::assert_snapshot!(wiring, fs::read_to_string(desk.path("tried.toml")).unwrap());
        desk.run(&format!("run tried.toml {target}")).exits(0);
    }
}

#[test]
fn it_fails_on_a_module_that_answers_differently_or_says_more() {
    let desk = Desk::new();
    console(&desk, "--sim LK204-25 --save s.toml", "go-home\n\"a\"\nscreen\nread-module-type\ncursor-back\n").exits(0);
    desk.run("run s.toml --sim VK204-25 --wiring serial").exits(1);
    for fault in ["doubled-reply:37", "stray-reply:48", "stray-reply:4C", "babble:4C"] {
        desk.run(&format!("run s.toml --sim LK204-25 --wiring serial --fault {fault}")).exits(1);
    }
}

#[test]
fn a_session_on_a_faulty_module_passes_there_and_fails_on_a_sound_one() {
    for fault in ["dropped-reply:35", "doubled-reply:35", "short-reply:35", "stray-reply:48", "slow-reply:35"] {
        let desk = Desk::new();
        let sound = "--sim LK204-25 --wiring serial";
        console(&desk, &format!("{sound} --fault {fault} --save s.toml"), "go-home\nread-customer-data\n").exits(0);
        desk.run(&format!("run s.toml {sound} --fault {fault}")).exits(0);
        // A saved suite sets no limit on the time of a reply.
        desk.run(&format!("run s.toml {sound}")).exits(if fault.starts_with("slow") { 0 } else { 1 });
    }
}

#[test]
fn a_key_pressed_by_hand_is_shown_and_not_expected() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    let child = start(&desk, "--port port --save s.toml", "read-version\n");
    let is_saved = |words: &str| fs::read_to_string(desk.path("s.toml")).is_ok_and(|suite| suite.contains(words));
    eventually(|| is_saved("read-version"));
    emulator.control("press 1 3");
    eventually(|| is_saved("# 43 came here from a key pressed by hand"));
    emulator.control("release 1 3");
    Outcome::when_done(child).exits(0).says("key 1,3 down");
    assert!(!is_saved("expect = \"43"));
}

#[test]
fn no_file_and_no_session_is_lost() {
    let desk = Desk::new();
    let read = |name: &str| fs::read_to_string(desk.path(name)).unwrap();
    desk.write("mine.toml", "mine");
    console(&desk, "--sim LCD0821 --save mine.toml", "FE 37\n").exits(2).says("--overwrite");
    console(&desk, "--sim LCD0821 --save mine.toml/below", "FE 37\n").exits(2).says("cannot write");
    console(&desk, "--sim LCD0821 --save mine.toml --overwrite", "help\n").exits(3).says("was not written");
    console(&desk, "--sim LCD0821", "FE 37\nsave mine.toml\nsave late.toml\n").exits(2).says("exists already");
    assert_eq!(read("mine.toml"), "mine");
    assert!(read("late.toml").contains("send = \"FE 37\""));
    console(&desk, "--sim LCD0821 --save mine.toml --overwrite", "FE 37\n").exits(0);
    assert!(read("mine.toml").contains("name = \"mine\""));

    let child = start(&desk, "--sim LCD0821 --save gone/s.toml", "FE 36\n");
    eventually(|| desk.path("gone/s.toml").exists());
    fs::remove_dir_all(desk.path("gone")).unwrap();
    desk.write("gone", "");
    Outcome::when_done(child).exits(3).says("printed instead").says("{ send = \"FE 36\" }");
}

#[test]
fn a_saved_look_expects_the_cursor_and_the_light_too() {
    let desk = Desk::new();
    let lines = "set-cursor 5 2\nblock-cursor-on\ndisplay-off\nset-contrast 10\nscreen\n";
    console(&desk, "--sim LK204-25 --save s.toml", lines).exits(0);
    desk.run("run s.toml --sim LK204-25 --wiring serial").exits(0);
    for opcode in ["47", "53", "46", "50"] {
        desk.run(&format!("run s.toml --sim LK204-25 --wiring serial --fault ignored:{opcode}")).exits(1);
    }
}

#[test]
fn the_wait_for_a_reply_that_did_not_come_is_saved_whole() {
    let desk = Desk::new();
    let late = "--sim LK204-25 --wiring serial --fault late-reply:26";
    console(&desk, &format!("{late} --save s.toml"), "FE 26\ngo-home\n").exits(0);
    desk.run(&format!("run s.toml {late}")).exits(0);
}
