//! The three I²C delays: whether one is enough, and the shortest that is.

use super::{
    instruments::Instruments,
    trials::{long_trial, short_trial},
};
use crate::{
    measure::{
        Bracket, Curve, Interval, Judgement, Limit, Measurement, Point,
        stats::error_rate,
        sustained::{self, Endurance},
        threshold::{Level, Prober, Sufficiency},
    },
    model::Model,
    runner::{bus_pace::measure_pace, case_log::CaseLog, stop::Stop},
    suite::Delay,
    units::{Time, count, us},
};
use std::time::Duration;

const MICROSECOND: Duration = us(1);
/// About one bit at 100 kHz.
const SHORTEST_GAP: Duration = us(12);
const RESOLUTION: Duration = us(5);

impl Delay {
    fn name(self) -> &'static str {
        match self {
            Self::Byte => "delay between bytes",
            Self::Transaction => "delay between transactions",
            Self::Read => "delay between reads",
        }
    }

    /// Reads put nothing into the module's buffer, so only the other two need long trials.
    fn can_fill_a_buffer(self) -> bool {
        self != Self::Read
    }
}

fn rate_of(name: String, level: &Level) -> Measurement {
    let method =
        format!("{} that ran on time, {} discarded; 95 % confidence", count(level.kept, "trial"), level.discarded);
    Measurement::new(name, "%", error_rate(level.errors, level.kept), level.kept, method)
}

fn i2c_section(model: &Model) -> String {
    model.i2c.as_ref().map_or_else(String::new, |rules| format!("§{}", rules.section))
}

pub fn check_delay(
    rig: &mut Instruments<'_, '_>,
    log: &mut CaseLog,
    delay: Delay,
    at: Duration,
    trials: usize,
) -> Result<(), Stop> {
    let cure = examine_bus(rig)?;
    let mut prober = Prober::calibrated(|gap| short_trial(rig, delay, gap), at, SHORTEST_GAP)?;
    let sufficiency = prober.check(at, trials)?;
    let slack = prober.slack();
    let (Sufficiency::Enough(level) | Sufficiency::NotEnough(level) | Sufficiency::Unclear(level)) = sufficiency;
    let name = delay.name();
    log.measured(
        Measurement::new(
            name,
            "µs",
            level.achieved.in_units_of(MICROSECOND),
            level.kept,
            "host clock, around each edge or call",
        )
        .of_the_rig(),
    )?;
    // Where the trials leave it open, the error rate tells how far short of the delay this rig had to aim.
    let of_rig = matches!(sufficiency, Sufficiency::Unclear(_));
    log.measured(Measurement { of_rig, ..rate_of("error rate".into(), &level) })?;
    let Level { errors, kept, target, .. } = level;
    let at = Time(at);
    match sufficiency {
        Sufficiency::Enough(_) => {}
        Sufficiency::NotEnough(_) => {
            return Err(Stop::failed(format!("{errors} of {kept} trials failed with a {name} of {at} or more")));
        }
        Sufficiency::Unclear(_) => {
            let added = format!("this rig adds up to {} µs to each delay", slack.as_micros());
            let why = if target == at.0 {
                format!("{added}, so it cannot make one as short as {at}")
            } else if errors > 0 {
                format!("{added}, so it has to aim at {} µs to stay within {at}, and that fails", target.as_micros())
            } else {
                format!("only {kept} of {trials} trials ran on time")
            };
            log.add_doubt(format!("{why}; {cure}"));
        }
    }
    if delay.can_fill_a_buffer() { check_sustained(rig, log, delay, at.0, at.0.saturating_sub(slack)) } else { Ok(()) }
}

/// Times a kernel bus, since one that is faster than it says would hide a part of each pause. Gives what to do if
/// this rig turns out unable to decide.
fn examine_bus(rig: &mut Instruments<'_, '_>) -> Result<String, Stop> {
    let advice = match measure_pace(rig.wire())? {
        Some(pace) => rig.wire().advice_on(pace),
        None => Vec::new(),
    };
    Ok(advice.first().map_or_else(|| "run `orbitest doctor`".into(), ToString::to_string))
}

