//! What each command does.

use super::{
    Kind,
    amendments::Answer,
    firmware::{Board, Firmware, FlowControl},
    graphics,
    keypad::Repeat,
    memory::{self, Memory, Settings},
    one_wire,
    opcodes::Op,
    outputs::Waveform,
};
use crate::units::{LinkKind, ms};
use std::time::Duration;

const LOCK_KEY: [u8; 2] = [0xF5, 0xA0];
const FAN_PACKET: u8 = 0x52;
const PWM_OUTPUTS: u8 = 4;

/// When a setting goes to non-volatile memory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Save {
    Never,
    IfRemembering,
    Always,
}

/// One command being carried out.
pub struct Execution<'a> {
    now: Duration,
    firmware: &'a mut Firmware,
    board: Board<'a>,
    locks: u8,
    /// The setting lock covers this command.
    memory_is_locked: bool,
    took: Duration,
}

impl<'a> Execution<'a> {
    pub fn new(now: Duration, firmware: &'a mut Firmware, board: Board<'a>, locks: u8) -> Self {
        Self { now, firmware, board, locks, memory_is_locked: false, took: Duration::ZERO }
    }

    /// Gives the reply and the time taken. `args` has the length that `opcodes::decode` gave.
    pub fn run(mut self, op: Op, args: &[u8], answer: Answer) -> (Vec<u8>, Duration) {
        if self.is_refused(op) {
            return (Vec::new(), Duration::ZERO);
        }
        self.draw(op, args);
        self.change_setting(op, args);
        self.change_port(op, args);
        self.save(op, args);
        (answer.shape(self.reply(op, args)), self.took)
    }

    fn is_refused(&mut self, op: Op) -> bool {
        use Op::*;
        let build = self.board.build;
        let bits = build.kind.lock_bits();
        let locks = self.locks;
        let is_setting =
            matches!(op, LightOn | LightOff | Brightness { .. } | Contrast { .. } | Output(_) | StartupOutput);
        self.memory_is_locked = is_setting && locks & bits.settings != 0;
        // PK202-25 §11.3 leaves no room for the reading that only memory is locked.
        let memory_only = build.assume.setting_lock_guards_memory_only && build.kind != Kind::Pk202;
        let over_i2c = build.wiring == LinkKind::I2c;
        let saved_lock_is_lockable = build.kind == Kind::Pk202 && build.assume.lock_stops_save_lock;
        match op {
            Lock { save } if !(save && saved_lock_is_lockable) => false,
            _ if locks & bits.commands != 0 => true,
            Address => locks & bits.speed != 0,
            BaudCode if self.firmware.overridden => true,
            BaudCode | BaudDivisor => locks & bits.speed != 0 || over_i2c && build.kind.is_later_family(),
            AutoTransmit(_) => over_i2c && build.kind.is_later_family(),
            PollKey => over_i2c && !build.assume.i2c_poll_answers,
            Clear | HorizontalBar | VerticalBar | MediumDigit | LargeDigit => locks & bits.display != 0,
            _ => self.memory_is_locked && !memory_only,
        }
    }

    fn store(&mut self, bytes: u32, change: impl FnOnce(&mut Memory)) {
        if self.memory_is_locked {
            return;
        }
        change(self.board.memory);
        self.board.memory.writes += 1;
        self.took += self.board.build.assume.store_time.0 * bytes;
        self.firmware.deaf_until = self.now + self.took;
    }

    fn set(&mut self, save: Save, change: impl Fn(&mut Settings)) {
        change(&mut self.firmware.settings);
        if save == Save::Always || save == Save::IfRemembering && self.firmware.remember {
            self.store(1, |memory| change(&mut memory.settings));
        }
    }

