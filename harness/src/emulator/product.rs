//! The modules that can be emulated: each kind as its manual has it, and two of them with another port.

use super::Kind;
use crate::source::Flaw;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Port {
    AsInTheManual,
    Usb,
    Rs422,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Product {
    pub kind: Kind,
    port: Port,
}

impl From<Kind> for Product {
    fn from(kind: Kind) -> Self {
        Self { kind, port: Port::AsInTheManual }
    }
}

impl Product {
    pub fn all() -> impl Iterator<Item = Self> {
        let with_port = |port| [Kind::Lk204, Kind::Vk204].map(|kind| Self { kind, port });
        Kind::ALL.into_iter().map(Self::from).chain(with_port(Port::Usb)).chain(with_port(Port::Rs422))
    }

    pub fn named(name: &str) -> Result<Self, Flaw> {
        let found = Self::all().find(|product| product.name().eq_ignore_ascii_case(name.trim()));
        found.ok_or_else(|| Flaw::unknown("emulated model", name, Self::all().map(Self::name)))
    }

    pub fn name(self) -> &'static str {
        self.identity().0
    }

    pub fn type_byte(self) -> u8 {
        self.identity().1
    }

    fn identity(self) -> (&'static str, u8) {
        match (self.kind, self.port) {
            (Kind::Lk204, Port::Usb) => ("LK204-25-USB", 0x57),
            (Kind::Vk204, Port::Usb) => ("VK204-25-USB", 0x58),
            (Kind::Lk204, Port::Rs422) => ("LK204-25-422", 0x59),
            (Kind::Vk204, Port::Rs422) => ("VK204-25-422", 0x5A),
            (kind, _) => (kind.name(), kind.type_byte()),
        }
    }

    pub fn has_i2c(self) -> bool {
        self.port == Port::AsInTheManual && self.kind.has_i2c()
    }
}
