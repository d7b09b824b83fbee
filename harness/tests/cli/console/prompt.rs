//! The prompt, on a pseudo-terminal.

use crate::support::{Desk, Emulator, eventually, signal, terminal};
use rustix::{
    process::Signal,
    termios::{LocalModes, Winsize, tcgetattr, tcsetwinsize},
};
use std::{
    fs::File,
    io::{Read, Write},
    process::Child,
};

const PROMPT: &str = "LK204-25> ";
const UP: &str = "\x1b[A";
const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";

/// A console, and the user's end of its terminal.
struct User {
    child: Child,
    keyboard: File,
    terminal: File,
    /// What has been shown and not yet looked for.
    shown: Vec<u8>,
}

impl User {
    /// Returns once the prompt is up.
    fn start(desk: &Desk, arguments: &str) -> Self {
        let (keyboard, terminal) = terminal();
        tcsetwinsize(&terminal, Winsize { ws_row: 24, ws_col: 100, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
        rustix::io::ioctl_fionbio(&keyboard, true).unwrap();
        let end = || terminal.try_clone().unwrap();
        let mut command = desk.command(&format!("console {arguments}"));
        let child = command.env("TERM", "xterm").stdin(end()).stdout(end()).stderr(end()).spawn().unwrap();
        let mut user = Self { child, keyboard, terminal, shown: Vec::new() };
        user.sees(PROMPT);
        user
    }

    fn types(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    #[track_caller]
    fn sees(&mut self, text: &str) -> &mut Self {
        eventually(|| {
            // It ends with an error once there is nothing more to read.
            let _ = self.keyboard.read_to_end(&mut self.shown);
            let found = self.shown.windows(text.len()).position(|window| window == text.as_bytes());
            found.map(|start| self.shown.drain(..start + text.len())).is_some()
        });
        self
    }

    #[track_caller]
    fn is_left_with(&mut self, code: i32) {
        eventually(|| self.child.try_wait().unwrap().is_some());
        assert_eq!(self.child.wait().unwrap().code(), Some(code));
        let modes = tcgetattr(&self.terminal).unwrap().local_modes;
        assert!(modes.contains(LocalModes::ECHO | LocalModes::ICANON | LocalModes::ISIG), "the terminal is still raw");
    }
}

impl Drop for User {
    fn drop(&mut self) {
        // It has ended already, unless the test has failed.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn it_completes_and_remembers_and_forgives_a_slip() {
    let desk = Desk::new();
    let mut user = User::start(&desk, "--sim LK204-25");
    user.types("set-\t\t").sees("set-brightness").sees(PROMPT);
    user.types(CTRL_C).sees("\n").sees(PROMPT);
    user.types("go-hom\r").sees("did you mean `go-home`?").sees(PROMPT);
    user.types("FE 36\rFE 37\r").sees("firmware 5.7").sees("reply to read-module-type").sees(PROMPT);
    user.types("set-cu\tc\t3 r\t2\r").sees("FE 47 03 02").sees(PROMPT);
    user.types(CTRL_D).is_left_with(0);

    let mut user = User::start(&desk, "--sim LK204-25");
    user.types(UP).types("\r").sees("FE 47 03 02").sees(PROMPT);
    user.types("quit\r").is_left_with(0);
}

#[test]
fn a_key_is_shown_at_the_prompt_and_ctrl_c_puts_the_module_back() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    let as_found = emulator.settings();
    let mut user = User::start(&desk, "--port port --allow nvm");
    user.types("set-i2c-address 0x5").sees("0x5");
    emulator.control("press 1 1");
    user.sees("key 1,1 down").sees("LK204-25> set-i2c-address 0x5");
    emulator.control("release 1 1");
    user.types("2\r").sees("FE 33 52").sees(PROMPT);
    assert_ne!(emulator.settings(), as_found);
    user.types(CTRL_C).is_left_with(130);
    assert_eq!(emulator.settings(), as_found);
}

#[test]
fn a_signal_at_the_prompt_gives_the_terminal_back() {
    for (ending, code) in [(Signal::INT, 130), (Signal::TERM, 143)] {
        let desk = Desk::new();
        let mut user = User::start(&desk, "--sim LK204-25");
        signal(&user.child, ending);
        user.is_left_with(code);
    }
}
