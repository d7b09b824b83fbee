//! What a module does with more bytes than it can take over I²C.
//!
//! The traffic is FE, 58 and 37 alone, so nothing that is left of it can write.

use super::instruments::Instruments;
use crate::{
    measure::{Bracket, Interval, Measurement, first_nak},
    rig::{Payload, Refusal, Transfer, Transferred},
    runner::{
        case_log::CaseLog,
        stop::Stop,
        wire::{REPLY_TIMEOUT, Wire},
    },
    suite::Load,
    units::{Time, count, ms},
};
use std::time::Duration;

const QUERY: [u8; 2] = [0xFE, 0x37];
const CLEAR: [u8; 2] = [0xFE, 0x58];
/// With the one that finds a half-sent command, their replies fit the 16-byte buffer.
const QUERIES: usize = 14;
const CLEARS_PER_QUERY: usize = 99;
/// Long enough for any buffer to empty.
const DRAIN_TIME: Duration = ms(1000);

fn flood(wire: &mut Wire, bytes: &[u8], gap: Duration) -> Result<Transferred, Stop> {
    let address = wire.own_address();
    let done = wire.transfer(Transfer { gap, ..Transfer::new(address, Payload::Write(bytes)) }, None)?;
    if done.refusal == Some(Refusal::Address) {
        Err(Stop::silent("the idle module refused its address"))
    } else {
        Ok(done)
    }
}

/// The time from a NAK until it takes a byte again. 58 either ends a clear or prints an X.
fn recovery_after(wire: &mut Wire, refused: &Transferred) -> Result<Bracket, Stop> {
    let address = wire.own_address();
    let mut still_busy = refused.stop.earliest;
    while still_busy < refused.stop.latest + REPLY_TIMEOUT {
        let attempt =
            wire.transfer(Transfer::new(address, Payload::Write(&CLEAR[1..])), Some(wire.delays().transaction))?;
        if attempt.refusal.is_none() {
            return Ok(Bracket { earliest: still_busy, latest: attempt.stop.latest }.after(refused.stop));
        }
        still_busy = attempt.start.earliest;
    }
    Err(Stop::silent(format!("it still answers NAK {} after it was overrun", Time(REPLY_TIMEOUT))))
}

fn queries_in(bytes: &[u8]) -> usize {
    bytes.chunks(2).filter(|pair| *pair == QUERY).count()
}

/// What a module took of a flood.
struct Tally {
    acknowledged: usize,
    was_refused: bool,
    /// Where the NAK came, if one did.
    place: Interval,
    /// Why some byte must have been lost.
    loss: Option<String>,
}

fn tally(rig: &mut Instruments<'_, '_>, bytes: &[u8], gap: Duration) -> Result<Tally, Stop> {
    let Transferred { refusal, gaps, .. } = flood(rig.wire(), bytes, gap)?;
    let acknowledged = if let Some(Refusal::Data(Some(index))) = refusal { index } else { bytes.len() };

    // Each whole query gives a reply. A lone 37 then gives one more if, and only if, the last byte taken was an FE.
    rig.wire().rest(DRAIN_TIME);
    let whole = rig.wire().drain(Duration::ZERO)?.len();
    rig.wire().send(&QUERY[1..])?;
    rig.wire().rest(DRAIN_TIME / 10);
    let ends_in_prefix = !rig.wire().drain(Duration::ZERO)?.is_empty();
    let sent = queries_in(&bytes[..acknowledged]);
    rig.reframe()?;
    let evidence = match whole == sent {
        true => (ends_in_prefix != (acknowledged % 2 == 1)).then(|| "its framing is off by one".into()),
        false => Some(format!("{whole} of {sent} queries were answered")),
    };
    let loss =
        evidence.map(|why| format!("it acknowledged {} and lost at least one: {why}", count(acknowledged, "byte")));
    Ok(Tally { acknowledged, was_refused: refusal.is_some(), place: first_nak::place(acknowledged, gap, &gaps), loss })
}

pub fn overrun(rig: &mut Instruments<'_, '_>, log: &mut CaseLog, load: Load, gap: Duration) -> Result<(), Stop> {
    let clears = if load == Load::Clears { CLEARS_PER_QUERY } else { 0 };
    let bytes = [&QUERY[..], &CLEAR.repeat(clears)].concat().repeat(QUERIES);
    let Tally { acknowledged, was_refused, place, mut loss } = tally(rig, &bytes, gap)?;
    if load == Load::Clears && was_refused && loss.is_none() {
        // A whole clear that is lost leaves no trace, so this time the bytes around the NAK are queries.
        let spare = QUERIES.saturating_sub(queries_in(&bytes[..acknowledged]));
        let filling = &bytes[..2 * (acknowledged / 2).saturating_sub(spare / 2)];
        loss = tally(rig, &[filling, &QUERY.repeat(spare)].concat(), gap)?.loss;
    }

    let recovery = if was_refused {
        // The first round could not look for this without upsetting its own count.
        let again = flood(rig.wire(), &bytes, gap)?;
        let recovery = again.refusal.map(|_| recovery_after(rig.wire(), &again)).transpose()?;
        rig.wire().rest(DRAIN_TIME);
        rig.reframe()?;
        log.measured(Measurement::new(
            "first NAK",
            "bytes",
            place,
            1,
            "the place of the refused byte, and how much sooner it may come with no gap late",
        ))?;
        recovery
    } else {
        None
    };
    if let Some(time) = recovery {
        log.measured(Measurement::new(
            "recovery",
            "ms",
            time.in_units_of(ms(1)),
            1,
            "from the NAK to the next byte taken, by polling",
        ))?;
    }
    if let Some(loss) = loss {
        return Err(Stop::failed(loss));
    }
    if !was_refused {
        return Err(Stop::Skipped(
            "unit",
            format!("it took all {acknowledged} bytes and lost none, so no NAK was seen"),
        ));
    }
    Ok(())
}
