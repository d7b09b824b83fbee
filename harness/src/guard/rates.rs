//! The baud rates that bytes would store, worked out before they are let through.

use super::Guard;
use crate::{
    model::{Parsed, Role, Stream},
    units::{Baud, LinkKind},
};

/// Most codes of FE 39 equal this ÷ rate − 1. A module that takes them all so lands on other rates than its table's.
const CODE_CLOCK: f64 = 1e6;
/// The high bytes of the manuals' divisors. 1 comes first, since it never leaves a divisor below its range.
const HIGH_BYTES: [u8; 8] = [1, 0, 2, 3, 4, 5, 6, 7];

/// A rate at which a command may leave the module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StoredRate {
    /// What the manual says, for one of the model's crystals.
    Promised(Baud),
    /// What a firmware gives that takes a code of FE 39 as a divisor.
    CodeAsDivisor(Baud),
}

pub(super) fn code_as_divisor(code: u8) -> Baud {
    Baud::nearest(CODE_CLOCK / (f64::from(code) + 1.0))
}

impl Guard {
    /// The rates that a host on serial would have to follow, if these bytes were sent next. Locks are ignored, since
    /// one may leak.
    pub fn rates_stored_by(&self, bytes: &[u8]) -> Vec<StoredRate> {
        let mut rates = Vec::new();
        if self.link != LinkKind::Serial {
            return rates;
        }
        let mut stream = self.stream.clone();
        for byte in bytes {
            if let Parsed::Complete(command, args) = stream.push(&self.model, *byte)
                && matches!(command.role, Some(Role::BaudCode | Role::BaudDivisor))
            {
                rates.extend(self.rates_after(&command, &args).into_iter().map(StoredRate::Promised));
                // The earlier command set has no divisors, and its codes are not in doubt.
                if let [code] = args[..]
                    && self.model.with_role(Role::BaudDivisor).is_some()
                {
                    rates.push(StoredRate::CodeAsDivisor(code_as_divisor(code)));
                }
            }
        }
        rates
    }

    /// If these bytes would stop halfway through a divisor on serial: each byte that could finish it.
    pub fn divisor_endings_after(&self, bytes: &[u8]) -> Vec<u8> {
        let mut stream = self.stream.clone();
        for byte in bytes {
            stream.push(&self.model, *byte);
        }
        let Stream::Arguments(command, given) = stream else { return Vec::new() };
        match given[..] {
            [low] if command.role == Some(Role::BaudDivisor) && self.link == LinkKind::Serial => {
                HIGH_BYTES.into_iter().filter(|high| !self.rates_after(&command, &[low, *high]).is_empty()).collect()
            }
            _ => Vec::new(),
        }
    }
}
