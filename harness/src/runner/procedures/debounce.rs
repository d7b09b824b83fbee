//! Keypad debounce: by automatic transmission on serial, and by polling over I²C.

use super::{
    instruments::Instruments,
    key_press::{time_presses, usual_latency},
};
use crate::{
    measure::{
        Bracket, Curve, Interval, Limit, Measurement, Point,
        presses::Presses,
        shift::WORST,
        stats::line,
        threshold::{Prober, Trial},
    },
    rig::Key,
    runner::{case_log::CaseLog, fixture_control::Position, stop::Stop, wire::Wire},
    suite::KeyTiming,
    units::{LinkKind, Time, hex, ms, us},
};
use std::time::Duration;

const MILLISECOND: Duration = ms(1);
const ONE_STEP: &str = "one step of harness tolerance";
/// The fitted step has only to tell the readings of the manuals apart, and to catch a wrong timer.
const STEP_TOLERANCE: f64 = 0.05;
const BOUNCES: usize = 4;
const BOUNCE_TIME: Duration = ms(1);

fn millis(time: Duration) -> f64 {
    time.div_duration_f64(MILLISECOND)
}

/// The mean, and any press that it would hide. The limit holds for both.
fn debounce_time(name: &str, presses: &Presses, method: &str, limit: Limit) -> Vec<Measurement> {
    let mut all = vec![Measurement::new(name, "ms", presses.mean(), presses.counted(), method).limited(limit.clone())];
    if let Some(outlier) = presses.outlier(&limit) {
        let method = "the single press that is furthest from the mean";
        all.push(Measurement::new(format!("{name}{WORST}"), "ms", outlier, presses.made(), method).limited(limit));
    }
    all
}

impl KeyTiming {
    fn longest_step(&self) -> Duration {
        self.steps.iter().copied().max().unwrap_or_default()
    }

    /// Longer than a firmware that is well out would take.
    fn ample(&self, setting: u8) -> Duration {
        self.longest_step() * (u32::from(setting) + 2) * 3 / 2
    }

    /// The reading of the manual that comes nearest to a time that was measured at this setting.
    ///
    /// The middle of a wide interval may lie nearer to the wrong reading, so the distance is from the whole interval.
    fn nearest_step(&self, time: Interval, setting: f64) -> f64 {
        let distance = |step: &f64| {
            let nominal = step * setting.max(1.0);
            (nominal.max(time.low).min(time.high).max(1e-6) / nominal).ln().abs()
        };
        self.steps.iter().copied().map(millis).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or_default()
    }
}

fn set_debounce(rig: &mut Instruments<'_, '_>, timing: &KeyTiming, setting: u8) -> Result<(), Stop> {
    rig.send(&timing.set_debounce.with(&[setting]))?;
    rig.check_frame()
}

/// Every code that comes until `time` has passed.
fn codes_within(wire: &mut Wire, time: Duration) -> Result<Vec<u8>, Stop> {
    wire.wait(time)?;
    wire.drain(wire.latency() + wire.time_for(1))
}

/// Moves the contact back and forth, ending in this position. Gives the longest that this can have taken.
fn chatter(rig: &mut Instruments<'_, '_>, key: Key, to: Position) -> Result<Duration, Stop> {
    let first = rig.set_key(key, to)?;
    let mut last = first;
    for state in [to.opposite(), to].repeat(BOUNCES) {
        rig.wire().rest(BOUNCE_TIME);
        last = rig.set_key(key, state)?;
    }
    Ok(last.after(first).latest)
}

/// How codes are timed here, and how long the serial link holds one back.
fn key_method(rig: &mut Instruments<'_, '_>) -> Result<(&'static str, Duration), Stop> {
    Ok(match rig.wire().kind() {
        LinkKind::I2c => ("mean time from the key's switch to the poll that gave its code", Duration::ZERO),
        LinkKind::Serial if rig.tap().is_some() => {
            ("mean time from the key's switch to the code's first edge on the TX tap", rig.wire().latency())
        }
        LinkKind::Serial => {
            ("mean time from the key's switch to the code's arrival, less its wire time", usual_latency(rig)?)
        }
    })
}

pub fn debounce_now(
    rig: &mut Instruments<'_, '_>,
    log: &mut CaseLog,
    timing: &KeyTiming,
    nominal: Duration,
    trials: usize,
) -> Result<(), Stop> {
    let (method, latency) = key_method(rig)?;
    let presses = time_presses(rig, timing.key, 2 * nominal, trials, latency)?;
    let limit = Limit::around(millis(nominal), millis(timing.longest_step()), ONE_STEP);
    log.measured_together(debounce_time("debounce", &presses, method, limit))
}

