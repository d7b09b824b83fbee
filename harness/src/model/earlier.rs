//! The earlier command set, which modules with the same type byte may have.
//!
//! No whole manual of it could be had, so only what is needed to bring such a module back is known here.

use super::{Command, Model, Role};
use std::sync::Arc;

/// Its answer to FE 35 is a serial number of this length, which is how it is recognised.
pub const EARLIER_SERIAL_NUMBER_BYTES: usize = 2;

/// Its codes for FE 39. After any other, it can be reached only through the manual override.
const BAUD_CODES: [(&str, u8); 4] = [("1200", 0xFF), ("2400", 0x81), ("9600", 0x20), ("19200", 0x0F)];

impl Model {
    /// This model with the earlier baud codes, and without the commands that the earlier set lacks or uses otherwise.
    pub fn with_earlier_command_set(&self) -> Self {
        use Role::*;
        let mut model = self.clone();
        model.commands.retain(|_, it| !matches!(it.role, Some(BaudDivisor | Lock | ReadData | WriteData | Route)));
        for command in model.commands.values_mut().filter(|command| command.role == Some(BaudCode)) {
            let mut earlier = Command::clone(command);
            earlier.args[0].choices = BAUD_CODES.iter().map(|(rate, code)| (rate.to_string(), *code)).collect();
            *command = Arc::new(earlier);
        }
        model
    }
}
