//! Steps that watch a general purpose output.

use super::operator;
use crate::{
    expr::Value,
    measure::{
        Limit, Measurement,
        pwm::{self, Gaps},
    },
    runner::{case_log::CaseLog, session::Session, stop::Stop},
    suite::{Keep, Level},
};
use std::{ops::RangeInclusive, time::Duration};

pub fn check_level(
    session: &mut Session<'_>,
    log: &mut CaseLog,
    output: u8,
    wanted: Level,
    window: Duration,
    keep: &Keep,
) -> Result<Value, Stop> {
    let right: &[&str] = match wanted {
        Level::High => &["high"],
        Level::Low => &["low"],
        Level::Any => &["high", "low"],
    };
    let seen = if session.fixtures().operator().outputs {
        session.channel().settle()?;
        let _asking = session.wire().at_a_fixture();
        let choices = Vec::from_iter(right.iter().map(|level| format!("output {output} is {level}")));
        right[operator::choose_statement(session.wire(), log, "Look at the outputs. Is this so?", &choices)?]
    } else {
        match session.watch_output(output, window)? {
            trace if !trace.edges.is_empty() => "pulses",
            trace if trace.starts_high => "high",
            _ => "low",
        }
    };
    log.observe(keep.golden.as_deref(), seen.into(), session.channel().last_command());
    if matches!(wanted, Level::Any) || right.contains(&seen) {
        Ok(seen.into())
    } else {
        Err(Stop::wrong(&format!("output {output}"), right[0], seen))
    }
}

pub struct PwmLimits<'a> {
    pub duty: &'a Option<RangeInclusive<f64>>,
    pub frequency: &'a Option<RangeInclusive<f64>>,
    /// Where the limits come from.
    pub source: &'a str,
}

pub fn check_pwm(
    session: &mut Session<'_>,
    log: &mut CaseLog,
    output: u8,
    window: Duration,
    limits: &PwmLimits<'_>,
) -> Result<(), Stop> {
    let trace = session.watch_output(output, window)?;
    if trace.is_garbled {
        return Err(Stop::Skipped("speed", format!("the edges on output {output} come too fast for this rig")));
    }
    let Some(pwm) = pwm::analyse(&trace, window) else {
        return Err(Stop::wrong(&format!("output {output}"), "pulses", format!("{} edges", trace.edges.len())));
    };
    match pwm.gaps {
        Gaps::None => {}
        Gaps::Doubtful => log.add_doubt(format!("pulses are missing on output {output}, or the rig has lost them")),
        Gaps::Certain => return Err(Stop::wrong(&format!("output {output}"), "steady pulses", "pulses with gaps")),
    }
    let quantities = [("duty", "%", pwm.duty, limits.duty), ("frequency", "Hz", pwm.frequency, limits.frequency)];
    for (name, unit, interval, range) in quantities {
        let Some(range) = range else { continue };
        let limit = Limit { min: Some(*range.start()), max: Some(*range.end()), source: limits.source.into() };
        let name = format!("{name} of output {output}");
        log.measured(Measurement::new(name, unit, interval, pwm.cycles, "edge times on the output").limited(limit))?;
    }
    Ok(())
}