    fn draw(&mut self, op: Op, args: &[u8]) {
        let build = self.board.build;
        let Firmware { screen, glyphs, settings, .. } = &mut *self.firmware;
        match (op, args) {
            (Op::Clear, _) => {
                screen.clear(build);
                self.took += build.assume.clear_time.0;
            }
            (Op::Goto, &[column, row]) => screen.go_to(column, row),
            (Op::Home, _) => screen.home(),
            (Op::Back, _) => screen.step(-1, settings.wrap),
            (Op::Forward, _) => screen.step(1, settings.wrap),
            (Op::DefineGlyph, &[id @ 0..8, ref rows @ ..]) => glyphs[usize::from(id)].copy_from_slice(rows),
            (Op::LoadBank, &[bank @ 0..5]) => *glyphs = self.board.memory.banks[usize::from(bank)],
            (Op::Load(set), _) => *glyphs = graphics::glyphs(set),
            (Op::MediumDigit, &[row, column, digit]) => graphics::digit(screen, column, row, 2, digit),
            (Op::LargeDigit, &[column, digit]) => graphics::digit(screen, column, 1, 4, digit),
            (Op::HorizontalBar, &[column, row, direction, length]) => {
                let direction = if direction == 0 { graphics::Direction::Right } else { graphics::Direction::Left };
                graphics::horizontal_bar(screen, column, row, direction, length);
            }
            (Op::VerticalBar, &[column, length]) => graphics::vertical_bar(screen, build.kind, column, length),
            _ => {}
        }
    }

    fn change_setting(&mut self, op: Op, args: &[u8]) {
        use Save::*;
        let kind = self.board.build.kind;
        // The USB manual marks fewer commands as remembered than the others do, and one more.
        let (except_usb, only_usb) = if kind == Kind::Usb { (Never, IfRemembering) } else { (IfRemembering, Never) };
        let level = |save| if save { Always } else { except_usb };
        match (op, args) {
            (Op::Remember, &[state]) => self.firmware.remember = state != 0,
            (Op::Scroll(on), _) => self.set(IfRemembering, |it| it.scroll = on),
            (Op::Wrap(on), _) => self.set(IfRemembering, |it| it.wrap = on),
            (Op::Underline(on), _) => self.set(IfRemembering, |it| it.underline = on),
            (Op::Block(on), _) => self.set(IfRemembering, |it| it.block = on),
            (Op::LightOn, &[minutes]) => {
                self.firmware.light_timer_from = self.now;
                self.set(IfRemembering, |it| it.light = Some(minutes));
            }
            (Op::LightOff, _) => self.set(IfRemembering, |it| it.light = None),
            (Op::Brightness { save }, &[value]) => {
                // VK204-25 §10.4 says of FE 59 both that it saves, and that it does so only under Remember.
                let save = save || kind == Kind::Vk204 && self.board.build.assume.vfd_brightness_always_saved;
                self.set(level(save), |it| it.brightness = if kind == Kind::Vk204 { value & 3 } else { value });
            }
            (Op::Contrast { save }, &[value]) => self.set(level(save), |it| it.contrast = value),
            (Op::Output(on), &[number @ 1..=6]) if number <= kind.outputs() => {
                self.set(except_usb, |it| it.outputs[usize::from(number - 1)] = if on { 255 } else { 0 });
            }
            (Op::FanPwm, &[fan @ 1..=PWM_OUTPUTS, duty]) => {
                self.set(Never, |it| it.outputs[usize::from(fan - 1)] = duty)
            }
            (Op::PwmBase, &[index @ 0..16]) => self.set(Never, |it| it.pwm_base = index),
            (Op::AutoTransmit(on), _) => self.set(IfRemembering, |it| it.auto_transmit = on),
            (Op::Debounce, &[steps]) => self.set(IfRemembering, |it| it.debounce = steps),
            (Op::RepeatMode, &[0]) => {
                self.firmware.keypad.repeat_held_keys(self.now + self.board.build.figures.repeat_delay);
                self.set(IfRemembering, |it| it.repeat = Repeat::Resend);
            }
            (Op::RepeatMode, &[1]) => self.set(IfRemembering, |it| it.repeat = Repeat::UpDown),
            (Op::RepeatOff, _) => self.set(only_usb, |it| it.repeat = Repeat::Off),
            (Op::ClearKeys, _) => self.firmware.keypad.clear(),
            (Op::Lock { .. }, &[ref key @ .., level]) if key.is_empty() || key == LOCK_KEY => {
                self.set(Always, |it| it.lock = level)
            }
            _ => {}
        }
    }

