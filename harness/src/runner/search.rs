//! Finds a module whose rate, address or state is in doubt.
//!
//! The only bytes sent at a doubtful rate are FE 37, back to back and followed by a pause. No receiver can misread
//! them as a command that writes. That is not so of FE 36 FE 37, or of FE and 37 with a gap between them.

use super::{
    search_plan::SearchPlan,
    stop::Stop,
    wire::{BABBLE, REPLY_TIMEOUT, Wire, Zero},
};
use crate::{
    guard::Access,
    model::{Model, Role},
    rig::Payload,
    units::{Baud, LinkKind, ms},
};
use std::{collections::BTreeSet, time::Duration};

pub const PROBE: [u8; 2] = [0xFE, 0x37];
/// Remember off, then replies to I²C.
pub const ROUTE_TO_I2C: [u8; 6] = [0xFE, 0x93, 0x00, 0xFE, 0xA0, 0x00];
/// Remember off, then replies to serial.
pub const ROUTE_TO_SERIAL: [u8; 6] = [0xFE, 0x93, 0x00, 0xFE, 0xA0, 0x01];
const REMEMBER_OFF_BYTES: usize = 3;
/// A module whose rate is within this factor of the host's could misread those bytes as a command that writes.
pub const MISREADING_RANGE: f64 = 1.4;
/// Opening a port restarts some boards, whose bootloader then hears nothing for up to two seconds.
pub const WAKING_TIME: Duration = ms(2600);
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

/// Whether FE A0 may be sent to a module that stays silent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Routing {
    Allowed,
    /// The model has FE A0, and no Remember to turn off before it.
    Alone,
    /// The model has no such command, or not as the manuals have it.
    Never,
}

impl Routing {
    pub fn of(model: &Model) -> Self {
        let bytes_of = |role| model.with_role(role).map(|command| command.ending_with(&[0]));
        let (remember_off, route) = ROUTE_TO_I2C.split_at(REMEMBER_OFF_BYTES);
        match bytes_of(Role::Remember) {
            _ if bytes_of(Role::Route).is_none_or(|own| own != route) => Self::Never,
            None => Self::Alone,
            Some(own) if own == remember_off => Self::Allowed,
            Some(_) => Self::Never,
        }
    }

    /// A module of unknown model may have the command.
    pub fn of_any(model: Option<&Model>) -> Self {
        model.map_or(Self::Allowed, Self::of)
    }

    /// As much of `ROUTE_TO_I2C` or `ROUTE_TO_SERIAL` as the model has.
    fn part_of(self, bytes: &[u8]) -> &[u8] {
        match self {
            Self::Allowed => bytes,
            Self::Alone => &bytes[REMEMBER_OFF_BYTES..],
            Self::Never => &[],
        }
    }
}

/// Sends one query and gives the whole reply, which is empty if none has begun within `timeout`.
pub fn ask(wire: &mut Wire, query: &[u8], timeout: Duration) -> Result<Vec<u8>, Stop> {
    wire.send(query)?;
    let slack = wire.latency() + wire.time_for(2);
    let Some(first) = wire.receive(wire.stimulus().latest + timeout + slack, Zero::IsSilence)? else {
        return Ok(Vec::new());
    };
    wire.caught_up();
    let quiet = if wire.kind() == LinkKind::Serial { QUIET + slack } else { Duration::ZERO };
    Ok([vec![first], wire.drain(quiet)?].concat())
}

/// Asks for the module type at the host's present rate or address, and gives a reply that came twice alike.
pub fn probe(wire: &mut Wire, attempts: usize, timeout: Duration, routing: Routing) -> Result<Option<Vec<u8>>, Stop> {
    Ok(probe_with_strays(wire, attempts, timeout, routing)?.map(|(reply, _)| reply))
}

type Bytes = Vec<u8>;

