//! The front panel of `orbitest emulate`: the screen in the terminal, and the keyboard as keypad and switches.

use super::picture;
use crate::{
    emulator::Module,
    units::{count, ms, on_off},
};
use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    stdio::{stdin, stdout},
    termios::{self, LocalModes, OptionalActions, Termios},
};
use std::{collections::VecDeque, time::Duration};

const REDRAW_EVERY: Duration = ms(40);
/// Longer than the default debounce time, and too short to repeat.
const TAP: Duration = ms(120);
const MOST_WAITING_LINES: usize = 10_000;

pub struct Panel {
    /// The terminal's own settings, where this process has the keyboard.
    terminal: Option<Termios>,
    shown: Vec<String>,
    next_draw: Duration,
    held: Vec<(Duration, u8, u8)>,
    jumper: bool,
    /// Lines of the log that standard output has not taken yet.
    waiting: VecDeque<String>,
    lines_lost: usize,
}

impl Panel {
    pub fn open() -> Self {
        // A background job that touched the terminal would be stopped.
        let ours = termios::isatty(stdout()) && termios::tcgetpgrp(stdin()) == Ok(rustix::process::getpgrp());
        let terminal = if ours { unbuffer_the_keyboard().ok() } else { None };
        Self {
            terminal,
            shown: Vec::new(),
            next_draw: Duration::ZERO,
            held: Vec::new(),
            jumper: false,
            waiting: VecDeque::new(),
            lines_lost: 0,
        }
    }

    /// Prints whole lines, and the panel again below them. A reader that has stopped reading loses some.
    pub fn print_above(&mut self, lines: Vec<String>) {
        let room = MOST_WAITING_LINES.saturating_sub(self.waiting.len());
        self.lines_lost += lines.len().saturating_sub(room);
        self.waiting.extend(lines.into_iter().take(room));
        while !self.waiting.is_empty() && is_ready(stdout(), PollFlags::OUT) {
            let line = self.waiting.pop_front().unwrap_or_default();
            let erase = self.erasure();
            if !erase.is_empty() {
                self.shown.clear();
            }
            // Fails only when the reader has gone.
            let _ = rustix::io::write(stdout(), format!("{erase}{line}").as_bytes());
            if self.waiting.is_empty() && self.lines_lost > 0 {
                let lost = count(std::mem::take(&mut self.lines_lost), "line");
                self.waiting.push_back(format!("the log was not read in time, and has lost {lost}\n"));
            }
        }
    }

    /// What takes the panel off a terminal.
    fn erasure(&self) -> String {
        let is_on_a_terminal = self.terminal.is_some() && !self.shown.is_empty();
        if is_on_a_terminal { format!("\x1b[{}A\x1b[J", self.shown.len()) } else { String::new() }
    }

    pub fn update(&mut self, module: &mut Module, now: Duration) {
        for (_, row, column) in self.held.extract_if(.., |(until, ..)| *until <= now) {
            module.set_key(now, row, column, false);
        }
        if now < self.next_draw {
            return;
        }
        self.next_draw = now + REDRAW_EVERY;
        let mut typed = [0; 16];
        if self.terminal.is_some() && is_ready(stdin(), PollFlags::IN) {
            let count = rustix::io::read(stdin(), &mut typed).unwrap_or(0);
            for key in &typed[..count] {
                self.act_on(*key, module, now);
            }
        }
        self.draw(module, now);
    }

    fn act_on(&mut self, typed: u8, module: &mut Module, now: Duration) {
        match typed.to_ascii_uppercase() {
            b'0' => module.set_power(now, module.firmware.is_none()),
            b'1' => module.power_cycle(now),
            b'2' => {
                self.jumper = !self.jumper;
                module.set_jumper(now, self.jumper);
            }
            letter @ b'A'..=b'Y' => {
                let index = letter - b'A';
                let columns = module.build.kind.keypad().1.max(1);
                let row = index / columns + 1;
                let column = index % columns + 1;
                module.set_key(now, row, column, true);
                self.held.push((now + TAP, row, column));
            }
            _ => {}
        }
    }

    fn draw(&mut self, module: &mut Module, now: Duration) {
        let interactive = self.terminal.is_some();
        let mut lines = picture::framed(&module.appearance(now), interactive);
        if interactive {
            let (rows, columns) = module.build.kind.keypad();
            let keys = (rows * columns).checked_sub(1).map(|last| format!("A–{} keys · ", char::from(b'A' + last)));
            lines.push(format!(
                "power {} · override {} · {:.0} baud · {} memory writes",
                on_off(module.firmware.is_some()),
                on_off(self.jumper),
                module.rate(),
                module.memory.writes
            ));
            lines.push(format!("{}0 power · 1 power cycle · 2 override · Ctrl-C quit", keys.unwrap_or_default()));
        }
        // A reader that has stopped reading must not stop the module.
        if lines == self.shown || !is_ready(stdout(), PollFlags::OUT) {
            return;
        }
        let erase = self.erasure();
        if rustix::io::write(stdout(), format!("{erase}{}\n", lines.join("\n")).as_bytes()).is_ok() {
            self.shown = lines;
        }
    }
}

/// Gives the settings to put back.
fn unbuffer_the_keyboard() -> rustix::io::Result<Termios> {
    let usual = termios::tcgetattr(stdin())?;
    let mut unbuffered = usual.clone();
    unbuffered.local_modes -= LocalModes::ICANON | LocalModes::ECHO;
    termios::tcsetattr(stdin(), OptionalActions::Now, &unbuffered)?;
    Ok(usual)
}

fn is_ready(descriptor: std::os::fd::BorrowedFd<'_>, wanted: PollFlags) -> bool {
    let mut polled = [PollFd::new(&descriptor, wanted)];
    poll(&mut polled, Some(&Timespec::default())).is_ok() && polled[0].revents() == wanted
}

impl Drop for Panel {
    fn drop(&mut self) {
        if let Some(usual) = &self.terminal {
            // Fails only when the terminal has gone.
            let _ = termios::tcsetattr(stdin(), OptionalActions::Now, usual);
        }
    }
}
