//! What a module keeps across a power cycle.

use super::{
    Build, Kind,
    graphics::{self, Glyphs},
    keypad::Repeat,
    opcodes::GlyphSet,
};

/// The settings that exist twice: as they are now, and as they will be at the next power-up.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub wrap: bool,
    pub scroll: bool,
    pub underline: bool,
    pub block: bool,
    /// The minutes of the last FE 42, or none after FE 46.
    pub light: Option<u8>,
    pub brightness: u8,
    pub contrast: u8,
    /// 0 is off and 255 on; values between are PWM.
    pub outputs: [u8; 7],
    pub pwm_base: u8,
    pub auto_transmit: bool,
    pub debounce: u8,
    pub repeat: Repeat,
    pub replies_to_serial: bool,
    /// Crystal cycles in one serial bit.
    pub cycles_per_bit: u32,
    /// The 8-bit write address.
    pub address: u8,
    pub lock: u8,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Memory {
    pub settings: Settings,
    pub startup_screen: Vec<u8>,
    pub banks: [Glyphs; 5],
    /// Key-down codes, then key-up codes.
    pub key_codes: [u8; 50],
    pub customer_data: [u8; 16],
    pub serial_number: Option<[u8; 2]>,
    /// How many commands have written here.
    pub writes: u64,
}

impl Settings {
    pub fn factory(build: &Build) -> Self {
        Self {
            wrap: true,
            scroll: build.kind != Kind::Usb,
            underline: false,
            block: build.kind == Kind::Usb && build.assume.usb_block_cursor_on,
            light: Some(0),
            brightness: if build.kind == Kind::Vk204 { 0 } else { 255 },
            contrast: 128,
            outputs: [0; 7],
            pwm_base: 6,
            auto_transmit: true,
            // The USB manual gives 52 ms beside a step of 0.6554 ms, which would make its default 80.
            debounce: if build.kind == Kind::Usb && build.assume.debounce_step.0 < crate::units::ms(1) {
                80
            } else {
                8
            },
            repeat: Repeat::Off,
            replies_to_serial: true,
            cycles_per_bit: cycles_for_rate(build, 19_200.0),
            address: 0x50,
            lock: 0,
        }
    }

    /// What the manual-override jumper forces at power-up (LK204-25 §2.6, VK204-25 §2.6).
    pub fn overridden(&self, build: &Build) -> Self {
        let Self { brightness, cycles_per_bit, address, lock, replies_to_serial, .. } = Self::factory(build);
        let brightness = if build.kind == Kind::Vk204 { 3 } else { brightness };
        Self { brightness, cycles_per_bit, address, lock, replies_to_serial, ..self.clone() }
    }
}

impl Memory {
    pub fn factory(build: &Build) -> Self {
        let (columns, rows) = build.kind.size();
        let greeting = match build.kind {
            Kind::Lcd0821 => "Matrix  Orbital ".to_owned(),
            _ => format!("{:columns$}{:60}", "Matrix Orbital", build.product.name()),
        };
        let [horizontal, vertical, medium, large] =
            [GlyphSet::HorizontalBars, GlyphSet::WideBars, GlyphSet::MediumDigits, GlyphSet::LargeDigits]
                .map(graphics::glyphs);
        Self {
            settings: Settings::factory(build),
            startup_screen: greeting.bytes().take(columns * rows).collect(),
            banks: [Glyphs::default(), horizontal, vertical, medium, large],
            key_codes: std::array::from_fn(|at| if at < 25 { b'A' + at as u8 } else { b'a' + at as u8 - 25 }),
            customer_data: [0xFF; 16],
            serial_number: None,
            writes: 0,
        }
    }
}

/// The generator divides the crystal by 8 × (divisor + 1) (LK204-25 §4.4).
pub fn cycles_for_divisor(divisor: u16) -> u32 {
    8 * (u32::from(divisor & 0x0FFF) + 1)
}

fn cycles_for_rate(build: &Build, rate: f64) -> u32 {
    cycles_for_divisor((build.nominal_crystal() / (8.0 * rate) - 1.0).round() as u16)
}

/// The codes of FE 39. The PK202-25's table lacks the last.
const BAUD_CODES: [(u8, u32); 9] = [
    (0x53, 1200),
    (0x29, 2400),
    (0xCF, 4800),
    (0x67, 9600),
    (0x33, 19_200),
    (0x22, 28_800),
    (0x19, 38_400),
    (0x10, 57_600),
    (0x08, 115_200),
];

pub fn baud_codes(kind: Kind) -> &'static [(u8, u32)] {
    &BAUD_CODES[..BAUD_CODES.len() - usize::from(kind == Kind::Pk202)]
}

/// A listed code gives the generator's nearest to its listed rate. Any other is taken as a divisor of 1 MHz.
pub fn cycles_for_code(build: &Build, code: u8) -> u32 {
    if build.assume.earlier_command_set {
        // This fits its four codes: FF, 81, 20 and 0F for 1200, 2400, 9600 and 19200.
        let nearest = [(0x81, 2400.0), (0x20, 9600.0)].into_iter().find(|it| it.0 == code).map(|it| it.1);
        return cycles_for_rate(build, nearest.unwrap_or(307_200.0 / (f64::from(code) + 1.0)));
    }
    let listed = baud_codes(build.kind).iter().find(|it| it.0 == code && !build.assume.baud_codes_are_divisors);
    cycles_for_rate(build, listed.map_or(1e6 / (f64::from(code) + 1.0), |(_, rate)| f64::from(*rate)))
}