fn check_sustained(
    rig: &mut Instruments<'_, '_>,
    log: &mut CaseLog,
    delay: Delay,
    at: Duration,
    aim: Duration,
) -> Result<(), Stop> {
    let endurance = sustained::check(|gap, length| long_trial(rig, delay, gap, length), at, aim)?;
    let name = delay.name();
    let at = Time(at);
    match endurance {
        Endurance::KeepsUp { achieved, bytes } => {
            let method = format!("one trial of {bytes} bytes, from its shortest gap to its mean gap and backlog");
            let interval = achieved.in_units_of(MICROSECOND);
            log.measured(Measurement::new(format!("sustained {name}"), "µs", interval, bytes, method).of_the_rig())
        }
        Endurance::Overrun { bytes } => {
            Err(Stop::failed(format!("it refused or lost one of {bytes} bytes sent with a {name} of {at} or more")))
        }
        Endurance::Unclear => {
            log.add_doubt(format!(
                "no long trial shows that it keeps up with a {name} of {at}: it is close to its limit, or this rig runs late"
            ));
            Ok(())
        }
    }
}

pub fn shortest_delay(
    rig: &mut Instruments<'_, '_>,
    log: &mut CaseLog,
    delay: Delay,
    trials: usize,
) -> Result<(), Stop> {
    let name = delay.name();
    let documented = rig.dut().model.i2c.as_ref().and_then(|rules| rules.delays).map(|delays| delay.of(delays));
    let usual = delay.of(rig.wire().delays());
    let ceiling = 16 * usual;
    let cure = examine_bus(rig)?;
    let mut found = Prober::calibrated(|gap| short_trial(rig, delay, gap), usual, SHORTEST_GAP)?
        .search(usual, ceiling, RESOLUTION, trials)?;
    let mut method = format!("bisection, {} at each delay, those that ran long discarded", count(trials, "trial"));
    if delay.can_fill_a_buffer() {
        found = sustained::confirm(|gap, length| long_trial(rig, delay, gap, length), found, ceiling)?;
        method.push_str("; then trials long enough to fill a buffer");
    }

    let judged = found.levels.iter().filter(|level| level.kept > 0);
    let point = |level: &Level| Point {
        // No wait is early, and few run to the end of their slack.
        x: Interval {
            value: level.achieved.earliest.div_duration_f64(MICROSECOND),
            ..level.achieved.in_units_of(MICROSECOND)
        },
        y: error_rate(level.errors, level.kept),
        samples: level.kept,
    };
    let mut points = Vec::from_iter(judged.map(point));
    points.sort_by(|a, b| a.x.value.total_cmp(&b.x.value));
    let samples = points.iter().map(|point| point.samples).sum();
    log.add_curve(Curve {
        name: format!("error rate against {name}"),
        x: "delay, µs".into(),
        y: "errors, %".into(),
        points,
    });

    if !found.is_complete {
        log.add_doubt(format!("too few trials ran on time to finish the search; {cure}"));
    }
    let Some(high) = found.high else {
        let never = format!("no {name} up to {} works", Time(found.low));
        return match documented {
            Some(documented) if found.low >= documented => Err(Stop::failed(never)),
            _ => {
                log.add_doubt(never);
                Ok(())
            }
        };
    };
    let shortest = Bracket { earliest: found.low, latest: high }.in_units_of(MICROSECOND);
    let measurement = Measurement::new(format!("shortest {name}"), "µs", shortest, samples, &method);
    let Some(documented) = documented.map(|time| time.div_duration_f64(MICROSECOND)) else {
        return log.measured(measurement);
    };
    let margin = Measurement::new(
        "margin",
        "µs",
        shortest.map(|needed| documented - needed),
        samples,
        format!("the manual's {documented} µs, less that"),
    );
    let measurement = measurement.limited(Limit::at_most(documented, i2c_section(&rig.dut().model)));
    if measurement.judgement() == Judgement::Undecided {
        log.add_doubt(format!("the rig cannot tell: {measurement}; {cure}"));
    }
    log.measured_together([measurement, margin])
}
