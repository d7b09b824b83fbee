//! The time from one query to the start of its reply, on either link.

use super::{instruments::Instruments, latency::LOOK_EVERY};
use crate::{
    measure::{Bracket, Interval},
    model::{Command, Reply},
    rig::Payload,
    runner::{
        stop::Stop,
        wire::{REPLY_TIMEOUT, Zero},
    },
    units::LinkKind,
};
use std::time::Duration;

/// In milliseconds. None if no reply came, or over I²C, if it was all 00.
pub fn time_reply(rig: &mut Instruments<'_, '_>, query: &Command) -> Result<Option<Interval>, Stop> {
    rig.send(&query.with_defaults())?;
    let sent = rig.wire().stimulus();
    let deadline = sent.latest + 2 * REPLY_TIMEOUT;
    let started = match rig.wire().kind() {
        LinkKind::Serial => listen_for_reply(rig, deadline)?,
        LinkKind::I2c => poll_for_reply(rig, query, deadline)?,
    };
    rig.wire().caught_up();
    Ok(started.map(|started| started.since(sent)))
}

fn listen_for_reply(rig: &mut Instruments<'_, '_>, deadline: Duration) -> Result<Option<Bracket>, Stop> {
    // A reply of 00 is a reply too.
    let Some(first) = rig.wire().receive_looking_every(LOOK_EVERY, deadline, Zero::IsData)? else { return Ok(None) };
    let started = rig.wire().departure();
    rig.wire().put_back(&[first]);
    rig.read_reply()?;
    Ok(Some(started))
}

/// Makes each read itself, since a NAK or a stretched clock is the module's time and a stall is the host's.
fn poll_for_reply(rig: &mut Instruments<'_, '_>, query: &Command, deadline: Duration) -> Result<Option<Bracket>, Stop> {
    let asked_at = rig.wire().stimulus().earliest;
    let usual_pause = rig.wire().delays().read;
    let mut pause = usual_pause;
    // The times at which it still had nothing to give.
    let mut empty_at = Vec::new();
    let (first, last_read) = loop {
        rig.wire().check_interrupt()?;
        let read = rig.wire().to_module(Payload::Read(1));
        let done = rig.wire().transfer(read, Some(pause))?;
        if done.read.iter().all(|byte| *byte == 0) {
            empty_at.push(done.start.earliest);
        }
        match done.read[..] {
            [byte] if byte != 0 => break (byte, done),
            _ if done.start.earliest >= deadline => return Ok(None),
            // A module may count a refused read as a read.
            [] => pause = (pause + pause / 8).min(16 * usual_pause),
            _ => pause = usual_pause,
        }
    };
    let unseen = finish_reply(rig, query, first)?;
    let last_empty = empty_at.iter().rev().nth(unseen).copied().unwrap_or_default();
    Ok(Some(Bracket { earliest: last_empty.max(asked_at) + last_read.stretch, latest: last_read.stop.latest }))
}

/// Reads the rest. Gives how many of the earlier reads of 00 may have been the reply's own first bytes.
fn finish_reply(rig: &mut Instruments<'_, '_>, query: &Command, first: u8) -> Result<usize, Stop> {
    let Some(Reply::Bytes(length)) = query.reply else {
        rig.wire().put_back(&[first]);
        rig.read_reply()?;
        return Ok(0);
    };
    let mut closing_zeros = 0;
    for _ in 1..length {
        let wire = rig.wire();
        let byte = wire.receive(wire.now(), Zero::IsData)?;
        closing_zeros = if byte == Some(0) { closing_zeros + 1 } else { 0 };
    }
    rig.note_reply_read();
    Ok(closing_zeros)
}

/// Whether the reply is there, and is only 00, which over I²C cannot be timed.
pub fn replies_with_zeros(rig: &mut Instruments<'_, '_>, query: &Command) -> Result<bool, Stop> {
    if rig.wire().kind() != LinkKind::I2c {
        return Ok(false);
    }
    rig.check_frame()?;
    rig.send(&query.with_defaults())?;
    Ok(rig.read_reply()?.iter().all(|byte| *byte == 0))
}
