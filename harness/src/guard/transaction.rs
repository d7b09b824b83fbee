//! The guard's rules for steps that are one I²C transaction.

use super::{Denial, Guard};
use crate::{
    model::{PREFIX, Role},
    units::{I2cAddress, hex},
};
use std::time::Duration;

const GENERAL_CALL: u8 = 0;

/// A transaction that a suite spells out.
pub struct I2cStep<'a> {
    /// In 7-bit form.
    pub address: u8,
    /// None for a read.
    pub write: Option<&'a [u8]>,
    /// Between its bytes.
    pub gap: Duration,
    /// Since the transaction before, where the step sets that.
    pub pause: Option<Duration>,
}

impl Guard {
    /// Checks where it goes and what a lost byte could make of it. The bytes still have to pass `admit`.
    /// True if it is hurried, and so may lose a byte without a NAK.
    pub fn admit_transaction(&self, step: &I2cStep<'_>) -> Result<bool, Denial> {
        let address = step.address;
        let bytes = step.write.unwrap_or_default();
        let forbidden = |why: String| Err(Denial::Forbidden(why));
        if address != self.now.address_or_factory().as_7bit() {
            let is_free = I2cAddress::from_7bit(address.into())
                .is_some_and(|it| self.free_addresses.contains(&it) || self.original.address == Some(it));
            return match address {
                // A module that wrongly answered there would take the bytes, and the guard would not know.
                _ if !bytes.is_empty() => forbidden("bytes go only to the module's own address".into()),
                GENERAL_CALL if step.write.is_some() => Ok(false),
                _ if is_free => Ok(false),
                _ => Err(Denial::AddressNotFree(format!("address 0x{address:02X} (7-bit) is not declared free"))),
            };
        }
        let delays = self.model.delays();
        let is_hurried = bytes.len() > 1 && step.gap < delays.byte
            || !bytes.is_empty() && step.pause.is_some_and(|pause| pause < delays.transaction);
        let can_write = |opcode: &u8| {
            self.model
                .commands
                .values()
                .any(|it| it.code[0] == *opcode && (it.stores() || it.role == Some(Role::Remember)))
        };
        if !is_hurried {
            // The pause that follows a write has to come before the next byte.
            return if self.split(bytes).len() > 1 && bytes.iter().any(can_write) {
                forbidden("a command that stores needs a transaction of its own".into())
            } else {
                Ok(false)
            };
        }
        if !self.is_idle() || self.remember {
            return forbidden(
                "hurried bytes may be lost, so they cannot be sent in mid-command or with Remember on".into(),
            );
        }
        match bytes.iter().skip_while(|byte| **byte != PREFIX).find(|byte| can_write(byte)) {
            Some(opcode) => forbidden(format!(
                "if bytes were lost from {}, it could become FE {opcode:02X}, which writes",
                hex::describe(bytes)
            )),
            None => Ok(true),
        }
    }
}
