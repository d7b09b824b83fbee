//! A powered module: its input buffer, its command parser and its volatile state.

use super::{
    Build, Kind,
    fault::{Faults, Symptoms},
    graphics::Glyphs,
    keypad::{KeyEvent, Keypad, Repeat},
    memory::{Memory, Settings},
    one_wire,
    opcodes::{ROUTE, decode},
    screen::Screen,
};
use crate::units::{LinkKind, ms};
use std::{collections::VecDeque, time::Duration};

const PREFIX: u8 = 0xFE;
const BUFFER_FULL: u8 = 0xFE;

/// LK204-24-USB §8.8.
#[derive(Clone, Copy, Debug)]
pub struct FlowControl {
    pub full: usize,
    pub empty: usize,
    pub host_is_stopped: bool,
}

/// What the firmware works with beside its own state.
pub struct Board<'a> {
    pub build: &'a Build,
    pub memory: &'a mut Memory,
    pub sensors: &'a mut one_wire::Bus,
}

#[derive(Clone, Debug)]
pub struct Firmware {
    pub settings: Settings,
    pub remember: bool,
    /// The manual-override jumper was on at power-up.
    pub overridden: bool,
    pub screen: Screen,
    pub glyphs: Glyphs,
    pub keypad: Keypad,
    pub light_timer_from: Duration,
    pub last_fan_reading: Option<Duration>,
    pub flow: Option<FlowControl>,
    /// Until then it is booting or writing to memory, and refuses its I²C address.
    pub deaf_until: Duration,
    /// Bytes for the serial port.
    pub outgoing: Vec<u8>,
    input: VecDeque<u8>,
    /// What has followed FE so far, while a command is being received.
    command: Option<Vec<u8>>,
    busy_until: Duration,
    /// Sent when the command that made it ends.
    reply: Vec<u8>,
    i2c_replies: VecDeque<u8>,
    pub symptoms: Symptoms,
}

/// Whether the manual-override jumper is on at power-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BootMode {
    Normal,
    Overridden,
}

impl Firmware {
    pub fn boot(now: Duration, build: &Build, memory: &Memory, mode: BootMode) -> Self {
        let overridden = mode == BootMode::Overridden;
        let mut firmware = Self {
            settings: if overridden { memory.settings.overridden(build) } else { memory.settings.clone() },
            remember: false,
            overridden,
            screen: Screen::showing(build.kind, &memory.startup_screen),
            glyphs: memory.banks[0],
            keypad: Keypad::default(),
            light_timer_from: now,
            last_fan_reading: None,
            flow: None,
            deaf_until: now + build.assume.boot_time.0,
            outgoing: Vec::new(),
            input: VecDeque::new(),
            command: None,
            busy_until: now,
            reply: Vec::new(),
            i2c_replies: VecDeque::new(),
            symptoms: Symptoms::default(),
        };
        build.faults.at_boot(&mut firmware, memory);
        firmware
    }

    pub fn is_mid_command(&self) -> bool {
        self.command.is_some()
    }

    pub fn abandon_command(&mut self) {
        self.command = None;
    }

    /// Takes a byte from either port. False if the buffer had no room for it.
    pub fn accept(&mut self, now: Duration, byte: u8, build: &Build) -> bool {
        if self.input.len() >= build.assume.input_buffer {
            return false;
        }
        self.busy_until = self.busy_until.max(now);
        self.input.push_back(byte);
        let waiting = self.input.len();
        // By the second reading, FE is sent again for each byte beyond the mark.
        let is_full = |flow: &&mut FlowControl| match build.assume.flow_mark_counts_free_bytes {
            false => waiting >= flow.full && !flow.host_is_stopped,
            true => build.assume.input_buffer - waiting <= flow.full,
        };
        if let Some(flow) = self.flow.as_mut().filter(is_full) {
            flow.host_is_stopped = true;
            self.outgoing.push(BUFFER_FULL);
        }
        true
    }

    /// What an I²C master reads: a reply, or else a key, or else 00 (LK204-25 §9.4).
    pub fn take_i2c_byte(&mut self, build: &Build) -> u8 {
        let key = || if build.assume.i2c_more_keys_bit { Some(self.keypad.poll()) } else { self.keypad.take() };
        self.i2c_replies.pop_front().or_else(key).unwrap_or(build.figures.i2c_idle_byte)
    }

