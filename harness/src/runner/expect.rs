//! Reads a reply and holds it against an expectation.

use super::{
    channel::Channel,
    search::{PROBE, QUIET},
    stop::Stop,
    wire::{BABBLE, REPLY_TIMEOUT, Zero},
};
use crate::{
    expr::Value,
    measure::{Bracket, Limit, Measurement},
    model::Reply,
    suite::{Awaited, Expectation, Packets, Pattern, Timing},
    units::{LinkKind, Time, hex, ms, us},
};
use std::time::Duration;

const PREAMBLE: [u8; 2] = [0x23, 0x2A];
const CONTINUED: u8 = 0x80;
/// A bus holds 32 devices at most (LK204-25 §8.1).
const MAX_PACKETS: usize = 64;
/// Over I²C a reply that starts with 00 looks like none, so it is given this long to be ready.
pub const I2C_READY: Duration = ms(25);
/// How long to listen for a reply that may rightly never come.
const OPTIONAL_WAIT: Duration = ms(250);

/// What an expectation took from the wire.
#[derive(Clone, Debug)]
pub struct Heard {
    pub bytes: Vec<u8>,
    /// What `capture` keeps.
    pub value: Value,
    pub time: Option<Measurement>,
}

struct Listener<'a, 'b> {
    channel: &'a mut Channel<'b>,
    timing: Timing,
    ignoring: &'a [u8],
    /// What the reply answers, and when the module got that.
    what: String,
    stimulus: Bracket,
    deadline: Duration,
    heard: Vec<u8>,
    /// When the reply was there, if more has been read from the wire since.
    arrival: Option<Bracket>,
}

pub fn expect(channel: &mut Channel<'_>, expectation: &Expectation) -> Result<Heard, Stop> {
    let documented = channel.last_command().and_then(|command| command.reply);
    let mut listener = Listener::new(channel, expectation);
    let keeps = expectation.keep.golden.is_some() || expectation.keep.capture.is_some();
    let mut packets = None;
    match (&expectation.awaited, documented) {
        (Awaited::Bytes(pattern), _) => listener.pattern(pattern)?,
        (Awaited::BytesAmid(pattern, byte), _) => listener.pattern_amid(pattern, *byte)?,
        (Awaited::Packets(wanted), _) => packets = Some(listener.packets(wanted)?),
        (Awaited::Silence(time), _) => listener.silence(*time)?,
        (Awaited::Anything(time), _) => listener.anything(*time)?,
        (Awaited::Documented, Some(Reply::Bytes(length))) => listener.pattern(&Pattern::any(length))?,
        (Awaited::Documented, Some(Reply::Packet(kind))) => {
            packets = Some(listener.packets(&Packets { kind, data: None, count: None, optional: false })?);
        }
        (Awaited::Documented, None) if keeps => listener.anything(OPTIONAL_WAIT)?,
        (Awaited::Documented, None) => {}
    }
    let time = listener.reply_time(&expectation.source);
    let bytes = listener.heard;
    if !bytes.is_empty() {
        channel.framing().note_reply_read();
    }
    Ok(Heard { value: packets.unwrap_or_else(|| Value::Bytes(bytes.clone())), bytes, time })
}

enum ReplyStart {
    /// Its first byte is not 00.
    Seen,
    ConfirmedWhole,
    Missing,
}

/// Over I²C, a long reply that starts with 00 may be no reply at all. A query sent behind it tells: its answer
/// comes after exactly `length` bytes, or else there were none. The bytes are left to be received as usual.
fn reply_start(channel: &mut Channel<'_>, length: usize) -> Result<ReplyStart, Stop> {
    let type_byte = channel.framing().type_byte();
    let wire = channel.wire();
    let mut bytes = Vec::from_iter(wire.receive(wire.now(), Zero::IsData)?);
    let mut start = ReplyStart::Seen;
    if bytes == [0] {
        wire.send(&PROBE)?;
        wire.rest(I2C_READY);
        for _ in 0..length {
            bytes.extend(wire.receive(wire.now(), Zero::IsData)?);
        }
        if bytes.pop() != Some(type_byte) {
            return Ok(ReplyStart::Missing);
        }
        start = ReplyStart::ConfirmedWhole;
    }
    wire.put_back(&bytes);
    Ok(start)
}

impl<'a, 'b> Listener<'a, 'b> {
    fn new(channel: &'a mut Channel<'b>, expectation: &'a Expectation) -> Self {
        let keys_were_used = channel.framing().keys_were_used();
        let what = match channel.last_command() {
            Some(command) if !keys_were_used && command.reply.is_some() => format!("reply to {}", command.name),
            _ => "reply".into(),
        };
        let timing = expectation.timing;
        let wire = channel.wire();
        let stimulus = wire.stimulus();
        // A reply that breaks a limit is still waited for, so that the report can say how late it was.
        let past_the_limit = timing.within.max(timing.after).map(|limit| stimulus.latest + limit + QUIET);
        let usual = wire.now().max(stimulus.latest) + REPLY_TIMEOUT;
        let deadline = past_the_limit.unwrap_or_default().max(usual) + wire.latency();
        Self {
            channel,
            timing,
            ignoring: &expectation.ignoring,
            what,
            stimulus,
            deadline,
            heard: Vec::new(),
            arrival: None,
        }
    }