pub fn debounce(
    rig: &mut Instruments<'_, '_>,
    log: &mut CaseLog,
    timing: &KeyTiming,
    settings: &[u8],
    trials: usize,
) -> Result<(), Stop> {
    let (method, latency) = key_method(rig)?;
    let mut points = Vec::new();
    let mut timed = Vec::new();
    for setting in settings {
        set_debounce(rig, timing, *setting)?;
        let presses = time_presses(rig, timing.key, timing.ample(*setting), trials, latency)?;
        points.push(Point {
            x: Interval::around((*setting).into(), 0.0),
            y: presses.mean(),
            samples: presses.counted(),
        });
        timed.push(presses);
    }
    let fit = line(&Vec::from_iter(points.iter().map(|point| (point.x.value, point.y)))).filter(|_| points.len() >= 3);
    let longest = points.iter().max_by(|a, b| a.x.value.total_cmp(&b.x.value));
    let step = longest.map_or(0.0, |point| timing.nearest_step(point.y, point.x.value));
    let tolerance = millis(timing.longest_step());
    let presses = points.iter().map(|point| point.samples).sum();
    let at_setting = |(point, presses): (&Point, &Presses)| {
        let name = if settings.len() == 1 { "debounce".into() } else { format!("debounce at {}", point.x.value) };
        debounce_time(&name, presses, method, Limit::around(step * point.x.value, tolerance, ONE_STEP))
    };
    let fitted = fit.into_iter().flat_map(|(slope, offset)| {
        let measurement = |name, interval| {
            Measurement::new(
                name,
                "ms",
                interval,
                presses,
                "least squares, over every choice of times within their intervals",
            )
        };
        [
            measurement("step", slope).limited(Limit::around(step, STEP_TOLERANCE * step, "harness tolerance")),
            measurement("offset", offset),
        ]
    });
    let all = Vec::from_iter(fitted.chain(points.iter().zip(&timed).flat_map(at_setting)));
    if fit.is_some() {
        log.add_curve(Curve {
            name: "debounce against setting".into(),
            x: "setting".into(),
            y: "time, ms".into(),
            points,
        });
    }
    log.measured_together(all)
}

pub fn shortest_press(
    rig: &mut Instruments<'_, '_>,
    log: &mut CaseLog,
    timing: &KeyTiming,
    setting: u8,
) -> Result<(), Stop> {
    const TRIALS: usize = 3;
    let ample = timing.ample(setting);
    set_debounce(rig, timing, setting)?;
    let press_for = |hold: Duration| {
        let pressed = rig.set_key(timing.key, Position::On)?;
        rig.wire().clock().wait_until(pressed.earliest + hold);
        let achieved = rig.set_key(timing.key, Position::Off)?.after(pressed);
        Ok::<_, Stop>(Trial { achieved, worked: !codes_within(rig.wire(), ample)?.is_empty() })
    };
    let found = Prober::calibrated(press_for, ample, us(200))?.search(ample, 4 * ample, us(250), TRIALS)?;
    let Some(high) = found.high else {
        if found.is_complete {
            return Err(Stop::silent(format!("no press up to {} gives a code", Time(found.low))));
        }
        log.add_doubt("too few presses ran on time; run `orbitest doctor`");
        return Ok(());
    };
    let shortest = Bracket { earliest: found.low, latest: high }.in_units_of(MILLISECOND);
    let nominal = timing.nearest_step(shortest, setting.into()) * f64::from(setting);
    let measurement = Measurement::new(
        "shortest press",
        "ms",
        shortest,
        TRIALS * found.levels.len(),
        "bisection on the time for which the key is closed",
    );
    log.measured(measurement.limited(Limit::around(nominal, millis(timing.longest_step()), ONE_STEP)))
}

pub fn bounce(rig: &mut Instruments<'_, '_>, timing: &KeyTiming, setting: u8, trials: usize) -> Result<(), Stop> {
    let ample = timing.ample(setting);
    set_debounce(rig, timing, setting)?;
    // Bouncing that outlasts the debounce time may rightly give two codes.
    let window = timing.steps.iter().copied().min().unwrap_or_default() * (u32::from(setting) - 1);
    let mut kept = 0;
    let mut quickest = Duration::MAX;
    for _ in 0..3 * trials {
        let closing = chatter(rig, timing.key, Position::On)?;
        rig.wire().wait(ample)?;
        let took = closing.max(chatter(rig, timing.key, Position::Off)?);
        let codes = codes_within(rig.wire(), ample)?;
        quickest = quickest.min(took);
        if took < window && codes.len() != 1 {
            return Err(Stop::wrong("codes from one bouncing press", "exactly one", hex::describe(&codes)));
        }
        kept += usize::from(took < window);
        if kept == trials {
            return Ok(());
        }
    }
    Err(Stop::Skipped(
        "speed",
        format!("this rig's key takes {} or more to bounce, and the limit is {}", Time(quickest), Time(window)),
    ))
}
