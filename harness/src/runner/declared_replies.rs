//! Reads the replies that a profile gives to commands which are sent only for their effect.

use super::{
    channel::Channel,
    expect::expect,
    stop::{Stop, despite_the_module},
};
use crate::{
    model::{Parsed, Stream},
    suite::{Awaited, Expectation},
};

/// Fails unless the last command's reply comes as the profile declares it.
pub fn read_reply(channel: &mut Channel<'_>) -> Result<(), Stop> {
    expect(channel, &Expectation::of(Awaited::Documented)).map(drop)
}

/// Sends whole commands, and takes each one's reply off the wire. A missing reply does not hold up the rest.
pub fn send_discarding_replies(channel: &mut Channel<'_>, commands: &[u8]) -> Result<(), Stop> {
    let model = &channel.dut().model;
    let mut stream = Stream::Idle;
    let mut start = 0;
    for (at, byte) in commands.iter().enumerate() {
        if matches!(stream.push(model, *byte), Parsed::Complete(command, _) if command.reply.is_some()) {
            channel.send(&commands[start..=at])?;
            start = at + 1;
            if channel.can_be_asked() {
                despite_the_module(read_reply(channel))?;
            }
        }
    }
    channel.send(&commands[start..])
}
