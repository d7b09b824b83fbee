//! Finds a module whose rate, address or state is in doubt.
//!
//! The only bytes sent at a doubtful rate are FE 37, back to back and followed by a pause. No receiver can misread
//! them as a command that writes. That is not so of FE 36 FE 37, or of FE and 37 with a gap between them.

use super::{
    stop::Stop,
    wire::{BABBLE, REPLY_TIMEOUT, Wire, Zero},
};
use crate::{
    guard::Access,
    units::{Baud, LinkKind, ms},
};
use std::time::Duration;

pub const PROBE: [u8; 2] = [0xFE, 0x37];
/// Remember off, then replies to I²C.
pub const ROUTE_TO_I2C: [u8; 6] = [0xFE, 0x93, 0x00, 0xFE, 0xA0, 0x00];
/// The longest command is FE 40 and 80 characters, and each probe gives a waiting command two bytes.
const PROBES_TO_FLUSH: usize = 42;
/// After this much silence, a reply is over.
pub const QUIET: Duration = ms(20);
const PATIENT: Duration = ms(250);
const BRISK: Duration = ms(30);
/// Longer than a lock command takes to store.
const UNLOCK_TIME: Duration = ms(100);

/// FE A4 reaches 977 to 153,800 baud with a 16 MHz crystal, and half that with 8 MHz (LK204-25 §4.4).
const SLOWEST: f64 = 488.0;
const FASTEST: f64 = 153_846.0;
/// A UART reads a rate up to about 4 % off its own, so no rate can hide between these steps.
const SWEEP_STEP: f64 = 1.05;
/// The table's rates, then what codes 53, 29 and 08 give if they are divisors.
const LIKELY: [u32; 12] = [19_200, 9600, 115_200, 57_600, 38_400, 28_800, 4800, 2400, 1200, 11_905, 23_810, 111_111];

/// Sends one query and gives the whole reply, which is empty if none has begun within `timeout`.
pub fn ask(wire: &mut Wire, query: &[u8], timeout: Duration) -> Result<Vec<u8>, Stop> {
    wire.send(query)?;
    let slack = wire.latency() + wire.time_for(2);
    let Some(first) = wire.receive(wire.stimulus.latest + timeout + slack, Zero::IsSilence)? else {
        return Ok(Vec::new());
    };
    wire.caught_up();
    let quiet = if wire.kind() == LinkKind::Serial { QUIET + slack } else { Duration::ZERO };
    Ok([vec![first], wire.drain(quiet)?].concat())
}

/// Asks for the module type at the host's present rate or address, and gives a reply that came twice alike.
/// `may_route` lets it send FE A0 00 to an I²C module that stays silent.
pub fn probe(wire: &mut Wire, attempts: usize, timeout: Duration, may_route: bool) -> Result<Option<Vec<u8>>, Stop> {
    Ok(probe_with_strays(wire, attempts, timeout, may_route)?.map(|(reply, _)| reply))
}

type Bytes = Vec<u8>;

/// As `probe`, and gives whatever came before the first of the replies too.
pub fn probe_with_strays(
    wire: &mut Wire,
    attempts: usize,
    timeout: Duration,
    may_route: bool,
) -> Result<Option<(Bytes, Bytes)>, Stop> {
    const LONGEST_REPLY: usize = 4;
    let mut attempt = |number: usize| {
        if number % 2 == 1 && may_route && wire.kind() == LinkKind::I2c {
            wire.send(&ROUTE_TO_I2C)?;
        }
        let mut reply = ask(wire, &PROBE, timeout)?;
        let first = reply.clone();
        for _ in 0..2 {
            if reply.is_empty() {
                break;
            }
            let again = ask(wire, &PROBE, REPLY_TIMEOUT.min(4 * timeout))?;
            if again == reply && reply.len() <= LONGEST_REPLY {
                let strays = first.strip_suffix(&reply[..]).unwrap_or(&first).into();
                return Ok(Some((reply, strays)));
            }
            reply = again;
        }
        if reply.len() > LONGEST_REPLY {
            Err(Stop::Silent("the module does not stop sending".into(), None))
        } else {
            Ok(None)
        }
    };
    for number in 0..attempts {
        match attempt(number) {
            Ok(None) => {}
            Err(Stop::Silent(..)) => break,
            found_or_broken => return found_or_broken,
        }
    }
    Ok(None)
}

