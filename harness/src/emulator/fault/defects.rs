//! Faults that belong to no one command.

use crate::{
    emulator::{Build, Kind, firmware::Firmware, memory::Memory, opcodes::Op},
    units::{LinkKind, Time, ms, us},
};
use std::time::Duration;

pub enum Act {
    Build(fn(&mut Build)),
    Boot(fn(&mut Firmware, &Memory)),
    /// Changes a command's arguments.
    Before(fn(Op, &mut [u8])),
    After(fn(Op, &[u8], &mut Firmware, &mut Memory)),
    Reply(fn(Op, &mut Vec<u8>)),
    Locks(fn(u8, &Build) -> u8),
    /// Changes a character or a key's code, or loses it.
    Text(fn(u8) -> Option<u8>),
    Key(fn(u8) -> Option<u8>),
    /// Whether a key's code is lost, at this time and in this state.
    LosesKey(fn(u8, Duration, &Firmware) -> bool),
    HangsAfterBytes(u64),
    /// One reply in this many comes 300 ms late.
    LateEvery(u64),
}

pub struct Defect {
    pub name: &'static str,
    pub what: &'static str,
    /// Whether this module, on this link, has the part that goes wrong, and a manual that rules the fault out.
    pub applies: fn(&Build) -> bool,
    pub act: Act,
}

const fn defect(name: &'static str, what: &'static str, applies: fn(&Build) -> bool, act: Act) -> Defect {
    Defect { name, what, applies, act }
}

fn always(_: &Build) -> bool {
    true
}

fn on_serial(build: &Build) -> bool {
    build.wiring == LinkKind::Serial
}

fn on_i2c(build: &Build) -> bool {
    build.wiring == LinkKind::I2c
}

fn later(build: &Build) -> bool {
    build.kind.is_later_family()
}

/// Only these manuals give the delays, the reply buffer and the general call.
fn later_on_i2c(build: &Build) -> bool {
    later(build) && on_i2c(build)
}

fn keys(build: &Build) -> bool {
    build.kind.keypad().0 > 0
}

fn keys_on_serial(build: &Build) -> bool {
    keys(build) && on_serial(build)
}

fn locks(build: &Build) -> bool {
    build.kind != Kind::Usb
}

fn usb(build: &Build) -> bool {
    build.kind == Kind::Usb
}

fn one_wire(build: &Build) -> bool {
    build.one_wire_fitted
}

/// The LCD0821's manual does not call it fully buffered.
fn buffered(build: &Build) -> bool {
    on_serial(build) && build.kind != Kind::Lcd0821
}

fn clear_one_wire_flag<const BIT: u8>(op: Op, args: &mut [u8]) {
    if let (Op::OneWire, [1, flags, ..]) = (op, args) {
        *flags &= !(1 << BIT);
    }
}

fn add_to_the_earlier_lock(op: Op, _: &[u8], firmware: &mut Firmware, _: &mut Memory) {
    if matches!(op, Op::Lock { .. }) {
        if firmware.settings.lock != 0 {
            firmware.settings.lock |= firmware.symptoms.earlier_lock;
        }
        firmware.symptoms.earlier_lock = firmware.settings.lock;
    }
}

fn clear_top_bits(bytes: &mut [u8]) {
    for byte in bytes {
        *byte &= 0x7F;
    }
}

fn mark_the_last_cell(op: Op, _: &[u8], firmware: &mut Firmware, _: &mut Memory) {
    if op == Op::Clear
        && let Some(cell) = firmware.screen.cells.last_mut()
    {
        *cell = b'.';
    }
}

fn store_fe_as_ff(op: Op, args: &mut [u8]) {
    for byte in args {
        if op == Op::WriteData && *byte == 0xFE {
            *byte = 0xFF;
        }
    }
}

fn ignore_the_override(firmware: &mut Firmware, memory: &Memory) {
    firmware.settings = memory.settings.clone();
    firmware.overridden = false;
}

fn keep_the_serial_number_in_ram(op: Op, _: &[u8], firmware: &mut Firmware, memory: &mut Memory) {
    firmware.symptoms.serial_number_was_set |= op == Op::WriteSerialNumber;
    if !firmware.symptoms.serial_number_was_set {
        memory.serial_number = None;
    }
}

