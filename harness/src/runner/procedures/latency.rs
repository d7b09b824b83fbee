//! How long the module takes to answer, to store and to boot.

use super::{
    instruments::Instruments,
    reply_time::{replies_with_zeros, time_reply},
};
use crate::{
    measure::{
        Bracket, Curve, Interval, Limit, Measurement, Point,
        latency::Samples,
        shift::{NAKS_WHILE_BUSY, WORST},
        stats::{quantile_of, true_quantile},
    },
    model::Command,
    record::Happening,
    runner::{
        case_log::CaseLog,
        search::PROBE,
        stop::Stop,
        wire::{REPLY_TIMEOUT, Wire, Zero},
    },
    units::{LinkKind, Time, ms, us},
};
use std::time::Duration;

pub const LOOK_EVERY: Duration = us(200);
const BOOT_TIMEOUT: Duration = ms(10_000);
const BOOT_PROBE_WAIT: Duration = ms(5);

/// When the next byte began to leave the module.
pub fn next_byte_starts(wire: &mut Wire, deadline: Duration) -> Result<Option<(u8, Bracket)>, Stop> {
    let byte = wire.receive_looking_every(LOOK_EVERY, deadline, Zero::IsSilence)?;
    Ok(byte.map(|byte| (byte, wire.departure())))
}

/// The median, the 95th percentile and the worst, and the whole distribution as a curve. The limit is on the worst.
fn distribution(
    log: &mut CaseLog,
    name: &str,
    samples: &[Interval],
    method: &str,
    limit: Option<Limit>,
) -> Result<(), Stop> {
    let share = |tenth: u8| Point {
        x: Interval::around(10.0 * f64::from(tenth), 0.0),
        y: quantile_of(samples, f64::from(tenth) / 10.0),
        samples: samples.len(),
    };
    log.add_curve(Curve {
        name: name.into(),
        x: "percentile".into(),
        y: "time, ms".into(),
        points: (0..=10).map(share).collect(),
    });
    let measurement =
        |suffix: &str, interval| Measurement::new(format!("{name}{suffix}"), "ms", interval, samples.len(), method);
    log.measured(measurement(", median", true_quantile(samples, 0.5)))?;
    if samples.len() >= 20 {
        log.measured(measurement(", 95th percentile", true_quantile(samples, 0.95)))?;
    }
    log.measured(Measurement { limit, ..measurement(WORST, quantile_of(samples, 1.0)) })
}

pub fn reply_latency(
    rig: &mut Instruments<'_, '_>,
    log: &mut CaseLog,
    query: &Command,
    trials: usize,
    within: Option<Duration>,
    source: &str,
) -> Result<(), Stop> {
    let limit = within.map(|within| Limit::at_most(within.div_duration_f64(ms(1)), source));
    let mut samples = Samples::new(trials, limit.clone());
    while let missing @ 1.. = samples.missing() {
        for _ in 0..missing {
            match time_reply(rig, query)? {
                Some(sample) => samples.push(sample),
                None if samples.taken() == 0 && replies_with_zeros(rig, query)? => {
                    let why = format!("the reply to {} is only 00, which over I²C looks like none", query.name);
                    return Err(Stop::Skipped("unit", why));
                }
                None => return Err(Stop::wrong_bytes(&format!("reply to {}", query.name), "a reply", &[])),
            }
        }
    }
    let kept = samples.kept();
    let mut method = String::from("host clock, from the query's last byte to the start of the reply");
    if samples.taken() > kept.len() {
        method += &format!("; {} retaken, since the host stalled", samples.taken() - kept.len());
    }
    distribution(log, "latency", &kept, &method, limit)
}

/// A write, and a query straight after it.
struct BusyTrial {
    written: Bracket,
    /// When each NAK of the query came.
    refused_at: Vec<Duration>,
    /// The first byte of the reply, and when it began.
    answer: Option<(u8, Bracket)>,
}

fn query_behind(wire: &mut Wire, write: &[u8]) -> Result<BusyTrial, Stop> {
    wire.send(write)?;
    let written = wire.stimulus();
    let before = wire.transcript().len();
    wire.send(&PROBE)?;
    let naks = wire.transcript()[before..].iter().filter(|event| matches!(event.what, Happening::Nak(_)));
    let refused_at = naks.map(|event| us(event.us)).collect();
    let answer = next_byte_starts(wire, wire.stimulus().latest + 2 * REPLY_TIMEOUT)?;
    Ok(BusyTrial { written, refused_at, answer })
}

pub fn busy_time(rig: &mut Instruments<'_, '_>, log: &mut CaseLog, write: &[u8], trials: usize) -> Result<(), Stop> {
    let mut samples = Vec::new();
    let mut refusals = 0;
    for _ in 0..trials {
        // The query goes out before the pause that follows any other write.
        let trial = rig.send_by(write, |wire| query_behind(wire, write))?;
        let Some((_, started)) = trial.answer.filter(|(byte, _)| *byte == rig.type_byte()) else {
            let heard = Vec::from_iter(trial.answer.map(|(byte, _)| byte));
            return Err(Stop::wrong_bytes("a query sent straight after the write", "the module type", &heard));
        };
        refusals += trial.refused_at.len();
        let busy = started.after(trial.written);
        // It may have been free for as long as the query took to arrive and to be answered.
        let unseen = rig.wire().time_for(PROBE.len());
        let refused_for = trial.refused_at.last().copied().unwrap_or_default().saturating_sub(trial.written.latest);
        samples.push(
            Bracket { earliest: busy.earliest.saturating_sub(unseen).max(refused_for), ..busy }.in_units_of(ms(1)),
        );
        rig.check_frame()?;
    }
    if rig.wire().kind() == LinkKind::I2c {
        let each = Interval::around(refusals as f64 / trials as f64, 0.0);
        log.measured(
            Measurement::new(NAKS_WHILE_BUSY, "a write", each, trials, "the query was tried every 3 ms").of_the_rig(),
        )?;
    }
    distribution(
        log,
        "busy time",
        &samples,
        "host clock, from the write's last byte to the reply to a query behind it",
        None,
    )
}

/// In milliseconds from `powered`.
fn time_to_first_reply(wire: &mut Wire, powered: Bracket, type_byte: u8) -> Result<Interval, Stop> {
    let mut last_deaf = powered.earliest;
    // The port of a bus-powered module may have taken a while to come back.
    let give_up = wire.now().max(powered.latest) + BOOT_TIMEOUT;
    loop {
        let sent_at = wire.now();
        wire.send(&PROBE)?;
        let deadline = wire.stimulus().latest + BOOT_PROBE_WAIT + wire.time_for(1) + wire.latency();
        match next_byte_starts(wire, deadline)? {
            // Any other byte is the line settling.
            Some((byte, started)) if byte == type_byte => {
                return Ok(Bracket { earliest: last_deaf, latest: started.latest }.since(powered));
            }
            _ if sent_at > give_up => {
                return Err(Stop::silent(format!("no reply within {} of power-on", Time(BOOT_TIMEOUT))));
            }
            _ => last_deaf = sent_at,
        }
    }
}

pub fn boot_time(rig: &mut Instruments<'_, '_>, log: &mut CaseLog, trials: usize) -> Result<(), Stop> {
    let mut samples = Vec::new();
    let type_byte = rig.type_byte();
    for _ in 0..trials {
        samples.push(rig.during_boot(|rig, powered| time_to_first_reply(rig.wire(), powered, type_byte))?);
    }
    distribution(
        log,
        "power-on to first reply",
        &samples,
        "FE 37 sent again and again from the moment of switching",
        None,
    )
}
