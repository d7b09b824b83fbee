//! The measuring procedures that suite steps call. Each is a function of `Instruments` and a `CaseLog`, and takes its
//! samples from the link and the fixtures alone.

mod baud;
mod clock;
mod debounce;
mod delays;
mod instruments;
mod key_press;
mod latency;
mod overrun;
mod reply_time;
mod trials;
mod witness;

use super::{case_log::CaseLog, quiet, session::Session, stop::Stop};
use crate::{rig::Clock, suite::Procedure};
use instruments::Instruments;
use std::rc::Rc;
use witness::witnessed;

/// Real-time priority, where permitted, for as long as this lives.
struct Urgency(Rc<dyn Clock>);

impl Drop for Urgency {
    fn drop(&mut self) {
        self.0.set_urgent(false);
    }
}

pub fn measure(session: &mut Session<'_>, log: &mut CaseLog, procedure: &Procedure) -> Result<(), Stop> {
    session.channel().settle()?;
    if !session.channel().can_be_asked() {
        return Err(Stop::Error("nothing can be measured while the module is off, locked or in mid-command".into()));
    }
    let clock = session.wire().clock().clone();
    let _turn = (times_microseconds(procedure) && clock.is_real()).then(quiet::reserve);
    let urgency = Urgency(clock);
    if urgency.0.set_urgent(true) {
        session.wire().note("at real-time priority");
    }
    call(&mut Instruments::new(session), log, procedure)
}

fn times_microseconds(procedure: &Procedure) -> bool {
    matches!(
        procedure,
        Procedure::I2cDelay { .. }
            | Procedure::ShortestI2cDelay { .. }
            | Procedure::I2cOverrun { .. }
            | Procedure::I2cClock { .. }
    )
}

fn call(rig: &mut Instruments<'_, '_>, log: &mut CaseLog, procedure: &Procedure) -> Result<(), Stop> {
    match procedure {
        Procedure::I2cDelay { delay, at, trials } => {
            witnessed(rig, log, |rig, log| delays::check_delay(rig, log, *delay, *at, *trials))
        }
        Procedure::ShortestI2cDelay { delay, trials } => delays::shortest_delay(rig, log, *delay, *trials),
        Procedure::I2cOverrun { load, gap } => witnessed(rig, log, |rig, log| overrun::overrun(rig, log, *load, *gap)),
        Procedure::I2cClock { hertz, trials, golden } => {
            witnessed(rig, log, |rig, log| clock::check_clock(rig, log, *hertz, *trials, golden.as_deref()))
        }
        Procedure::ReplyLatency { query, trials, within, source } => {
            latency::reply_latency(rig, log, query, *trials, *within, source)
        }
        Procedure::BusyTime { write, trials } => latency::busy_time(rig, log, write, *trials),
        Procedure::BootTime { trials } => latency::boot_time(rig, log, *trials),
        Procedure::Baud(check) => baud::baud(rig, log, check),
        Procedure::DebounceNow { timing, nominal, trials } => {
            debounce::debounce_now(rig, log, timing, *nominal, *trials)
        }
        Procedure::Debounce { timing, settings, trials } => debounce::debounce(rig, log, timing, settings, *trials),
        Procedure::ShortestPress { timing, setting } => debounce::shortest_press(rig, log, timing, *setting),
        Procedure::Bounce { timing, setting, trials } => debounce::bounce(rig, timing, *setting, *trials),
    }
}