fn leave_the_address_in_glyph_memory(op: Op, _: &[u8], firmware: &mut Firmware, _: &mut Memory) {
    let sets_the_address = matches!(op, Op::Goto | Op::Home | Op::Clear | Op::Back | Op::Forward);
    if op == Op::DefineGlyph || sets_the_address {
        firmware.symptoms.text_is_lost = !sets_the_address;
    }
}

fn keep_only_the_command_lock(op: Op, _: &[u8], _: &mut Firmware, memory: &mut Memory) {
    if matches!(op, Op::Lock { .. }) {
        memory.settings.lock &= Kind::Lk204.lock_bits().commands;
    }
}

fn save_every_setting(op: Op, _: &[u8], firmware: &mut Firmware, memory: &mut Memory) {
    if op == (Op::Brightness { save: true }) {
        memory.settings.scroll = firmware.settings.scroll;
        memory.settings.wrap = firmware.settings.wrap;
    }
}

#[rustfmt::skip]
pub const DEFECTS: &[Defect] = &[
    defect("slow-crystal", "the crystal is 4 % slow", on_serial, Act::Build(|it| it.assume.crystal_error = -4.0)),
    defect("fast-crystal", "the crystal is 4 % fast", on_serial, Act::Build(|it| it.assume.crystal_error = 4.0)),
    defect("slow-processing", "a byte takes 700 µs to deal with", buffered, Act::Build(|it| it.assume.byte_time = Time(us(700)))),

    defect("slow-i2c-bytes", "it needs 700 µs between I²C bytes", later_on_i2c, Act::Build(|it| it.assume.i2c_byte_gap = Time(us(700)))),
    defect("slow-i2c-transactions", "it needs 450 µs between transactions", later_on_i2c, Act::Build(|it| it.assume.i2c_transaction_gap = Time(us(450)))),
    defect("slow-i2c-reads", "it needs 3.5 ms between reads", later_on_i2c, Act::Build(|it| it.assume.i2c_read_gap = Time(us(3500)))),
    defect("slow-i2c-clock", "it cannot follow the promised I²C clock", on_i2c, Act::Build(|it| it.assume.i2c_fastest_clock = Some(if it.kind == Kind::Pk202 { 200e3 } else { 50e3 }))),
    defect("acked-bytes-lost", "it acknowledges a byte that it loses", on_i2c, Act::Build(|it| it.assume.late_nak = true)),
    defect("acked-pair-lost", "with its buffer full, it acknowledges two more bytes", on_i2c, Act::Build(|it| it.figures.acked_when_full = 2)),
    defect("general-call", "it answers the general call", later_on_i2c, Act::Build(|it| it.figures.answers_general_call = true)),
    defect("address-bit-ignored", "it answers a second address too", on_i2c, Act::Build(|it| it.figures.address_mask = 0xDE)),
    defect("short-reply-buffer", "15 bytes of replies wait for I²C", later_on_i2c, Act::Build(|it| it.figures.i2c_replies = 15)),
    defect("long-reply-buffer", "32 bytes of replies wait for I²C", later_on_i2c, Act::Build(|it| it.figures.i2c_replies = 32)),
    defect("idle-reads-ff", "an I²C read with nothing to give is FF", on_i2c, Act::Build(|it| it.figures.i2c_idle_byte = 0xFF)),
    defect("one-byte-reads", "an I²C read ends after one byte", on_i2c, Act::Build(|it| it.figures.i2c_bytes_per_read = 1)),
    defect("start-ends-command", "a new I²C transaction drops a half-sent command", on_i2c, Act::Build(|it| it.figures.start_ends_a_command = true)),
    defect("acks-while-storing", "it acknowledges and loses bytes while it writes to memory", on_i2c, Act::Build(|it| it.figures.acks_while_storing = true)),

    defect("long-debounce", "a debounce step is 25 % long", keys, Act::Build(|it| it.assume.debounce_step = Time(us(8192)))),
    defect("short-debounce", "a debounce step is 25 % short", keys, Act::Build(|it| it.assume.debounce_step = Time(us(4915)))),
    defect("slow-key-scan", "every key comes 20 ms late", keys, Act::Build(|it| it.assume.debounce_offset = Time(ms(20)))),
    defect("wrong-default-debounce", "the debounce setting is 4 at power-up", keys, Act::Boot(|it, _| it.settings.debounce = it.settings.debounce.min(4))),
    defect("short-key-buffer", "the key buffer holds nine", keys, Act::Build(|it| it.figures.buffered_keys = 9)),
    defect("long-key-buffer", "the key buffer holds eleven", keys, Act::Build(|it| it.figures.buffered_keys = 11)),
    defect("no-key-buffer", "the key buffer holds one", keys, Act::Build(|it| it.figures.buffered_keys = 1)),
    defect("no-debounce", "a key is read at once", keys, Act::Build(|it| it.assume.debounce_step = Time::default())),
    defect("shifted-keys", "every key gives a code that is two too high", keys, Act::Key(|code| Some(code.wrapping_add(2)))),
    defect("polled-keys-repeat", "a held key repeats into the key buffer", |it| keys(it) && !usb(it), Act::Build(|it| it.figures.polled_keys_repeat = true)),
    defect("early-repeat", "a held key repeats after 300 ms", keys_on_serial, Act::Build(|it| it.figures.repeat_delay = ms(300))),
    defect("slow-repeat", "a held key repeats three times a second", keys_on_serial, Act::Build(|it| it.figures.repeat_period = ms(333))),
    defect("dead-key", "the key with the code Q does nothing", keys, Act::Key(|code| (code != b'Q').then_some(code))),
    defect("crossed-keys", "the keys B and F change places", keys, Act::Key(|code| Some(if b"BF".contains(&code) { code ^ 4 } else { code }))),
    defect("no-key-up", "a release gives no code", keys, Act::Key(|code| (!code.is_ascii_lowercase()).then_some(code))),
    defect("no-more-keys-bit", "a poll never says that more keys wait", keys_on_serial, Act::Reply(|op, reply| if op == Op::PollKey { clear_top_bits(reply) })),

    defect("text-bit-lost", "bit 7 of each character is stuck low", always, Act::Text(|byte| Some(byte & 0x7F))),
    defect("text-case-lost", "lower-case letters print as capitals", always, Act::Text(|byte| Some(byte.to_ascii_uppercase()))),
    defect("last-glyph-unprinted", "the code 07 prints nothing", always, Act::Text(|byte| (byte != 7).then_some(byte))),
    defect("space-unprinted", "a space prints nothing", always, Act::Text(|byte| (byte != b' ').then_some(byte))),
    defect("no-backspace", "a backspace does nothing", later, Act::Text(|byte| (byte != 0x08).then_some(byte))),
    defect("no-form-feed", "a form feed does nothing", later, Act::Text(|byte| (byte != 0x0C).then_some(byte))),
    defect("crossed-line-ends", "line feed and carriage return change places", later, Act::Text(|byte| Some(if b"\n\r".contains(&byte) { byte ^ 7 } else { byte }))),
    defect("clear-leaves-last-cell", "a clear leaves a mark in the last cell", always, Act::After(mark_the_last_cell)),
    defect("clear-misses-home", "a clear leaves the cursor in column 2", usb, Act::After(|op, _, it, _| if op == Op::Clear { it.screen.column = 1 })),
    defect("cursor-stops-at-end", "a column past the end means the last one", |it| !usb(it), Act::After(|op, args, it, _| if op == Op::Goto && usize::from(args[0]) > it.screen.columns { it.screen.go_to(it.screen.columns as u8, args[1]) })),
    defect("cursors-linked", "turning the underline off turns the block off too", usb, Act::After(|op, _, it, _| it.settings.block &= op != Op::Underline(false))),
    defect("blank-banks", "banks 1 to 4 come with blank glyphs", |it| !usb(it), Act::After(|op, args, it, _| if op == Op::LoadBank && args[0] > 0 { it.glyphs = Default::default() })),
    defect("fast-timer", "the light's minutes last 50 s", always, Act::Build(|it| it.figures.minute = ms(50_000))),
    defect("timer-lost-at-boot", "a remembered timer does not run after power-up", |it| !usb(it), Act::Boot(|it, _| it.settings.light = it.settings.light.map(|_| 0))),
    defect("startup-output-at-once", "saving an output's startup state switches it", always, Act::After(|op, _, it, memory| if op == Op::StartupOutput { it.settings.outputs = memory.settings.outputs })),
    defect("slow-tachometer", "readings of a fan less than 5 s apart are erratic", usb, Act::Build(|it| it.figures.fan_reading_interval = ms(5000))),
    defect("crossed-outputs", "outputs 2 and 3 change places", |it| it.kind.outputs() > 2, Act::Before(|op, args| if let (Op::Output(_), [number @ (2 | 3)]) = (op, args) { *number ^= 1 })),

    defect("stuck-memory-bit", "one bit of the customer data is stuck high", later, Act::After(|op, _, _, memory| memory.customer_data[11] |= u8::from(op == Op::WriteData) << 5)),
    defect("fe-in-data", "FE in customer data is stored as FF", later, Act::Before(store_fe_as_ff)),
    defect("startup-screen-overruns", "the last character of the startup screen lands in the customer data", later, Act::After(|op, args, _, memory| if let (Op::Startup, [.., last]) = (op, args) { memory.customer_data[0] = *last })),
    defect("contrast-overruns", "a saved contrast lands in the serial number", usb, Act::After(|op, args, _, memory| if op == (Op::Contrast { save: true }) { memory.serial_number = Some([args[0], 0]) })),
    defect("glyphs-remembered", "with Remember on, a new glyph is saved", always, Act::After(|op, _, it, memory| if op == Op::DefineGlyph && it.remember { memory.banks[0] = it.glyphs })),
    defect("serial-number-rewritten", "the serial number can be set again", usb, Act::After(|op, args, _, memory| if let (Op::WriteSerialNumber, &[first, second]) = (op, args) { memory.serial_number = Some([first, second]) })),
    defect("serial-number-in-ram", "the serial number is lost at a power cycle", usb, Act::After(keep_the_serial_number_in_ram)),
    defect("remember-at-boot", "Remember is on at power-up", on_serial, Act::Boot(|it, _| it.remember = true)),
    defect("startup-glyphs-unloaded", "the startup glyphs are blank at power-up", always, Act::Boot(|it, _| it.glyphs = Default::default())),
    defect("override-ignored", "the override jumper does nothing", locks, Act::Boot(ignore_the_override)),
    defect("override-keeps-lock", "the override jumper leaves the lock on", locks, Act::Boot(|it, memory| it.settings.lock = memory.settings.lock)),
    defect("override-keeps-brightness", "the override jumper leaves the brightness as saved", locks, Act::Boot(|it, memory| it.settings.brightness = memory.settings.brightness)),
    defect("override-frees-rate", "FE 39 works while the override jumper is on", |it| locks(it) && on_serial(it), Act::Boot(|it, _| it.overridden = false)),

    defect("dead-speed-lock", "the speed lock does nothing", later, Act::Locks(|level, it| level & !it.kind.lock_bits().speed)),
    defect("dead-setting-lock", "the setting lock does nothing", locks, Act::Locks(|level, it| level & !it.kind.lock_bits().settings)),
    defect("dead-command-lock", "the command lock does nothing", locks, Act::Locks(|level, it| level & !it.kind.lock_bits().commands)),
    defect("dead-display-lock", "the display lock does nothing", later, Act::Locks(|level, it| level & !it.kind.lock_bits().display)),
    defect("locks-do-not-combine", "only the lowest bit of a lock level counts", locks, Act::Locks(|level, _| level & level.wrapping_neg())),
    defect("combined-locks-ignored", "a lock level with several bits does nothing", locks, Act::Locks(|level, _| if level.is_power_of_two() { level } else { 0 })),
    defect("locks-add-up", "a new lock level is added to the old one", locks, Act::After(add_to_the_earlier_lock)),
    defect("lock-key-unchecked", "the lock's key may be anything", later, Act::Before(|op, args| if let (Op::Lock { .. }, [key @ .., _]) = (op, args) && key.len() == 2 { key.copy_from_slice(&[0xF5, 0xA0]) })),
    defect("lock-key-half-checked", "the second byte of the lock's key may be anything", later, Act::Before(|op, args| if let (Op::Lock { .. }, [_, second, _]) = (op, args) { *second = 0xA0 })),

    defect("one-wire-no-reset", "a 1-Wire transaction ignores its reset flag", one_wire, Act::Before(clear_one_wire_flag::<0>)),
    defect("one-wire-unchecked", "a 1-Wire transaction checks no CRC", one_wire, Act::Before(clear_one_wire_flag::<1>)),
    defect("one-wire-no-crc", "a 1-Wire transaction adds no CRC", one_wire, Act::Before(clear_one_wire_flag::<3>)),
    defect("one-wire-unchained", "no packet of a search says that more follow", |it| one_wire(it) && on_serial(it), Act::Reply(|op, reply| if op == Op::OneWire && let Some(size) = reply.get_mut(2) { *size &= 0x7F })),
    defect("marks-never-end", "flow control never says that the buffer is empty", usb, Act::Build(|it| it.figures.buffer_empty = None)),

    // One command disturbs what belongs to another.
    defect("text-lost-after-glyph", "text that follows a new glyph is lost until the cursor is moved", always, Act::After(leave_the_address_in_glyph_memory)),
    defect("bar-glyphs-home-cursor", "loading the glyphs of a bar or a digit sends the cursor home", always, Act::After(|op, _, it, _| if matches!(op, Op::Load(_)) { it.screen.home() })),
    defect("brightness-12-clears", "a brightness of 12 is also taken for a form feed", |it| it.kind != Kind::Vk204, Act::After(|op, args, it, _| if op == (Op::Brightness { save: false }) && args == [0x0C] { it.screen.cells.fill(b' ') })),
    defect("clear-ends-block-cursor", "a clear turns the block cursor off", always, Act::After(|op, _, it, _| it.settings.block &= op != Op::Clear)),
    defect("clear-drops-keys", "a clear empties the key buffer", keys, Act::After(|op, _, it, _| if op == Op::Clear { it.keypad.clear() })),
    defect("light-off-drops-output", "turning the light off turns output 1 off", always, Act::After(|op, _, it, _| if op == Op::LightOff { it.settings.outputs[0] = 0 })),
    defect("scroll-on-ends-wrap-off", "turning auto scroll on turns line wrap on", always, Act::After(|op, _, it, _| it.settings.wrap |= op == Op::Scroll(true))),
    defect("key-codes-overrun", "the last key code lands in the startup screen", |it| keys(it) && !usb(it), Act::After(|op, args, _, memory| if op == Op::KeyCodes { memory.startup_screen[0] = args[49] })),
    defect("data-overruns", "the last byte of the customer data lands in the key codes", |it| later(it) && keys(it), Act::After(|op, args, _, memory| if op == Op::WriteData { memory.key_codes[24] = args[15] })),
    defect("brightness-saves-modes", "saving the brightness saves line wrap and auto scroll too", always, Act::After(save_every_setting)),

    // Modes that meet.
    defect("one-lock-bit-kept", "only the command lock survives a power cycle", later, Act::After(keep_only_the_command_lock)),
    defect("setting-lock-not-kept", "the setting lock is lost at a power cycle", locks, Act::Boot(|it, _| it.settings.lock &= !0x30)),
    defect("no-polled-key-up", "a release gives no code while keys are polled", keys_on_serial, Act::LosesKey(|code, _, it| code.is_ascii_lowercase() && !it.settings.auto_transmit)),
    defect("dark-keys", "keys are lost while the light is off", keys, Act::LosesKey(|_, _, it| it.settings.light.is_none())),

    // Things that happen at the same time.
    defect("key-lost-in-reply", "a key is lost while a reply is being sent", keys_on_serial, Act::LosesKey(|_, now, it| now < it.symptoms.replying_until)),
    defect("key-lost-in-command", "a key is lost while a command is half received", keys, Act::LosesKey(|_, _, it| it.is_mid_command())),
    defect("key-lost-in-write", "a key is lost during a write to memory", |it| later(it) && keys_on_serial(it), Act::LosesKey(|_, now, it| now < it.symptoms.storing_until)),

    // Faults that take time to show.
    defect("late-reply-in-50", "one reply in 50 comes after 300 ms", always, Act::LateEvery(50)),
    defect("late-reply-in-1000", "one reply in 1,000 comes after 300 ms", always, Act::LateEvery(1000)),
    defect("hang-after-32768", "it hangs after 32,768 bytes", always, Act::HangsAfterBytes(32_768)),
    defect("hang-after-65536", "it hangs after 65,536 bytes", always, Act::HangsAfterBytes(65_536)),
    defect("key-256-lost", "every 256th key code is lost", keys, Act::LosesKey(|_, _, it| it.symptoms.keys.is_multiple_of(256))),
];
