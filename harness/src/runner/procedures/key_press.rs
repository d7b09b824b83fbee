//! Times single presses of a key: on the TX tap, by the code's arrival, or by polling over I²C.

use super::{instruments::Instruments, latency::next_byte_starts};
use crate::{
    measure::{
        Bracket,
        baud_edges::falls_in,
        presses::{Press, Presses},
        stats::quantile,
    },
    rig::Key,
    runner::{
        fixture_control::Position,
        search::PROBE,
        stop::Stop,
        wire::{REPLY_TIMEOUT, Zero},
    },
    units::{LinkKind, ms},
};
use std::time::Duration;

/// A tap may lose every edge of one code, but not of this many in a row.
const MOST_UNSEEN: usize = 4;

/// The most that the serial link delays a byte on average: no more than it delays a whole round trip.
pub fn usual_latency(rig: &mut Instruments<'_, '_>) -> Result<Duration, Stop> {
    const ROUND_TRIPS: usize = 16;
    let mut excess = Vec::new();
    for _ in 0..ROUND_TRIPS {
        let wire = rig.wire();
        wire.send(&PROBE)?;
        let sent = wire.stimulus();
        wire.receive(sent.latest + REPLY_TIMEOUT, Zero::IsData)?
            .ok_or_else(|| Stop::wrong_bytes("reply to FE 37", "a reply", &[]))?;
        excess.push(wire.departure().since(sent).high);
        wire.caught_up();
    }
    rig.reframe()?;
    Ok(rig.wire().latency().min(ms(1).mul_f64(quantile(excess, 0.9))))
}

/// When the tap saw `code` start. None if it saw no edge at about the time at which the link says that it `left`.
fn start_on_tap(rig: &mut Instruments<'_, '_>, code: u8, left: Bracket) -> Result<Option<Bracket>, Stop> {
    let frame = rig.wire().time_for(1);
    let Some(tap) = rig.tap() else { return Ok(None) };
    let resolution = tap.resolution();
    let mut falls = tap.falls()?;
    falls.retain(|fall| *fall + frame >= left.earliest && *fall <= left.latest + frame + resolution);
    // The edge that is missing may be the start bit's.
    let doubt = if falls.len() < falls_in(code) { resolution + frame } else { resolution };
    Ok(falls.first().map(|first| Bracket { earliest: first.saturating_sub(doubt), latest: *first }))
}

/// None if there is a tap, and it did not see the code.
fn press_once(
    rig: &mut Instruments<'_, '_>,
    key: Key,
    patience: Duration,
    latency: Duration,
) -> Result<Option<Press>, Stop> {
    if let Some(tap) = rig.tap() {
        tap.arm()?;
    }
    let pressed = rig.set_key(key, Position::On)?;
    let heard = next_byte_starts(rig.wire(), pressed.latest + patience + REPLY_TIMEOUT)?;
    let (code, left) = heard.ok_or_else(|| Stop::wrong_bytes(&format!("the code of {key}"), "a code", &[]))?;
    let bounds = left.since(pressed);
    let press = match rig.wire().kind() {
        LinkKind::Serial if rig.tap().is_some() => {
            let time = start_on_tap(rig, code, left)?.map(|start| start.since(pressed));
            time.map(|time| Press { estimate: time, bounds: time, poll_period: 0.0 })
        }
        LinkKind::Serial => {
            let earliest = (left.earliest + (rig.wire().latency() - latency)).min(left.latest);
            Some(Press { estimate: Bracket { earliest, ..left }.since(pressed), bounds, poll_period: 0.0 })
        }
        // The polls fall at any phase of the press, so on average the code comes midway between two.
        LinkKind::I2c => {
            let read = rig.wire().last_look();
            let period = read.earliest.saturating_sub(left.earliest.max(pressed.earliest));
            let middle = Bracket { earliest: read.earliest - period / 2, latest: read.latest - period / 2 };
            Some(Press { estimate: middle.since(pressed), bounds, poll_period: period.div_duration_f64(ms(1)) })
        }
    };
    rig.set_key(key, Position::Off)?;
    let time_to_code = ms(1).mul_f64(bounds.high);
    // The release takes as long to settle, and a firmware with auto repeat on may add codes.
    rig.wire().wait(time_to_code + (time_to_code / 4).min(ms(50)) + ms(15))?;
    rig.wire().drain(Duration::ZERO)?;
    Ok(press)
}

/// Presses until the time from press to code is known well enough. `latency` is the serial link's usual one.
pub fn time_presses(
    rig: &mut Instruments<'_, '_>,
    key: Key,
    patience: Duration,
    most: usize,
    latency: Duration,
) -> Result<Presses, Stop> {
    const GOLDEN_RATIO: f64 = 0.618_033_988_75;
    let mut presses = Presses::up_to(most);
    let mut unseen = 0;
    while !presses.are_enough() {
        if rig.wire().kind() == LinkKind::I2c {
            // Each press starts at another point of the polling cycle, and the points spread evenly.
            let wire = rig.wire();
            wire.receive(Duration::ZERO, Zero::IsSilence)?;
            wire.clock().wait(wire.delays().read.mul_f64((presses.made() as f64 * GOLDEN_RATIO).fract()));
        }
        match press_once(rig, key, patience, latency)? {
            Some(press) => {
                presses.push(press);
                unseen = 0;
            }
            None => unseen += 1,
        }
        if unseen == MOST_UNSEEN {
            return Err(Stop::Error("the TX tap saw no edges of the key codes that arrived; check its pin".into()));
        }
    }
    Ok(presses)
}
