//! Single trials of an I²C delay, short and long.
//!
//! Every trial is made of FE, 36 and 37 alone. Whichever of those bytes are lost, what is left is a query or a
//! character, and can neither write nor switch an output.

use super::instruments::Instruments;
use crate::{
    measure::{Bracket, sustained, threshold::Trial},
    rig::{Payload, Transfer, Transferred},
    runner::{
        stop::Stop,
        wire::{REPLY_TIMEOUT, Wire, Zero},
    },
    suite::Delay,
};
use std::time::Duration;

/// The body of a long trial. It prints a 7.
const FILLER: u8 = 0x37;
/// How many bytes of replies a long trial ends with, if the module can hold that many.
const CLOSING_REPLIES: usize = sustained::CLOSING_BYTES / 2;

/// The signature queries twice, so that a module which buffers one byte ahead cannot hide that it falls behind.
pub fn trial_queries(rig: &Instruments<'_, '_>) -> Vec<u8> {
    rig.dut().model.signature_queries().repeat(2)
}

/// What became of some bytes that were written with a delay on trial.
struct Written {
    is_acknowledged: bool,
    gaps: Vec<Bracket>,
}

/// One transaction after another with `pause` between them, up to the first NAK. Gives the pauses achieved.
fn in_a_row(
    wire: &mut Wire,
    transfers: &[Transfer<'_>],
    pause: Duration,
) -> Result<(Vec<Transferred>, Vec<Bracket>), Stop> {
    let mut done = vec![wire.transfer(transfers[0], None)?];
    for transfer in &transfers[1..] {
        if done.last().is_some_and(|last| last.refusal.is_some()) {
            break;
        }
        wire.check_interrupt()?;
        done.push(wire.transfer(*transfer, Some(pause))?);
    }
    let pauses = pauses_between(&done);
    Ok((done, pauses))
}

/// The least and the most time that the module was given between transactions of the same length.
fn pauses_between(done: &[Transferred]) -> Vec<Bracket> {
    // A call's time beyond its bits may lie before its START or after its STOP, so both brackets hold it. The part
    // that every call has is in the same place each time, and a pause gets it only once.
    let width = |bracket: Bracket| bracket.latest - bracket.earliest;
    let whole = done.iter().filter(|it| it.refusal.is_none());
    let counted_twice = whole.map(|it| width(it.start).min(width(it.stop))).min().unwrap_or_default();
    let given = |pair: &[Transferred]| {
        let pause = pair[1].start.after(pair[0].stop);
        // Slow bits give the module time too.
        Bracket { latest: pause.latest - counted_twice + pair[1].slowness(), ..pause }
    };
    done.windows(2).map(given).collect()
}

/// For the byte delay they go in one transaction, and otherwise each in its own.
fn write_spaced(wire: &mut Wire, bytes: &[u8], delay: Delay, gap: Duration) -> Result<Written, Stop> {
    if delay == Delay::Byte {
        let done = wire.transfer(Transfer { gap, ..wire.to_module(Payload::Write(bytes)) }, None)?;
        return Ok(Written { is_acknowledged: done.refusal.is_none(), gaps: done.gaps });
    }
    let transfers = Vec::from_iter(bytes.chunks(1).map(|byte| wire.to_module(Payload::Write(byte))));
    let (done, gaps) = in_a_row(wire, &transfers, gap)?;
    Ok(Written { is_acknowledged: done.iter().all(|it| it.refusal.is_none()), gaps })
}

/// Reads at the documented pace, and says whether exactly this many signatures came in time.
fn were_answered(rig: &mut Instruments<'_, '_>, signatures: usize, patience: Duration) -> Result<bool, Stop> {
    let deadline = rig.wire().now() + patience;
    for wanted in rig.signature().repeat(signatures) {
        if rig.wire().receive(deadline, Zero::IsSilence)? != Some(wanted) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// A failed trial may leave replies, or half a command.
pub fn after_trial(rig: &mut Instruments<'_, '_>, worked: bool) -> Result<(), Stop> {
    rig.wire().check_interrupt()?;
    if worked { Ok(()) } else { rig.reframe() }
}

pub fn short_trial(rig: &mut Instruments<'_, '_>, delay: Delay, gap: Duration) -> Result<Trial, Stop> {
    let queries = trial_queries(rig);
    let (worked, gaps) = if delay == Delay::Read {
        let wanted = rig.signature().repeat(2);
        let wire = rig.wire();
        wire.send(&queries)?;
        // The replies get time of their own to be ready, so that only the pause between reads is on trial.
        wire.rest(2 * wire.delays().read);
        let (done, pauses) = in_a_row(wire, &vec![wire.to_module(Payload::Read(1)); wanted.len()], gap)?;
        (done.iter().flat_map(|it| &it.read).eq(&wanted), pauses)
    } else {
        let written = write_spaced(rig.wire(), &queries, delay, gap)?;
        (written.is_acknowledged && were_answered(rig, 2, REPLY_TIMEOUT / 10)?, written.gaps)
    };
    after_trial(rig, worked)?;
    Ok(Trial { achieved: gaps.into_iter().reduce(Bracket::spanning).unwrap_or(Bracket::at(gap)), worked })
}

/// Text, and then queries. They come when the buffer is fullest, so their replies show a byte that was
/// acknowledged and lost, and how far behind the module is.
pub fn long_trial(rig: &mut Instruments<'_, '_>, delay: Delay, gap: Duration, length: usize) -> Result<Trial, Stop> {
    let room = rig.dut().model.i2c.as_ref().and_then(|rules| rules.reply_limit).unwrap_or(CLOSING_REPLIES);
    let signatures = (room.min(CLOSING_REPLIES) / rig.signature().len()).max(1);
    let queries = rig.dut().model.signature_queries().repeat(signatures);
    let bytes = [vec![FILLER; length - queries.len()], queries].concat();

    let written = write_spaced(rig.wire(), &bytes, delay, gap)?;
    let end = rig.wire().stimulus().latest;
    let worked = written.is_acknowledged && were_answered(rig, signatures, REPLY_TIMEOUT)?;
    // The time that it takes to read replies which are already there is no backlog.
    let took = rig.wire().arrival().latest.saturating_sub(end);
    let was_found_empty = rig.wire().arrival().earliest >= end;
    let reply_bytes = signatures * rig.signature().len();
    let was_held_up = took > rig.wire().time_for(reply_bytes) * 3 / 2;
    let backlog = if was_found_empty || was_held_up { took } else { Duration::ZERO };
    after_trial(rig, worked)?;
    Ok(sustained::trial(gap, &written.gaps, worked.then_some(backlog)))
}