    fn change_port(&mut self, op: Op, args: &[u8]) {
        let build = self.board.build;
        match (op, args) {
            (Op::Address, &[address]) => self.set(Save::Always, |it| it.address = address & !1),
            (Op::BaudCode, &[code]) => {
                self.set(Save::Always, |it| it.cycles_per_bit = memory::cycles_for_code(build, code))
            }
            (Op::BaudDivisor, &[low, high]) => {
                self.set(Save::Always, |it| {
                    it.cycles_per_bit = memory::cycles_for_divisor(u16::from_le_bytes([low, high]))
                });
            }
            (Op::Route, &[to]) => self.set(Save::IfRemembering, |it| it.replies_to_serial = to != 0),
            (Op::FlowOn, &[full, empty]) => {
                self.firmware.flow =
                    Some(FlowControl { full: full.into(), empty: empty.into(), host_is_stopped: false });
            }
            (Op::FlowOff, _) => self.firmware.flow = None,
            _ => {}
        }
    }

    /// The commands that change memory and leave the running state alone.
    fn save(&mut self, op: Op, args: &[u8]) {
        let kind = self.board.build.kind;
        let length = args.len() as u32;
        match (op, args) {
            (Op::Startup, _) => {
                let mut screens = args.chunks(kind.size().0 * kind.size().1);
                let shown = if self.board.build.assume.startup_screen_wraps { screens.last() } else { screens.next() };
                self.store(length, |memory| memory.startup_screen = shown.unwrap_or_default().into());
            }
            (Op::SaveGlyph, &[bank @ 0..5, id @ 0..8, ref rows @ ..]) => {
                self.store(8, |memory| memory.banks[usize::from(bank)][usize::from(id)].copy_from_slice(rows));
            }
            (Op::SaveStartupGlyph, &[id @ 0..8, ref rows @ ..]) => {
                self.store(8, |memory| memory.banks[0][usize::from(id)].copy_from_slice(rows));
            }
            (Op::SaveBank, &[bank @ 0..5]) => {
                let glyphs = self.firmware.glyphs;
                self.store(64, |memory| memory.banks[usize::from(bank)] = glyphs);
            }
            (Op::StartupOutput, &[number @ 1..=7, state]) if number <= kind.outputs() => {
                let is_pwm = kind == Kind::Usb && number <= PWM_OUTPUTS;
                let value = if is_pwm || state == 0 { state } else { 255 };
                self.store(1, |memory| memory.settings.outputs[usize::from(number - 1)] = value);
            }
            (Op::SavePwmBase, &[index @ 0..16]) => self.store(1, |memory| memory.settings.pwm_base = index),
            (Op::KeyCodes, _) => self.store(length, |memory| memory.key_codes.copy_from_slice(args)),
            (Op::WriteData, _) => self.store(length, |memory| memory.customer_data.copy_from_slice(args)),
            (Op::WriteSerialNumber, &[first, second]) if self.board.memory.serial_number.is_none() => {
                self.store(length, |memory| memory.serial_number = Some([first, second]));
            }
            _ => {}
        }
    }

    fn reply(&mut self, op: Op, args: &[u8]) -> Vec<u8> {
        let Board { build, memory, sensors } = &mut self.board;
        match (op, args) {
            (Op::Type, _) => vec![build.type_byte()],
            (Op::Version, _) => vec![build.firmware],
            (Op::ReadData, _) => memory.customer_data.into(),
            (Op::WriteSerialNumber | Op::ReadSerialNumber, _) => memory.serial_number.unwrap_or([0xFF; 2]).into(),
            (Op::PollKey, _) => vec![self.firmware.keypad.poll()],
            (Op::OneWire, _) => {
                self.took += ms(15);
                sensors.command(args, &build.assume)
            }
            (Op::FanSpeed, &[fan @ 1..=PWM_OUTPUTS]) => self.fan_speed(fan),
            _ => Vec::new(),
        }
    }

    fn fan_speed(&mut self, fan: u8) -> Vec<u8> {
        let settings = &self.firmware.settings;
        let drive = Waveform::of(settings.outputs[usize::from(fan - 1)], settings.pwm_base);
        let mut period = if self.board.build.fans_attached { drive.fan_period() } else { u16::MAX };
        // Readings less than two seconds apart "can become very erratic" (LK204-24-USB §5.2.4).
        let previous = self.firmware.last_fan_reading.replace(self.now);
        if previous.is_some_and(|last| self.now - last < self.board.build.figures.fan_reading_interval) {
            period = self.now.subsec_micros() as u16;
        }
        one_wire::packet(FAN_PACKET, &[&[fan][..], &period.to_be_bytes()].concat())
    }
}
