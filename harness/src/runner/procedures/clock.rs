//! Whether the module works at an I²C clock rate.

use super::{
    instruments::Instruments,
    trials::{after_trial, trial_queries},
};
use crate::{
    measure::{
        Bracket, Interval, Measurement,
        stats::{error_rate, quantile},
    },
    rig::{Payload, Transfer},
    runner::{case_log::CaseLog, stop::Stop},
    units::us,
};
use std::time::Duration;

/// A clock counts as reached within this share of the one asked for.
const NEAR_CLOCK: f64 = 0.95;

pub fn check_clock(
    rig: &mut Instruments<'_, '_>,
    log: &mut CaseLog,
    hertz: u32,
    trials: usize,
    golden: Option<&str>,
) -> Result<(), Stop> {
    let delays = rig.wire().delays();
    let queries = trial_queries(rig);
    let wanted = rig.signature().repeat(2);
    let at_speed = |transfer| Transfer { gap: delays.byte, hertz: Some(hertz), ..transfer };
    let mut rates = Vec::new();
    let mut stretch = Duration::ZERO;
    let mut kept = 0;
    let mut errors = 0;
    for _ in 0..4 * trials {
        let wire = rig.wire();
        let write = wire.transfer(at_speed(wire.to_module(Payload::Write(&queries))), None)?;
        wire.rest(2 * delays.read);
        let read = wire.transfer(at_speed(wire.to_module(Payload::Read(wanted.len()))), None)?;
        let worked = write.refusal.is_none() && read.read == wanted;
        after_trial(rig, worked)?;
        let achieved =
            Vec::from_iter(write.bit_times.iter().chain(&read.bit_times).map(|time| 1.0 / time.as_secs_f64()));
        // What fails at a lower rate has failed.
        if !worked || quantile(achieved.iter().copied(), 0.5) >= NEAR_CLOCK * f64::from(hertz) {
            kept += 1;
            errors += usize::from(!worked);
        }
        rates.extend(achieved);
        stretch = stretch.max(write.stretch).max(read.stretch);
        if kept == trials {
            break;
        }
    }
    let [low, value, high] = [0.1, 0.5, 0.9].map(|share| quantile(rates.iter().copied(), share) / 1e3);
    log.measured(
        Measurement::new(
            "clock rate",
            "kHz",
            Interval { value, low, high },
            rates.len(),
            "median and middle 80 % of the bytes, by the host clock",
        )
        .of_the_rig(),
    )?;
    let held = Bracket { earliest: stretch, latest: stretch + stretch / 32 + Duration::from_secs(1) / hertz };
    log.measured(Measurement::new(
        "longest clock stretch",
        "µs",
        held.in_units_of(us(1)),
        rates.len(),
        "SCL read back after each release",
    ))?;
    log.observe(golden, if errors > 0 { "fails" } else { "works" }.into(), rig.last_command());
    if errors > 0 && golden.is_some() {
        return Ok(());
    }
    if errors > 0 {
        return Err(Stop::failed(format!("{errors} of {kept} exchanges failed at {} kHz", hertz / 1000)));
    }
    if kept < trials {
        return Err(Stop::Skipped(
            "speed",
            format!("this rig reaches {value:.0} kHz, and not a steady {}", hertz / 1000),
        ));
    }
    log.measured(Measurement::new(
        "error rate",
        "%",
        error_rate(0, kept),
        kept,
        "exchanges at that rate; 95 % confidence",
    ))
}
