//! Hides what belongs to one unit, so that a golden holds for every unit of a firmware.

use crate::{model::Role, runner::channel::Channel, units::hex};

/// `23 2A`, the length, the type and the error code come before a search's 8-byte address.
const ADDRESS: std::ops::Range<usize> = 5..13;

/// A reply to the last command, as a golden keeps it.
pub fn masked(channel: &Channel<'_>, reply: &[u8]) -> String {
    if reply.is_empty() {
        return "nothing".into();
    }
    let mut words = Vec::from_iter(reply.chunks(1).map(hex::format));
    let was_written = |bytes: &[u8]| channel.guard().changes.data.iter().any(|data| data.0 == bytes);
    match channel.last_command().map(|command| (command.role, command.name.as_str())) {
        Some((Some(Role::ReadSerialNumber), _) | (_, "set-serial-number")) => words.fill("??".into()),
        Some((Some(Role::ReadData), _)) if !was_written(reply) => words.fill("??".into()),
        Some((_, "one-wire-search")) => {
            let mut start = 0;
            while let [0x23, 0x2A, length, ..] = reply[start.min(reply.len())..] {
                let end = start + 4 + usize::from(length & 0x7F);
                if start + ADDRESS.end <= end.min(reply.len()) {
                    words[start..][ADDRESS].fill("??".into());
                }
                start = end;
            }
        }
        _ => {}
    }
    words.join(" ")
}
