//! Whether the module works at an I²C clock rate.

use super::trials::QUERIES;
use crate::{
    measure::{
        Bracket, Interval, Measurement,
        stats::{error_rate, quantile},
    },
    rig::{Payload, Transfer},
    runner::{act::StepRunner, stop::Stop},
    units::us,
};
use std::time::Duration;

/// A clock counts as reached within this share of the one asked for.
const NEAR_CLOCK: f64 = 0.95;

impl StepRunner<'_, '_> {
    pub(super) fn check_clock(&mut self, hertz: u32, trials: usize, golden: &Option<String>) -> Result<(), Stop> {
        let session = &mut *self.session;
        let (gap, wanted) = (session.wire.delays.byte, session.signature.repeat(2));
        let at_speed = |transfer| Transfer { gap, hertz: Some(hertz), ..transfer };
        let (mut rates, mut errors, mut stretch, mut kept) = (Vec::new(), 0, Duration::ZERO, 0);
        for _ in 0..4 * trials {
            let write = session.wire.transfer(at_speed(session.own(Payload::Write(&QUERIES))), None)?;
            session.wire.rest(2 * session.wire.delays.read);
            let read = session.wire.transfer(at_speed(session.own(Payload::Read(wanted.len()))), None)?;
            let worked = write.refusal.is_none() && read.read == wanted;
            session.after_trial(worked)?;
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
        self.measured(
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
        self.measured(Measurement::new(
            "longest clock stretch",
            "µs",
            held.in_units_of(us(1)),
            rates.len(),
            "SCL read back after each release",
        ))?;
        let keep = crate::suite::Keep { golden: golden.clone(), capture: None };
        self.observe(&keep, if errors > 0 { "fails" } else { "works" }.into());
        if errors > 0 && golden.is_some() {
            return Ok(());
        }
        if errors > 0 {
            return Err(Stop::Wrong(format!("{errors} of {kept} exchanges failed at {} kHz", hertz / 1000), None));
        }
        if kept < trials {
            return Err(Stop::Skipped(
                "speed",
                format!("this rig reaches {value:.0} kHz, and not a steady {}", hertz / 1000),
            ));
        }
        self.measured(Measurement::new(
            "error rate",
            "%",
            error_rate(0, kept),
            kept,
            "exchanges at that rate; 95 % confidence",
        ))
    }
}
