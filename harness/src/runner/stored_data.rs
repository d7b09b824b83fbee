//! The part of a module's memory that can be read back: its customer data, or its serial number.

use super::{
    framing::SETTLE,
    search::PROBE,
    session::Session,
    stop::Stop,
    wire::{REPLY_TIMEOUT, Wire, Zero},
};
use crate::{
    model::{Command, EARLIER_SERIAL_NUMBER_BYTES, Model, Reply, Role},
    units::{LinkKind, count, hex, hex::Hex, ms},
};
use std::{sync::Arc, time::Duration};

/// One lost or garbled reply does not decide what the memory holds.
const MOST_READINGS: usize = 4;
/// A reply that has begun and then pauses for this long is over.
const PAUSE_WITHIN_A_REPLY: Duration = ms(250);

/// What the module's memory was found to hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reading {
    /// The model has no command that reads it.
    NoSuchData,
    Steady(Hex),
    /// The reply was never whole twice alike. This is the longest that came.
    Unreadable(Vec<u8>),
}

impl Reading {
    pub fn steady(&self) -> Option<&Hex> {
        if let Self::Steady(data) = self { Some(data) } else { None }
    }

    /// Whether FE 35 gave the serial number of the earlier command set, where the manual has customer data.
    pub fn is_of_the_earlier_command_set(&self, model: &Model) -> bool {
        model.with_role(Role::ReadData).is_some()
            && matches!(self, Self::Unreadable(bytes) if bytes.len() == EARLIER_SERIAL_NUMBER_BYTES)
    }

    /// Why nothing at all may be written to this module. A reply that is shorter still does not rule the earlier set out.
    pub fn forbids_writing(&self, model: &Model) -> Option<String> {
        let Self::Unreadable(bytes) = self else { return None };
        model.with_role(Role::ReadData).filter(|_| bytes.len() <= EARLIER_SERIAL_NUMBER_BYTES)?;
        let (reply, is) = match self.is_of_the_earlier_command_set(model) {
            true => (count(bytes.len(), "byte"), "has"),
            false => (hex::describe(bytes), "may have"),
        };
        Some(format!(
            "FE 35 gave {reply} and not the customer data, so this {} {is} the earlier command set, in which the \
             manual's baud codes would put it out of reach",
            model.name
        ))
    }
}

fn query(model: &Model) -> Option<(Arc<Command>, usize)> {
    let command = model.with_role(Role::ReadData).or(model.with_role(Role::ReadSerialNumber))?;
    let Some(Reply::Bytes(length)) = command.reply else { return None };
    Some((command.clone(), length))
}

/// In a user's words.
fn name(model: &Model) -> &'static str {
    if model.with_role(Role::ReadData).is_some() { "customer data" } else { "serial number" }
}

/// Reads until two whole replies agree, or one is as `expected`.
pub fn read(session: &mut Session<'_>, expected: Option<&Hex>) -> Result<Reading, Stop> {
    let Some((command, length)) = query(&session.dut().model) else { return Ok(Reading::NoSuchData) };
    let mut replies: Vec<Vec<u8>> = Vec::new();
    for attempt in 0..MOST_READINGS {
        // Over I²C a reply has to be given time to be ready. The first try is brisk.
        let reply = read_once(session, &command, length, if attempt == 0 { SETTLE / 4 } else { 2 * SETTLE })?;
        let came_before = replies.contains(&reply);
        if reply.len() == length && (came_before || expected.is_some_and(|expected| expected.0 == reply)) {
            return Ok(Reading::Steady(Hex(reply)));
        }
        replies.push(reply);
        if came_before && attempt > 1 {
            break;
        }
    }
    Ok(Reading::Unreadable(replies.into_iter().max_by_key(Vec::len).unwrap_or_default()))
}

fn read_once(session: &mut Session<'_>, command: &Command, length: usize, ready: Duration) -> Result<Vec<u8>, Stop> {
    let type_byte = session.channel().framing().type_byte();
    let wire = session.wire();
    wire.send(&command.with(&[]))?;
    let reply = match wire.kind() {
        LinkKind::Serial => take_serial_reply(wire, length)?,
        LinkKind::I2c => take_i2c_reply(wire, length, ready, type_byte)?,
    };
    // A reply that is too long, or a query that takes a byte too many, is for a case to find.
    let earlier = session.channel().framing().set_aside();
    let is_in_frame = session.close_frame_or_regain()?;
    session.channel().framing().put_back(earlier);
    if !is_in_frame {
        let what = name(&session.dut().model);
        let fix = "check its cable and power";
        return Err(Stop::Error(format!("the module stopped answering when its {what} was read; {fix}")));
    }
    Ok(reply)
}

fn take_serial_reply(wire: &mut Wire, length: usize) -> Result<Vec<u8>, Stop> {
    let mut deadline = wire.stimulus().latest + 2 * REPLY_TIMEOUT;
    let mut reply = Vec::new();
    while reply.len() < length {
        let Some(byte) = wire.receive(deadline, Zero::IsData)? else { break };
        reply.push(byte);
        deadline = wire.now() + PAUSE_WITHIN_A_REPLY + wire.time_for(1);
    }
    Ok(reply)
}

/// An idle module reads as 00, so a reply has no end of its own. The answer to a query behind it marks the end.
/// One byte is read first, to make room for that answer in the module's buffer.
fn take_i2c_reply(wire: &mut Wire, length: usize, ready: Duration, type_byte: u8) -> Result<Vec<u8>, Stop> {
    wire.rest(ready);
    let mut bytes = Vec::from_iter(wire.receive(wire.now(), Zero::IsData)?);
    wire.send(&PROBE)?;
    wire.rest(ready);
    for _ in 0..length {
        bytes.extend(wire.receive(wire.now(), Zero::IsData)?);
    }
    let end = bytes.iter().rposition(|byte| *byte != 0).filter(|at| bytes[*at] == type_byte);
    bytes.truncate(end.unwrap_or(0));
    Ok(bytes)
}

/// Compares the memory with what it held before the first case. Damaged customer data is noted, to be put back.
/// Gives the failure, if there is one.
pub fn find_damage(session: &mut Session<'_>, when: &str) -> Result<Option<Stop>, Stop> {
    let Some(expected) = session.channel().ledger().stored_data().cloned() else { return Ok(None) };
    let what = name(&session.dut().model);
    session.wire().note(format!("reading the {what} back"));
    let Reading::Steady(found) = read(session, Some(&expected))? else {
        return Ok(Some(Stop::failed(format!("{when}, the {what} could no longer be read"))));
    };
    let is_damaged = session.channel().ledger().note_read_back(&found, what)?;
    Ok(is_damaged.then(|| Stop::wrong(&format!("{when}, the {what} was damaged"), expected, found)))
}
