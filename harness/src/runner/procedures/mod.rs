//! The measuring procedures that suite steps call. Each takes its samples from the link and the fixtures alone.

mod baud;
mod clock;
mod debounce;
mod delays;
mod key_press;
mod latency;
mod overrun;
mod reply_time;
mod transaction;
mod trials;
mod witness;

use super::{act::StepRunner, quiet, stop::Stop};
use crate::{rig::Clock, suite::Procedure};
use std::rc::Rc;

/// Real-time priority, where permitted, for as long as this lives.
struct Urgency(Rc<dyn Clock>);

impl Drop for Urgency {
    fn drop(&mut self) {
        self.0.set_urgent(false);
    }
}

impl StepRunner<'_, '_> {
    pub fn measure(&mut self, procedure: &Procedure) -> Result<(), Stop> {
        self.session.settle()?;
        if !self.session.can_be_asked() {
            return Err(Stop::Error(
                "nothing can be measured while the module is off, locked or in mid-command".into(),
            ));
        }
        let is_fine = matches!(
            procedure,
            Procedure::I2cDelay { .. }
                | Procedure::ShortestI2cDelay { .. }
                | Procedure::I2cOverrun { .. }
                | Procedure::I2cClock { .. }
        );
        let takes_turns = is_fine && self.session.wire.clock.is_real();
        let _turn = takes_turns.then(quiet::claim);
        let urgency = Urgency(self.session.wire.clock.clone());
        if urgency.0.set_urgent(true) {
            self.session.wire.note("at real-time priority");
        }
        match procedure {
            Procedure::I2cDelay { delay, at, trials } => self.witnessed(|it| it.check_delay(*delay, *at, *trials)),
            Procedure::ShortestI2cDelay { delay, trials } => self.shortest_delay(*delay, *trials),
            Procedure::I2cOverrun { load, gap } => self.witnessed(|it| it.overrun(*load, *gap)),
            Procedure::I2cClock { hertz, trials, golden } => {
                self.witnessed(|it| it.check_clock(*hertz, *trials, golden))
            }
            Procedure::ReplyLatency { query, trials, within, source } => {
                self.reply_latency(query, *trials, *within, source)
            }
            Procedure::BusyTime { write, trials } => self.busy_time(write, *trials),
            Procedure::BootTime { trials } => self.boot_time(*trials),
            Procedure::Baud(check) => self.baud(check),
            Procedure::DebounceNow { timing, nominal, trials } => self.debounce_now(timing, *nominal, *trials),
            Procedure::Debounce { timing, settings, trials } => self.debounce(timing, settings, *trials),
            Procedure::ShortestPress { timing, setting } => self.shortest_press(timing, *setting),
            Procedure::Bounce { timing, setting, trials } => self.bounce(timing, *setting, *trials),
        }
    }
}