/// Where and how to look.
#[derive(Clone, Debug, Default)]
pub struct SearchPlan {
    /// The likeliest first.
    pub places: Vec<Access>,
    /// Commands to try at each place if nothing answers.
    pub unlocks: Vec<Vec<u8>>,
    pub may_route: bool,
    /// Tries every rate if the places fail.
    pub sweep: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Diagnosis {
    None,
    /// It answered only after more bytes had finished a command.
    MidCommand,
    Locked,
}

/// No answer could be told from such a stream, so searching would only take minutes.
pub fn is_babbling(wire: &mut Wire) -> Result<bool, Stop> {
    let start = wire.now();
    // A drain gives up after two seconds.
    Ok(wire.kind() == LinkKind::Serial && {
        let heard = wire.drain(QUIET)?.len();
        heard >= BABBLE || heard > 100 && wire.now() >= start + 2 * REPLY_TIMEOUT
    })
}

/// Leaves the host where the module answered. Everything harmless is tried before any unlock, which is a write.
pub fn hunt(wire: &mut Wire, leads: &SearchPlan) -> Result<Option<Diagnosis>, Stop> {
    let answers_at = |wire: &mut Wire, place, attempts, timeout| {
        wire.tune(place)?;
        Ok::<_, Stop>(probe(wire, attempts, timeout, leads.may_route)?.is_some())
    };
    if is_babbling(wire)? {
        return Ok(None);
    }
    let first = leads.places.first().copied().unwrap_or(wire.place());
    for place in &leads.places {
        if answers_at(wire, *place, 3, PATIENT)? {
            return Ok(Some(Diagnosis::None));
        }
    }
    if answers_at(wire, first, PROBES_TO_FLUSH, BRISK)? {
        return Ok(Some(Diagnosis::MidCommand));
    }
    if leads.sweep && leads.unlocks.is_empty() && sweep(wire)? {
        return Ok(Some(Diagnosis::None));
    }
    for (place, unlock) in
        leads.places.iter().flat_map(|place| leads.unlocks.iter().map(move |unlock| (*place, unlock)))
    {
        wire.tune(place)?;
        match wire.send(unlock) {
            Err(Stop::Silent(..)) => continue,
            sent => sent?,
        }
        wire.rest(UNLOCK_TIME);
        if answers_at(wire, place, 3, PATIENT)? {
            return Ok(Some(Diagnosis::Locked));
        }
    }
    if leads.sweep && !leads.unlocks.is_empty() && sweep(wire)? {
        return Ok(Some(Diagnosis::None));
    }
    wire.tune(first)?;
    Ok(None)
}

pub fn likely_rates() -> impl Iterator<Item = Baud> {
    LIKELY.into_iter().map(|rate| Baud::nearest(rate.into()))
}

/// The likely rates, then all the others from the fastest down, since a fast probe costs least.
pub fn sweep_rates() -> impl Iterator<Item = Baud> {
    let all = std::iter::successors(Some(FASTEST), |rate| Some(rate / SWEEP_STEP))
        .take_while(|rate| *rate * SWEEP_STEP > SLOWEST);
    likely_rates().chain(all.map(Baud::nearest))
}

fn answers_at_rate(wire: &mut Wire, rate: Baud, attempts: usize) -> Result<bool, Stop> {
    wire.tune(Access::at_baud(rate))?;
    Ok(probe(wire, attempts, BRISK, false)?.is_some())
}

pub fn sweep(wire: &mut Wire) -> Result<bool, Stop> {
    if wire.kind() != LinkKind::Serial {
        return Ok(false);
    }
    for rate in sweep_rates() {
        // Garbage from the last rate may have begun a command with an argument or two, which the first probes finish.
        if answers_at_rate(wire, rate, 3)? {
            return centre(wire, rate);
        }
    }
    Ok(false)
}

/// A hit may lie at the edge of what the module can read, where longer messages are garbled.
fn centre(wire: &mut Wire, hit: Baud) -> Result<bool, Stop> {
    const STEP: f64 = 0.01;
    const NEAR_ENOUGH: f64 = 0.025;
    let mut edges = [0.0; 2];
    for (edge, direction) in edges.iter_mut().zip([-STEP, STEP]) {
        while f64::abs(*edge) < 0.15
            && answers_at_rate(wire, Baud::nearest(hit.as_f64() * (1.0 + *edge + direction)), 3)?
        {
            *edge += direction;
        }
    }
    let middle = hit.as_f64() * (1.0 + f64::midpoint(edges[0], edges[1]));
    let round = likely_rates().find(|rate| (rate.as_f64() / middle - 1.0).abs() < NEAR_ENOUGH);
    answers_at_rate(wire, round.unwrap_or(Baud::nearest(middle)), PROBES_TO_FLUSH)
}
