//! Takes all that a module says, where no step has told what to expect.

use super::{
    channel::Channel,
    expect::I2C_READY,
    search::{PROBE, QUIET},
    stop::Stop,
    wire::{BABBLE, REPLY_TIMEOUT, Wire, Zero},
};
use crate::{model::Reply, traffic::reply_length, units::LinkKind};
use std::time::Duration;

/// The most that one packet can hold, with its header.
const LONGEST_PACKET: usize = 4 + 0x7F;

/// A byte from the module.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    /// It was there by this time.
    pub at: Duration,
    pub byte: u8,
    /// It did not come right behind another, so a suite reads it with an `expect` of its own.
    pub starts_a_run: bool,
}

fn bytes_of(arrivals: &[Arrival]) -> Vec<u8> {
    arrivals.iter().map(|arrival| arrival.byte).collect()
}

/// The next byte after those that were `heard`.
fn receive(wire: &mut Wire, deadline: Duration, heard: &[Arrival]) -> Result<Option<Arrival>, Stop> {
    let Some(byte) = wire.receive(deadline, Zero::IsSilence)? else { return Ok(None) };
    let at = wire.arrival().latest;
    // Over I²C there would have been time for an idle read in between, whose 00 an `expect` would take for data.
    let pause = if wire.kind() == LinkKind::I2c { wire.time_for(2) } else { QUIET + wire.time_for(1) };
    let starts_a_run = heard.last().is_none_or(|last| at >= last.at + pause);
    Ok(Some(Arrival { at, byte, starts_a_run }))
}

/// One I²C read, even if it gives 00.
fn read(wire: &mut Wire) -> Result<Option<Arrival>, Stop> {
    let byte = wire.receive(wire.now(), Zero::IsData)?;
    Ok(byte.map(|byte| Arrival { at: wire.arrival().latest, byte, starts_a_run: false }))
}

/// The end of a time that starts once the module has had every byte.
pub fn end_of(wire: &Wire, time: Duration) -> Duration {
    wire.now().max(wire.stimulus().latest) + time + wire.latency()
}

fn check_for_babble(heard: &[Arrival]) -> Result<(), Stop> {
    if heard.len() > BABBLE { Err(Stop::failed("the module does not stop sending")) } else { Ok(()) }
}

/// Adds whatever comes up to this time.
pub fn until(wire: &mut Wire, end: Duration, heard: &mut Vec<Arrival>) -> Result<(), Stop> {
    while let Some(arrival) = receive(wire, end, heard)? {
        heard.push(arrival);
        check_for_babble(heard)?;
    }
    Ok(())
}

/// Adds whatever comes before a pause of `quiet`.
pub fn until_quiet(wire: &mut Wire, quiet: Duration, heard: &mut Vec<Arrival>) -> Result<(), Stop> {
    let give_up = end_of(wire, quiet) + 2 * REPLY_TIMEOUT + wire.time_for(BABBLE / 8);
    while let Some(arrival) = receive(wire, end_of(wire, quiet), heard)? {
        heard.push(arrival);
        if arrival.at > give_up {
            return Err(Stop::failed("the module does not stop sending"));
        }
    }
    Ok(())
}

/// Reads the replies that are due, in order, as far as they come.
pub fn replies(channel: &mut Channel<'_>, due: &[Reply], heard: &mut Vec<Arrival>) -> Result<(), Stop> {
    let is_one_byte = matches!(due, [] | [Reply::Bytes(1)]);
    if channel.wire().kind() == LinkKind::I2c && !is_one_byte && channel.can_be_asked() {
        heard.extend(replies_over_i2c(channel, due)?);
        return Ok(());
    }
    let wire = channel.wire();
    for reply in due {
        let start = heard.len();
        while reply_length(*reply, &bytes_of(&heard[start..])).is_none() {
            let Some(arrival) = receive(wire, end_of(wire, REPLY_TIMEOUT), heard)? else { return Ok(()) };
            heard.push(arrival);
            check_for_babble(&heard[start..])?;
        }
    }
    Ok(())
}

/// An idle module reads as 00, so a reply's own zeros say nothing of its length. FE 37 is sent behind it, and the
/// reply is what comes before that answer.
fn replies_over_i2c(channel: &mut Channel<'_>, due: &[Reply]) -> Result<Vec<Arrival>, Stop> {
    let length_of = |reply: &Reply| if let Reply::Bytes(length) = reply { *length } else { LONGEST_PACKET };
    let longest: usize = due.iter().map(length_of).sum();
    let type_byte = channel.framing().type_byte();
    let wire = channel.wire();
    wire.rest(I2C_READY);
    // The reply may fill the module's buffer, so one byte is taken out first.
    let mut heard = Vec::from_iter(read(wire)?);
    wire.send(&PROBE)?;
    wire.rest(I2C_READY);
    let give_up = end_of(wire, REPLY_TIMEOUT) + wire.time_for(longest);
    let mut zeros_in_a_row = 0;
    let mut last_said = None;
    while wire.now() < give_up && (last_said != Some(type_byte) || zeros_in_a_row <= longest.min(16)) {
        let Some(arrival) = read(wire)? else { break };
        heard.push(arrival);
        if arrival.byte == 0 {
            zeros_in_a_row += 1;
        } else {
            zeros_in_a_row = 0;
            last_said = Some(arrival.byte);
        }
    }
    heard.truncate(heard.len() - zeros_in_a_row);
    if last_said == Some(type_byte) {
        heard.pop();
    }

    // Zeros at the start were read before the reply was ready, unless it needs them for its length.
    let leading_zeros = heard.iter().take_while(|arrival| arrival.byte == 0).count();
    let is_nothing = leading_zeros == heard.len() && heard.len() != longest;
    let idle_reads = if is_nothing || matches!(due.first(), Some(Reply::Packet(_))) {
        leading_zeros
    } else {
        leading_zeros.min(heard.len().saturating_sub(longest))
    };
    let mut reply = heard.split_off(idle_reads);
    if let Some(first) = reply.first_mut() {
        first.starts_a_run = true;
    }
    Ok(reply)
}
