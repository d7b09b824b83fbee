//! The five modules, and the facts that tell them apart.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Lk204,
    Vk204,
    Pk202,
    Lcd0821,
    Usb,
}

/// The bits of a lock level; 0 where the model has no such lock.
#[derive(Clone, Copy, Debug)]
pub struct LockBits {
    pub speed: u8,
    pub settings: u8,
    pub commands: u8,
    pub display: u8,
}

impl Kind {
    pub const ALL: [Self; 5] = [Self::Lk204, Self::Vk204, Self::Pk202, Self::Lcd0821, Self::Usb];

    pub fn name(self) -> &'static str {
        match self {
            Self::Lk204 => "LK204-25",
            Self::Vk204 => "VK204-25",
            Self::Pk202 => "PK202-25",
            Self::Lcd0821 => "LCD0821",
            Self::Usb => "LK204-24-USB",
        }
    }

    pub fn has_i2c(self) -> bool {
        self != Self::Usb
    }

    pub fn has_one_wire(self) -> bool {
        self != Self::Lcd0821
    }

    /// The LK204-25 and VK204-25 have the 1-Wire bridge only by special order (§2.5).
    pub(super) fn one_wire_is_optional(self) -> bool {
        matches!(self, Self::Lk204 | Self::Vk204)
    }

    pub(super) fn type_byte(self) -> u8 {
        match self {
            Self::Lk204 => 0x09,
            Self::Vk204 => 0x0F,
            Self::Pk202 => 0x3D,
            Self::Lcd0821 => 0x01,
            Self::Usb => 0x38,
        }
    }

    /// A revision that the model's manual mentions.
    pub(super) fn usual_firmware(self) -> u8 {
        match self {
            Self::Pk202 => 0x42,
            Self::Usb => 0x11,
            _ => 0x57,
        }
    }

    /// Columns and rows.
    pub(super) fn size(self) -> (usize, usize) {
        match self {
            Self::Pk202 => (20, 2),
            Self::Lcd0821 => (8, 2),
            _ => (20, 4),
        }
    }

    /// Rows and columns.
    pub(super) fn keypad(self) -> (u8, u8) {
        match self {
            Self::Lcd0821 => (0, 0),
            Self::Usb => (4, 6),
            _ => (5, 5),
        }
    }

    pub(super) fn outputs(self) -> u8 {
        match self {
            Self::Lcd0821 => 1,
            Self::Usb => 7,
            _ => 6,
        }
    }

    pub(super) fn lock_bits(self) -> LockBits {
        match self {
            Self::Usb => LockBits { speed: 0, settings: 0, commands: 0, display: 0 },
            Self::Pk202 => LockBits { speed: 0, settings: 1 << 5, commands: 1 << 7, display: 0 },
            _ => LockBits { speed: 1 << 3, settings: 1 << 4, commands: 1 << 6, display: 1 << 7 },
        }
    }

    /// The three manuals that list control characters, customer data and FE A0 describe one firmware family.
    pub(super) fn is_later_family(self) -> bool {
        matches!(self, Self::Lk204 | Self::Vk204 | Self::Lcd0821)
    }
}