    fn is_timed(&self) -> bool {
        self.timing.within.is_some() || self.timing.after.is_some()
    }

    /// The next byte, which is added to what was heard.
    fn next(&mut self, deadline: Duration, zero: Zero) -> Result<Option<u8>, Stop> {
        let wire = self.channel.wire();
        let period =
            self.timing.within.or(self.timing.after).map_or(ms(50), |limit| (limit / 100).clamp(us(250), ms(10)));
        for _ in 0..BABBLE {
            match wire.receive_looking_every(period, deadline + wire.time_for(self.heard.len() + 1), zero)? {
                Some(byte) if self.heard.is_empty() && self.ignoring.contains(&byte) => {}
                next => {
                    self.heard.extend(next);
                    return Ok(next);
                }
            }
        }
        Ok(None)
    }

    fn soon(&mut self) -> Duration {
        let wire = self.channel.wire();
        let usual = wire.now().max(self.stimulus.latest) + OPTIONAL_WAIT;
        self.timing.within.map_or(usual, |within| self.stimulus.latest + within) + wire.latency()
    }

    /// Takes the rest of a wrong reply, so that the report shows all of it.
    fn mismatch(&mut self, expected: impl ToString, length: usize) -> Stop {
        while !self.heard.is_empty() && self.heard.len() < length {
            let soon = self.channel.wire().now() + QUIET;
            if !matches!(self.next(soon, Zero::IsData), Ok(Some(_))) {
                break;
            }
        }
        Stop::wrong_bytes(&self.what, expected, &self.heard)
    }

    /// Whether the reply is the only one due over I²C, so that the answer to a further query would mark its end.
    fn end_can_be_marked(&mut self) -> bool {
        self.channel.wire().kind() == LinkKind::I2c
            && self.channel.framing().unread_replies() == 1
            && self.channel.can_be_asked()
    }

    /// The documented length of the reply, if it has several bytes and its end can be marked.
    fn length_to_confirm(&mut self) -> Option<usize> {
        let Some(Reply::Bytes(length @ 2..)) = self.channel.last_command()?.reply else { return None };
        self.end_can_be_marked().then_some(length)
    }

    /// Over I²C a byte that is missing reads as 00. So a query is sent before a last byte that may be 00 is read, and
    /// its answer has to come behind that byte.
    fn read_last_byte(&mut self) -> Result<(), Stop> {
        // A key's code could come between the two.
        if self.channel.framing().keys_were_used() {
            return self.next(self.deadline, Zero::IsData).map(drop);
        }
        let type_byte = self.channel.framing().type_byte();
        // The pause for the answer is no part of the reply's time.
        self.arrival = Some(self.channel.wire().arrival());
        let wire = self.channel.wire();
        wire.send(&PROBE)?;
        wire.rest(I2C_READY);
        self.next(self.deadline, Zero::IsData)?;
        let wire = self.channel.wire();
        match wire.receive(wire.now() + 2 * REPLY_TIMEOUT, Zero::IsSilence)? {
            Some(byte) if byte == type_byte => Ok(()),
            Some(byte) => {
                let expected = format!("{} bytes", self.heard.len());
                self.heard.push(byte);
                Err(self.mismatch(expected, 0))
            }
            None => Err(Stop::failed(format!(
                "{}: it has fewer than {} bytes, since the answer to a query behind it came in place of the last",
                self.what,
                self.heard.len()
            ))),
        }
    }

    fn pattern(&mut self, pattern: &Pattern) -> Result<(), Stop> {
        let starts_blind = self.channel.wire().kind() == LinkKind::I2c && pattern.may_start_with(0);
        let mut length_is_confirmed = false;
        if starts_blind {
            // Read a little before a tight limit, so that a reply which is there can be seen to have met it.
            let ready = self.timing.within.map_or(I2C_READY, |within| I2C_READY.min(within / 2));
            self.channel.wire().clock().wait_until(self.stimulus.latest + ready);
            if let Some(length) = self.length_to_confirm() {
                match reply_start(self.channel, length)? {
                    ReplyStart::Seen => {}
                    ReplyStart::ConfirmedWhole => length_is_confirmed = true,
                    ReplyStart::Missing => return Err(self.mismatch(pattern, 0)),
                }
            }
        }
        let length_in_doubt =
            self.length_to_confirm().filter(|length| !length_is_confirmed && *length == pattern.longest());
        loop {
            if length_in_doubt == Some(self.heard.len() + 1)
                && pattern.progress(&[&self.heard[..], &[0]].concat()).matched
            {
                self.read_last_byte()?;
            }
            let progress = pattern.progress(&self.heard);
            if progress.may_grow {
                let zero = if progress.matched || self.heard.is_empty() && !starts_blind {
                    Zero::IsSilence
                } else {
                    Zero::IsData
                };
                let deadline = if progress.matched { self.soon() } else { self.deadline };
                if self.next(deadline, zero)?.is_some() {
                    continue;
                }
            }
            return if progress.matched { Ok(()) } else { Err(self.mismatch(pattern, pattern.longest())) };
        }
    }

