//! The time from one query to the start of its reply, on either link.

use super::latency::LOOK_EVERY;
use crate::{
    measure::{Bracket, Interval},
    model::{Command, Reply},
    rig::Payload,
    runner::{
        session::Session,
        stop::Stop,
        wire::{REPLY_TIMEOUT, Zero},
    },
    suite::{Awaited, Expectation},
    units::LinkKind,
};
use std::time::Duration;

impl Session<'_> {
    /// In milliseconds. None if no reply came, or over I²C, if it was all 00.
    pub(super) fn time_reply(&mut self, query: &Command) -> Result<Option<Interval>, Stop> {
        self.send(&query.with_defaults())?;
        let sent = self.wire.stimulus;
        let deadline = sent.latest + 2 * REPLY_TIMEOUT;
        let started = match self.wire.kind() {
            LinkKind::Serial => self.listen_for_reply(deadline)?,
            LinkKind::I2c => self.poll_for_reply(query, deadline)?,
        };
        self.wire.caught_up();
        Ok(started.map(|started| started.since(sent)))
    }

    fn listen_for_reply(&mut self, deadline: Duration) -> Result<Option<Bracket>, Stop> {
        // A reply of 00 is a reply too.
        let Some(first) = self.wire.receive_looking_every(LOOK_EVERY, deadline, Zero::IsData)? else { return Ok(None) };
        let started = self.wire.departure();
        self.wire.put_back(&[first]);
        self.expect(&Expectation::of(Awaited::Documented))?;
        Ok(Some(started))
    }

    /// Makes each read itself, since a NAK or a stretched clock is the module's time and a stall is the host's.
    fn poll_for_reply(&mut self, query: &Command, deadline: Duration) -> Result<Option<Bracket>, Stop> {
        let asked_at = self.wire.stimulus.earliest;
        let usual_pause = self.wire.delays.read;
        let mut pause = usual_pause;
        // The times at which it still had nothing to give.
        let mut empty_at = Vec::new();
        let (first, last_read) = loop {
            self.wire.check_interrupt()?;
            let done = self.wire.transfer(self.own(Payload::Read(1)), Some(pause))?;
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
        let unseen = self.finish_reply(query, first)?;
        let last_empty = empty_at.iter().rev().nth(unseen).copied().unwrap_or_default();
        Ok(Some(Bracket { earliest: last_empty.max(asked_at) + last_read.stretch, latest: last_read.stop.latest }))
    }

    /// Reads the rest. Gives how many of the earlier reads of 00 may have been the reply's own first bytes.
    fn finish_reply(&mut self, query: &Command, first: u8) -> Result<usize, Stop> {
        let Some(Reply::Bytes(length)) = query.reply else {
            self.wire.put_back(&[first]);
            self.expect(&Expectation::of(Awaited::Documented))?;
            return Ok(0);
        };
        let mut closing_zeros = 0;
        for _ in 1..length {
            let byte = self.wire.receive(self.wire.now(), Zero::IsData)?;
            closing_zeros = if byte == Some(0) { closing_zeros + 1 } else { 0 };
        }
        self.loose.unread = self.loose.unread.saturating_sub(1);
        Ok(closing_zeros)
    }

    /// Whether the reply is there, and is only 00, which over I²C cannot be timed.
    pub(super) fn replies_with_zeros(&mut self, query: &Command) -> Result<bool, Stop> {
        if self.wire.kind() != LinkKind::I2c {
            return Ok(false);
        }
        self.check_frame()?;
        self.send(&query.with_defaults())?;
        Ok(self.expect(&Expectation::of(Awaited::Documented))?.bytes.iter().all(|byte| *byte == 0))
    }
}