    fn work_due(&self) -> Option<Duration> {
        (!self.input.is_empty() || !self.reply.is_empty()).then_some(self.busy_until)
    }

    pub fn next_due(&self) -> Option<Duration> {
        if self.symptoms.hung {
            return None;
        }
        [self.work_due(), self.keypad.next_due(), self.symptoms.next_babble].into_iter().flatten().min()
    }

    /// Does the one thing that is due at `now`.
    pub fn step(&mut self, now: Duration, board: Board<'_>) {
        if self.symptoms.next_babble.is_some_and(|due| due <= now) {
            self.symptoms.next_babble = Some(now + ms(1));
            self.send(&[0xAA], board.build);
        } else if self.work_due().is_none_or(|due| due > now) {
            self.scan_keys(now, &board);
        } else if !self.reply.is_empty() {
            let reply = std::mem::take(&mut self.reply);
            self.send(&reply, board.build);
        } else if let Some(byte) = self.input.pop_front() {
            if let Some(flow) = &mut self.flow
                && flow.host_is_stopped
                && self.input.len() <= flow.empty
            {
                flow.host_is_stopped = false;
                self.outgoing.extend(board.build.figures.buffer_empty);
            }
            self.busy_until = now + board.build.assume.byte_time.0;
            self.parse(now, byte, board);
        }
    }

    fn send(&mut self, bytes: &[u8], build: &Build) {
        // A model without FE A0 answers on the port that its jumpers select.
        let to_serial = if build.kind.is_later_family() && !build.amendments.removes(ROUTE) {
            self.settings.replies_to_serial
        } else {
            build.wiring == LinkKind::Serial
        };
        if to_serial {
            self.outgoing.extend(bytes);
        } else {
            self.i2c_replies.extend(bytes);
            self.i2c_replies.truncate(build.figures.i2c_replies);
        }
    }

    fn parse(&mut self, now: Duration, byte: u8, board: Board<'_>) {
        let Some(mut command) = self.command.take() else {
            let build = board.build;
            let faults = &board.build.faults;
            if byte == PREFIX {
                self.command = Some(Vec::new());
            } else if faults.locks(self.settings.lock, build) & build.kind.lock_bits().display == 0
                && let Some(byte) = faults.text(byte, &mut self.symptoms)
            {
                self.screen.write(byte, &self.settings, build);
            }
            return;
        };
        command.push(byte);
        let opcode = command[0];
        let faults = &board.build.faults;
        // An opcode that the model lacks is dropped, and whatever follows it is text.
        let Some((op, documented)) = decode(board.build, opcode, &command[1..]) else { return };
        if command.len() <= faults.arity(opcode, documented) {
            self.command = Some(command);
            return;
        }
        command.resize(documented + 1, 0);
        let (reply, took) = Faults::run(now, op, &mut command, self, board);
        self.busy_until += took;
        self.reply = reply;
    }

    fn scan_keys(&mut self, now: Duration, board: &Board<'_>) {
        let Build { kind, wiring, assume, figures, faults, .. } = board.build;
        let heeds_the_setting =
            *wiring == LinkKind::Serial || *kind == Kind::Pk202 && assume.i2c_keys_need_polling_mode;
        let transmits = self.settings.auto_transmit && heeds_the_setting;
        // Resending has no effect when keys are polled (LK204-25 §9.7).
        let repeats = (transmits || figures.polled_keys_repeat) && self.settings.repeat == Repeat::Resend;
        let (down, up) = board.memory.key_codes.split_at(25);
        let code = match self.keypad.take_event(now, repeats, figures) {
            Some((index, KeyEvent::Down | KeyEvent::Repeated)) => down[usize::from(index)],
            Some((index, KeyEvent::Up)) if self.settings.repeat == Repeat::UpDown => up[usize::from(index)],
            _ => return,
        };
        let Some(code) = faults.key_code(code, now, self) else { return };
        if transmits { self.outgoing.push(code) } else { self.keypad.store(code, board.build) }
    }
}