    fn pattern_amid(&mut self, pattern: &Pattern, byte: u8) -> Result<(), Stop> {
        if self.next(self.deadline, Zero::IsSilence)?.is_some() {
            self.read_until(pattern.longest() + 1)?;
        }
        let without = |at: usize| [&self.heard[..at], &self.heard[at + 1..]].concat();
        let mut places = (0..self.heard.len()).filter(|at| self.heard[*at] == byte);
        if places.any(|at| pattern.progress(&without(at)).matched) {
            return Ok(());
        }
        Err(self.mismatch(format!("{pattern}, with {byte:02X} anywhere among them"), 0))
    }

    /// Gives the data of each packet (LK204-24-USB §5.1).
    fn packets(&mut self, wanted: &Packets) -> Result<Value, Stop> {
        let mut packets = Vec::new();
        let shape = format!("a packet 23 2A ?? {:02X} …", wanted.kind);
        while packets.len() < MAX_PACKETS {
            let start = self.heard.len();
            let may_be_absent = wanted.optional && packets.is_empty();
            let deadline = if may_be_absent { self.soon() } else { self.deadline };
            if self.next(deadline, Zero::IsSilence)?.is_none() && may_be_absent {
                return Ok(Value::List(packets));
            }
            let header = self.read_until(start + 4)?.then(|| &self.heard[start..]);
            let Some(&[_, _, size, _]) = header.filter(|header| header[..2] == PREAMBLE && header[3] == wanted.kind)
            else {
                return Err(self.mismatch(shape, 0));
            };
            let length = usize::from(size & !CONTINUED);
            let end = start + 4 + length;
            if size & CONTINUED == 0 && length > 0 && self.end_can_be_marked() && self.read_until(end - 1)? {
                self.read_last_byte()?;
            }
            if !self.read_until(end)? {
                return Err(self.mismatch(format!("{length} bytes of data, as the packet's header says"), 0));
            }
            let data = self.heard[start + 4..].to_vec();
            if let Some(pattern) = wanted.data.as_ref().filter(|pattern| !pattern.progress(&data).matched) {
                return Err(Stop::wrong(
                    &format!("data of packet {}", packets.len() + 1),
                    pattern,
                    hex::describe(&data),
                ));
            }
            packets.push(Value::Bytes(data));
            if size & CONTINUED == 0 {
                return match wanted.count.filter(|count| *count != packets.len()) {
                    Some(count) => Err(Stop::wrong("number of packets", count, packets.len())),
                    None => Ok(Value::List(packets)),
                };
            }
            // Each further device takes its own time to find.
            self.deadline = self.deadline.max(self.channel.wire().now() + REPLY_TIMEOUT);
        }
        Err(self.mismatch(format!("at most {MAX_PACKETS} packets"), 0))
    }

    fn read_until(&mut self, length: usize) -> Result<bool, Stop> {
        while !self.heard.is_empty() && self.heard.len() < length && self.next(self.deadline, Zero::IsData)?.is_some() {
        }
        Ok(self.heard.len() >= length)
    }

    fn end_of(&mut self, time: Duration) -> Duration {
        let wire = self.channel.wire();
        wire.now().max(self.stimulus.latest) + time + wire.latency()
    }

    fn silence(&mut self, time: Duration) -> Result<(), Stop> {
        let end = self.end_of(time);
        if self.next(end, Zero::IsSilence)?.is_none() {
            return Ok(());
        }
        self.heard.extend(self.channel.wire().drain(QUIET)?);
        Err(Stop::wrong_bytes(&format!("silence for {}", Time(time)), "nothing", &self.heard))
    }

    fn anything(&mut self, time: Duration) -> Result<(), Stop> {
        let end = self.end_of(time);
        while let Some(byte) = self.channel.wire().receive(end, Zero::IsSilence)? {
            self.heard.push(byte);
            if self.heard.len() > BABBLE {
                return Err(Stop::wrong_bytes("listening", format!("at most {BABBLE} bytes"), &self.heard));
            }
        }
        Ok(())
    }

    fn reply_time(&mut self, source: &str) -> Option<Measurement> {
        let millis = |time: Duration| time.as_secs_f64() * 1e3;
        let limit =
            Limit { min: self.timing.after.map(millis), max: self.timing.within.map(millis), source: source.into() };
        let method = "host clock, from the last byte sent or key moved to the last byte of the reply";
        let interval = self.arrival.unwrap_or(self.channel.wire().arrival()).since(self.stimulus);
        (self.is_timed() && !self.heard.is_empty())
            .then(|| Measurement::new("reply time", "ms", interval, 1, method).limited(limit))
    }
}