/// As `probe`, and gives whatever came before the first of the replies too.
pub fn probe_with_strays(
    wire: &mut Wire,
    attempts: usize,
    timeout: Duration,
    routing: Routing,
) -> Result<Option<(Bytes, Bytes)>, Stop> {
    const LONGEST_REPLY: usize = 4;
    let mut attempt = |number: usize| {
        if number % 2 == 1 && routing != Routing::Never && wire.kind() == LinkKind::I2c {
            wire.send(routing.part_of(&ROUTE_TO_I2C))?;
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
        if reply.len() > LONGEST_REPLY { Err(Stop::silent("the module does not stop sending")) } else { Ok(None) }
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

/// Whether the module's type comes after these bytes.
pub fn answers(wire: &mut Wire, bytes: &[u8], type_byte: u8, patience: Duration) -> Result<bool, Stop> {
    wire.send(bytes)?;
    let deadline = wire.stimulus().latest + patience + wire.latency();
    for _ in 0..BABBLE {
        match wire.receive(deadline, Zero::IsSilence)? {
            Some(byte) if byte == type_byte => return Ok(true),
            Some(_) => {}
            None => break,
        }
    }
    Ok(false)
}

/// For a module that should be off. One with no power may hold the lines low, so an error on the link is no sign of life.
pub fn shows_life(wire: &mut Wire, query: &[u8], type_byte: u8, patience: Duration) -> bool {
    match wire.kind() {
        LinkKind::Serial => answers(wire, query, type_byte, patience).unwrap_or(false),
        LinkKind::I2c => {
            let read = wire.transfer(wire.to_module(Payload::Read(1)), None);
            read.is_ok_and(|done| done.refusal.is_none() && !done.held_the_bus)
        }
    }
}

/// What had kept a module from answering.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Diagnosis {
    /// Nothing, once it was asked in the right place.
    Answering,
    /// It answered only after more bytes had finished a command.
    MidCommand,
    Locked,
    /// It answered only after it had been left alone for a while.
    Late,
    /// It is on serial, and was sending its replies to I²C.
    RoutedAway,
    LockedAndRoutedAway,
}

impl Diagnosis {
    pub fn was_locked(self) -> bool {
        matches!(self, Self::Locked | Self::LockedAndRoutedAway)
    }

    pub fn was_routed_away(self) -> bool {
        matches!(self, Self::RoutedAway | Self::LockedAndRoutedAway)
    }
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

/// For the first bytes after a serial port has been opened. None if the module is silent even once it has had time to wake.
pub fn wait_for_waking(wire: &mut Wire) -> Result<Option<Diagnosis>, Stop> {
    let awake_at = wire.now() + WAKING_TIME;
    if probe(wire, 1, 2 * PATIENT, Routing::Never)?.is_some() {
        return Ok(Some(Diagnosis::Answering));
    }
    // These finish all but the longest commands at once, which tells that from a slow start.
    if probe(wire, 10, BRISK, Routing::Never)?.is_some() {
        return Ok(Some(Diagnosis::MidCommand));
    }
    wire.clock().wait_until(awake_at);
    Ok(probe(wire, 1, PATIENT, Routing::Never)?.map(|_| Diagnosis::Late))
}

/// Routes the replies of a module on serial back, until its next power-up. True if it then answers.
fn answers_once_rerouted(wire: &mut Wire, routing: Routing) -> Result<bool, Stop> {
    wire.send(routing.part_of(&ROUTE_TO_SERIAL))?;
    // Probes that come straight after it could be misread along with it.
    wire.rest(BRISK);
    Ok(probe(wire, 2, PATIENT, Routing::Never)?.is_some())
}

/// Leaves the host where the module answered. Everything harmless is tried before any unlock, which is a write.
pub fn search(wire: &mut Wire, plan: &SearchPlan) -> Result<Option<Diagnosis>, Stop> {
    let answers_at = |wire: &mut Wire, place, attempts, timeout| {
        wire.tune(place)?;
        Ok::<_, Stop>(probe(wire, attempts, timeout, plan.routing)?.is_some())
    };
    if is_babbling(wire)? {
        return Ok(None);
    }
    let mut places = Vec::new();
    for place in &plan.places {
        if wire.can_reach(*place)? {
            places.push(*place);
        }
    }
    let first = places.first().copied().unwrap_or(wire.place());
    for place in &places {
        if answers_at(wire, *place, 3, PATIENT)? {
            return Ok(Some(Diagnosis::Answering));
        }
    }
    if answers_at(wire, first, PROBES_TO_FLUSH, BRISK)? {
        return Ok(Some(Diagnosis::MidCommand));
    }
    let reroutes = plan.may_be_routed_away && plan.routing != Routing::Never && wire.kind() == LinkKind::Serial;
    for place in places.iter().filter(|_| reroutes) {
        if sweep_around(wire, place.baud_or_factory())? {
            return Ok(Some(Diagnosis::Answering));
        }
        wire.tune(*place)?;
        if answers_once_rerouted(wire, plan.routing)? {
            return Ok(Some(Diagnosis::RoutedAway));
        }
    }
    if plan.sweep && plan.unlocks.is_empty() && sweep(wire)? {
        return Ok(Some(Diagnosis::Answering));
    }
    for (place, unlock) in places.iter().flat_map(|place| plan.unlocks.iter().map(move |unlock| (*place, unlock))) {
        wire.tune(place)?;
        match wire.send(unlock) {
            Err(Stop::Silent(..)) => continue,
            sent => sent?,
        }
        wire.rest(UNLOCK_TIME);
        if answers_at(wire, place, 3, PATIENT)? {
            return Ok(Some(Diagnosis::Locked));
        }
        if reroutes && answers_once_rerouted(wire, plan.routing)? {
            return Ok(Some(Diagnosis::LockedAndRoutedAway));
        }
    }
    if plan.sweep && !plan.unlocks.is_empty() && sweep(wire)? {
        return Ok(Some(Diagnosis::Answering));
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
    Ok(probe(wire, attempts, BRISK, Routing::Never)?.is_some())
}

/// Whether a module at any rate could be found with this adapter.
pub fn can_sweep_every_rate(wire: &mut Wire) -> Result<bool, Stop> {
    for rate in sweep_rates() {
        if !wire.can_reach(Access::at_baud(rate))? {
            return Ok(false);
        }
    }
    Ok(true)
}

pub fn sweep(wire: &mut Wire) -> Result<bool, Stop> {
    sweep_over(wire, sweep_rates())
}

/// The rates at which a module would misread what is sent at this one.
fn sweep_around(wire: &mut Wire, rate: Baud) -> Result<bool, Stop> {
    let range = rate.times(1.0 / MISREADING_RANGE)..=rate.times(MISREADING_RANGE);
    sweep_over(wire, sweep_rates().filter(|other| range.contains(other)))
}

/// Uses the nearest rate to each that the adapter makes.
fn sweep_over(wire: &mut Wire, rates: impl Iterator<Item = Baud>) -> Result<bool, Stop> {
    if wire.kind() != LinkKind::Serial {
        return Ok(false);
    }
    let mut tried = BTreeSet::new();
    for wanted in rates {
        let rate = wire.nearest_rate(wanted)?;
        // Garbage from the last rate may have begun a command with an argument or two, which the first probes finish.
        if tried.insert(rate) && answers_at_rate(wire, rate, 3)? {
            return centre(wire, rate);
        }
    }
    Ok(false)
}

/// The furthest rate from `hit`, in steps of this share of it, at which the module still answers.
fn last_answer(wire: &mut Wire, hit: Baud, step: f64) -> Result<Baud, Stop> {
    const MOST_STEPS: u8 = 15;
    let mut last = hit;
    for steps in 1..=MOST_STEPS {
        let rate = wire.nearest_rate(hit.times(1.0 + step * f64::from(steps)))?;
        if rate != last && !answers_at_rate(wire, rate, 3)? {
            break;
        }
        last = rate;
    }
    Ok(last)
}

/// A hit may lie at the edge of what the module can read, where longer messages are garbled.
fn centre(wire: &mut Wire, hit: Baud) -> Result<bool, Stop> {
    const STEP: f64 = 0.01;
    const NEAR_ENOUGH: f64 = 0.025;
    let slowest = last_answer(wire, hit, -STEP)?;
    let fastest = last_answer(wire, hit, STEP)?;
    let middle = Baud::nearest(slowest.as_f64().midpoint(fastest.as_f64()));
    let round = likely_rates().find(|rate| rate.distance_from(middle) < NEAR_ENOUGH);
    let made = wire.nearest_rate(round.unwrap_or(middle))?;
    answers_at_rate(wire, if (slowest..=fastest).contains(&made) { made } else { hit }, PROBES_TO_FLUSH)
}
