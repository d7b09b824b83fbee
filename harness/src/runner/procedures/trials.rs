//! Single trials of an I²C delay, short and long.
//!
//! Every trial is made of FE, 36 and 37 alone. Whichever of those bytes are lost, what is left is a query or a
//! character, and can neither write nor switch an output.

use crate::{
    measure::{Bracket, sustained, threshold::Trial},
    rig::{Payload, Transfer, Transferred},
    runner::{
        session::Session,
        stop::Stop,
        wire::{REPLY_TIMEOUT, Zero},
    },
    suite::Delay,
};
use std::time::Duration;

/// Twice, so that a module which buffers one byte ahead cannot hide that it falls behind.
pub(super) const QUERIES: [u8; 8] = [0xFE, 0x36, 0xFE, 0x37, 0xFE, 0x36, 0xFE, 0x37];
const SIGNATURE_QUERIES: [u8; 4] = [0xFE, 0x36, 0xFE, 0x37];
/// The body of a long trial. It prints a 7.
const FILLER: u8 = 0x37;
/// How many bytes of replies a long trial ends with, if the module can hold that many.
const CLOSING_REPLIES: usize = sustained::CLOSING_BYTES / 2;

/// What became of some bytes that were written with a delay on trial.
struct Written {
    is_acknowledged: bool,
    gaps: Vec<Bracket>,
}

impl Session<'_> {
    pub(super) fn own<'a>(&self, payload: Payload<'a>) -> Transfer<'a> {
        Transfer::new(self.wire.own_address(), payload)
    }

    /// One transaction after another with `pause` between them, up to the first NAK. Gives the pauses achieved.
    fn in_a_row(
        &mut self,
        transfers: &[Transfer<'_>],
        pause: Duration,
    ) -> Result<(Vec<Transferred>, Vec<Bracket>), Stop> {
        let mut done = vec![self.wire.transfer(transfers[0], None)?];
        for transfer in &transfers[1..] {
            if done.last().is_some_and(|last| last.refusal.is_some()) {
                break;
            }
            self.wire.check_interrupt()?;
            done.push(self.wire.transfer(*transfer, Some(pause))?);
        }
        // Slow bits give the module time too.
        let given = |pair: &[Transferred]| {
            let pause = pair[1].start.after(pair[0].stop);
            Bracket { latest: pause.latest + pair[1].slowness(), ..pause }
        };
        let pauses = done.windows(2).map(given).collect();
        Ok((done, pauses))
    }

    /// For the byte delay they go in one transaction, and otherwise each in its own.
    fn write_spaced(&mut self, bytes: &[u8], delay: Delay, gap: Duration) -> Result<Written, Stop> {
        if delay == Delay::Byte {
            let done = self.wire.transfer(Transfer { gap, ..self.own(Payload::Write(bytes)) }, None)?;
            return Ok(Written { is_acknowledged: done.refusal.is_none(), gaps: done.gaps });
        }
        let transfers = Vec::from_iter(bytes.chunks(1).map(|byte| self.own(Payload::Write(byte))));
        let (done, gaps) = self.in_a_row(&transfers, gap)?;
        Ok(Written { is_acknowledged: done.iter().all(|it| it.refusal.is_none()), gaps })
    }

    /// Reads at the documented pace, and says whether exactly this many signatures came in time.
    fn were_answered(&mut self, signatures: usize, patience: Duration) -> Result<bool, Stop> {
        let deadline = self.wire.now() + patience;
        for wanted in self.signature.repeat(signatures) {
            if self.wire.receive(deadline, Zero::IsSilence)? != Some(wanted) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A failed trial may leave replies, or half a command.
    pub(super) fn after_trial(&mut self, worked: bool) -> Result<(), Stop> {
        self.wire.check_interrupt()?;
        if worked { Ok(()) } else { self.reframe() }
    }

    pub(super) fn short_trial(&mut self, delay: Delay, gap: Duration) -> Result<Trial, Stop> {
        let (worked, gaps) = if delay == Delay::Read {
            let wanted = self.signature.repeat(2);
            self.wire.send(&QUERIES)?;
            // The replies get time of their own to be ready, so that only the pause between reads is on trial.
            self.wire.rest(2 * self.wire.delays.read);
            let (done, pauses) = self.in_a_row(&vec![self.own(Payload::Read(1)); wanted.len()], gap)?;
            (done.iter().flat_map(|it| &it.read).eq(&wanted), pauses)
        } else {
            let written = self.write_spaced(&QUERIES, delay, gap)?;
            (written.is_acknowledged && self.were_answered(2, REPLY_TIMEOUT / 10)?, written.gaps)
        };
        self.after_trial(worked)?;
        Ok(Trial { achieved: gaps.into_iter().reduce(Bracket::spanning).unwrap_or(Bracket::at(gap)), worked })
    }

    /// Text, and then queries. They come when the buffer is fullest, so their replies show a byte that was
    /// acknowledged and lost, and how far behind the module is.
    pub(super) fn long_trial(&mut self, delay: Delay, gap: Duration, length: usize) -> Result<Trial, Stop> {
        let room = self.dut.model.i2c.as_ref().and_then(|rules| rules.reply_limit).unwrap_or(CLOSING_REPLIES);
        let signatures = (room.min(CLOSING_REPLIES) / self.signature.len()).max(1);
        let queries = SIGNATURE_QUERIES.repeat(signatures);
        let bytes = [vec![FILLER; length - queries.len()], queries].concat();

        let written = self.write_spaced(&bytes, delay, gap)?;
        let end = self.wire.stimulus.latest;
        let worked = written.is_acknowledged && self.were_answered(signatures, REPLY_TIMEOUT)?;
        // The time that it takes to read replies which are already there is no backlog.
        let took = self.wire.arrival.latest.saturating_sub(end);
        let was_found_empty = self.wire.arrival.earliest >= end;
        let was_held_up = took > self.wire.time_for(signatures * self.signature.len()) * 3 / 2;
        let backlog = if was_found_empty || was_held_up { took } else { Duration::ZERO };
        self.after_trial(worked)?;
        Ok(sustained::trial(gap, &written.gaps, worked.then_some(backlog)))
    }
}
