//! What each opcode means to each model, and how many bytes follow it.

use super::{Build, Kind};

pub const ROUTE: u8 = 0xA0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Address,
    BaudCode,
    BaudDivisor,
    Route,
    FlowOn,
    FlowOff,
    Scroll(bool),
    Wrap(bool),
    Underline(bool),
    Block(bool),
    Clear,
    Startup,
    Goto,
    Home,
    Back,
    Forward,
    DefineGlyph,
    SaveGlyph,
    SaveBank,
    LoadBank,
    SaveStartupGlyph,
    Load(GlyphSet),
    MediumDigit,
    LargeDigit,
    HorizontalBar,
    VerticalBar,
    Output(bool),
    StartupOutput,
    FanPwm,
    FanSpeed,
    PwmBase,
    SavePwmBase,
    OneWire,
    AutoTransmit(bool),
    PollKey,
    ClearKeys,
    Debounce,
    RepeatMode,
    RepeatOff,
    KeyCodes,
    LightOn,
    LightOff,
    Brightness {
        save: bool,
    },
    Contrast {
        save: bool,
    },
    Remember,
    Lock {
        save: bool,
    },
    WriteData,
    ReadData,
    WriteSerialNumber,
    ReadSerialNumber,
    Version,
    Type,
    /// It does nothing that the manual knows of.
    Inert,
    /// An index into the build's amendments.
    Amended(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GlyphSet {
    HorizontalBars,
    WideBars,
    NarrowBars,
    MediumDigits,
    LargeDigits,
}

/// The command for an opcode, and its count of argument bytes as far as those received so far tell.
pub fn decode(build: &Build, opcode: u8, args: &[u8]) -> Option<(Op, usize)> {
    build.amendments.decode(build, opcode, args)
}

/// As `decode`, with no amendments.
pub fn in_the_manual(build: &Build, opcode: u8, args: &[u8]) -> Option<(Op, usize)> {
    use GlyphSet::*;
    use Kind::*;
    use Op::*;
    let kind = build.kind;
    let later = kind.is_later_family();
    let keypad = kind.keypad().0 > 0;
    Some(match (opcode, kind) {
        (0x34, _) if build.assume.earlier_command_set => (WriteSerialNumber, 2),
        (0x35, _) if build.assume.earlier_command_set => (ReadSerialNumber, 0),
        (0xA0 | 0xA4 | 0xCA | 0xCB, _) if build.assume.earlier_command_set => return None,
        (0x23, Lk204 | Vk204) => (LargeDigit, 2),
        (0x26, _) if keypad => (PollKey, 0),
        (0x33, _) if build.product.has_i2c() => (Address, 1),
        (0x34, Usb) => (WriteSerialNumber, 2),
        (0x34, _) if later => (WriteData, 16),
        (0x35, Usb) => (ReadSerialNumber, 0),
        (0x35, _) if later => (ReadData, 0),
        (0x36, _) => (Version, 0),
        (0x37, _) => (Type, 0),
        (0x39, _) if kind != Usb => (BaudCode, 1),
        (0x3A, Usb) => (FlowOn, 2),
        (0x3B, Usb) => (FlowOff, 0),
        (0x3D, _) => (VerticalBar, 2),
        (0x40, Lcd0821) => (Startup, 16),
        (0x40, Pk202 | Usb) if build.assume.short_startup_screen => (Startup, 40),
        (0x40, _) => (Startup, 80),
        (0x41, _) if keypad => (AutoTransmit(true), 0),
        (0x42, _) => (LightOn, 1),
        (0x43, _) => (Wrap(true), 0),
        (0x44, _) => (Wrap(false), 0),
        (0x45, _) if keypad => (ClearKeys, 0),
        (0x46, _) => (LightOff, 0),
        (0x47, _) => (Goto, 2),
        (0x48, _) => (Home, 0),
        (0x4A, _) if kind != Vk204 => (Underline(true), 0),
        (0x4B, _) if kind != Vk204 => (Underline(false), 0),
        (0x4C, _) => (Back, 0),
        (0x4D, _) => (Forward, 0),
        (0x4E, _) => (DefineGlyph, 9),
        (0x4F, _) if keypad => (AutoTransmit(false), 0),
        (0x50, Lk204 | Lcd0821 | Usb) => (Contrast { save: false }, 1),
        (0x51, _) => (Scroll(true), 0),
        (0x52, _) => (Scroll(false), 0),
        (0x53, _) => (Block(true), 0),
        (0x54, _) => (Block(false), 0),
        (0x55, _) if keypad => (Debounce, 1),
        (0x56, _) => (Output(false), 1),
        (0x57, _) => (Output(true), 1),
        (0x58, _) => (Clear, 0),
        (0x59, Vk204) => (Brightness { save: false }, 1),
        (0x60, _) if keypad => (RepeatOff, 0),
        (0x68, _) => (Load(HorizontalBars), 0),
        (0x6D, _) if kind != Usb => (Load(MediumDigits), 0),
        (0x6E, Lk204 | Vk204) => (Load(LargeDigits), 0),
        (0x6F, _) if kind != Usb => (MediumDigit, 3),
        (0x73, _) => (Load(NarrowBars), 0),
        (0x76, _) => (Load(WideBars), 0),
        (0x7C, _) => (HorizontalBar, 4),
        (0x7E, _) if keypad => (RepeatMode, 1),
        (0x91, Vk204) => (Brightness { save: true }, 1),
        (0x91, Lk204 | Lcd0821 | Usb) => (Contrast { save: true }, 1),
        (0x93, _) => (Remember, 1),
        (0x98, _) if kind != Vk204 => (Brightness { save: true }, 1),
        (0x99, _) if kind != Vk204 => (Brightness { save: false }, 1),
        (ROUTE, _) if later && build.product.has_i2c() => (Route, 1),
        (0xA4, _) if kind != Usb => (BaudDivisor, 2),
        (0xC0, Usb) => (FanPwm, 2),
        (0xC0, _) => (LoadBank, 1),
        (0xC1, Usb) => (FanSpeed, 1),
        (0xC1, Pk202) => (SaveBank, 1),
        (0xC1, _) => (SaveGlyph, 10),
        (0xC2, _) => (SaveStartupGlyph, 9),
        (0xC3, _) => (StartupOutput, 2),
        (0xC4, Usb) if build.firmware >= 0x11 => (PwmBase, 1),
        (0xC5, Usb) if build.firmware >= 0x11 => (SavePwmBase, 1),
        (0xC8, _) if build.one_wire_fitted => match args {
            [1, _, send_bits, ..] => (OneWire, 4 + usize::from(*send_bits).div_ceil(8)),
            [1, ..] => (OneWire, 4),
            _ => (OneWire, 1),
        },
        (0xCA | 0xCB, Pk202) => (Lock { save: opcode == 0xCB }, 1),
        (0xCA | 0xCB, _) if later => (Lock { save: opcode == 0xCB }, 3),
        (0xD5, Lk204 | Vk204 | Pk202) => (KeyCodes, 50),
        _ => return None,
    })
}
