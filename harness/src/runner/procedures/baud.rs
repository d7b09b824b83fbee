//! The module's true baud rate. What the driver reports is only what it was asked for, and is never used.

use crate::{
    guard::Access,
    measure::{
        Interval, Limit, Measurement,
        baud_edges::{self, Burst, Fit, Span},
        baud_window::{self, Edge},
    },
    model::{Command, Role},
    rig::Fixture,
    runner::{
        act::StepRunner,
        fixtures::required,
        search::{PROBE, QUIET, ask},
        session::Session,
        stop::Stop,
    },
    suite::{Awaited, BaudCheck, BaudMethod, Expectation},
    units::{Baud, ms},
};
use std::{sync::Arc, time::Duration};

/// Edge timing goes on until its interval is this narrow, each way, or until one of the other two limits.
const EDGES_TARGET: f64 = 0.0004;
const MOST_BURSTS: usize = 2048;
const EDGES_TIME: Duration = ms(15_000);
const FIRST_BURSTS: usize = 16;

/// No UART reads a rate that is this far off.
const BEYOND_ANY_WINDOW: f64 = 0.12;
const SWEEP_RESOLUTION: f64 = 0.0004;
const SWEEP_TIMEOUT: Duration = ms(200);

impl Session<'_> {
    fn bursts(&mut self, query: &Command, count: usize, into: &mut Vec<Burst>) -> Result<(), Stop> {
        let bytes = query.with_defaults();
        for _ in 0..count {
            self.send(&bytes)?;
            let heard = self.expect(&Expectation::of(Awaited::Documented))?;
            self.wire.caught_up();
            let falls = required(self.fixtures.tap.as_mut(), Fixture::Tap)?.falls()?;
            into.push(Burst { bytes: heard.bytes, falls: falls.iter().map(Duration::as_secs_f64).collect() });
        }
        Ok(())
    }

    /// Doubles the number of replies until the interval is narrow enough.
    fn fit_replies_to(&mut self, query: &Command, most: usize) -> Result<Option<Fit>, Stop> {
        let (nominal, give_up) = (self.wire.place().baud_or_factory().as_f64(), self.wire.now() + EDGES_TIME / 2);
        required(self.fixtures.tap.as_mut(), Fixture::Tap)?.arm()?;
        let mut bursts = Vec::new();
        loop {
            self.bursts(query, bursts.len().max(FIRST_BURSTS), &mut bursts)?;
            let fit = baud_edges::fit(&bursts, nominal, 0.0);
            let is_narrow = fit.is_some_and(|fit| fit.rate.width() <= 2.0 * EDGES_TARGET * nominal);
            if is_narrow
                || bursts.len() >= most
                || self.wire.now() > give_up
                || bursts.iter().all(|burst| burst.falls.is_empty())
            {
                return Ok(fit);
            }
        }
    }

    /// The query with the longest reply that writes nothing.
    fn longest_reply(&self) -> Option<Arc<Command>> {
        let (model, equipment) = (&self.dut.model, &self.dut.equipment);
        let search = model.commands.get("one-wire-search").filter(|_| equipment.has(Fixture::OneWire, model));
        model.with_role(Role::ReadData).or(search).cloned()
    }

    /// Gives None if the long reply is wrong, now or during `work`. That is for the cases about that reply to report.
    fn with_long_reply<T>(
        &mut self,
        work: impl FnOnce(&mut Self, &Command) -> Result<T, Stop>,
    ) -> Result<Option<T>, Stop> {
        let Some(query) = self.longest_reply() else { return Ok(None) };
        let earlier_strays = std::mem::take(&mut self.loose.strays);
        let attempt = || {
            self.send(&query.with_defaults())?;
            self.expect(&Expectation::of(Awaited::Documented))?;
            self.check_frame()?;
            let result = work(self, &query)?;
            self.check_frame()?;
            Ok(result)
        };
        let outcome = attempt();
        self.loose.strays = earlier_strays;
        match outcome {
            Err(Stop::Wrong(reason, _) | Stop::Silent(reason, _)) => {
                self.wire.note(format!("only short replies are timed, since the long one is wrong: {reason}"));
                self.reframe()?;
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    fn rate_by_edges(&mut self) -> Result<Option<(Fit, &'static str)>, Stop> {
        let short = self.dut.model.commands["read-module-type"].clone();
        if self.fixtures.analyser.as_ref().is_some_and(|analyser| analyser.probes.tx.is_some()) {
            let fit = match self.with_long_reply(|session, long| session.rate_by_analyser([long, &short]))? {
                Some(fit) => fit,
                None => self.rate_by_analyser([&short, &short])?,
            };
            return Ok(fit.map(|fit| (fit, "edge timing by the logic analyser")));
        }
        let across = self.with_long_reply(|session, long| session.fit_replies_to(long, MOST_BURSTS))?.flatten();
        let rough_within = self.fit_replies_to(&short, 2 * FIRST_BURSTS)?;
        if let Some((fit, Span::AcrossFrames)) = baud_edges::choose(across, rough_within) {
            return Ok(Some((fit, "edge timing on the TX tap, fitted across the frames of long replies")));
        }
        let within = self.fit_replies_to(&short, MOST_BURSTS)?;
        Ok(within.map(|fit| (fit, "edge timing on the TX tap, within single frames")))
    }

    /// What the host reads in reply to FE 37 at this rate.
    fn reply_at(&mut self, rate: Baud) -> Result<Vec<u8>, Stop> {
        self.wire.tune(Access::at_baud(rate))?;
        self.wire.drain(QUIET)?;
        // A probe that was misread may have begun a command, which then swallows the next.
        for _ in 0..3 {
            let reply = ask(self.wire, &PROBE, SWEEP_TIMEOUT)?;
            if !reply.is_empty() {
                return Ok(reply);
            }
        }
        Ok(Vec::new())
    }

    fn is_module_type(&self, reply: &[u8]) -> bool {
        !reply.is_empty() && self.signature.ends_with(reply) && self.signature.len() > reply.len()
    }

    /// Where right answers stop, going from `centre` in one direction. None if they do not.
    fn window_edge(&mut self, centre: Baud, direction: f64, probes: &mut usize) -> Result<Option<Edge>, Stop> {
        let mut inside = centre;
        let mut outside = Baud::nearest(centre.as_f64() * (1.0 + direction * BEYOND_ANY_WINDOW));
        let mut beyond = self.reply_at(outside)?;
        if self.is_module_type(&beyond) {
            return Ok(None);
        }
        while f64::from(inside.get().abs_diff(outside.get())) > (SWEEP_RESOLUTION * centre.as_f64()).max(1.0) {
            let middle = Baud::nearest(inside.as_f64().midpoint(outside.as_f64()));
            let reply = self.reply_at(middle)?;
            if self.is_module_type(&reply) {
                inside = middle;
            } else {
                outside = middle;
                beyond = reply;
            }
            *probes += 1;
        }
        let rate = Interval::between(inside.min(outside).as_f64(), inside.max(outside).as_f64());
        Ok(Some(Edge { rate, beyond }))
    }

    fn rate_by_sweep(&mut self) -> Result<(Interval, usize), Stop> {
        let (home, mut probes) = (self.wire.place(), 0);
        let centre = home.baud_or_factory();
        self.rate_is_sure = false;
        let edges = [self.window_edge(centre, -1.0, &mut probes)?, self.window_edge(centre, 1.0, &mut probes)?];
        // An answer here also shows that the silence beyond each edge was not the module's having died.
        self.follow_to(&[home], 2 * crate::runner::session::PATIENT_ATTEMPTS)?;
        let [Some(slow), Some(fast)] = edges else {
            return Err(Stop::Skipped(
                "uart",
                "it answers whatever the host's rate, so there is no UART between them to measure".into(),
            ));
        };
        let adapter_error = self.dut.equipment.rate_error.unwrap_or(baud_window::usual_adapter_error(fast.rate.high));
        let type_byte = self.signature.last().copied().unwrap_or_default();
        Ok((baud_window::rate(&slow, &fast, type_byte, adapter_error), probes))
    }
}

impl StepRunner<'_, '_> {
    pub(super) fn baud(&mut self, check: &BaudCheck) -> Result<(), Stop> {
        let session = &mut *self.session;
        let host = session.wire.place().baud_or_factory();
        let has_tap = session.dut.equipment.has(Fixture::Tap, &session.dut.model);
        let (rate, samples, method) = if check.method.map_or(has_tap, |method| method == BaudMethod::Edges) {
            let no_fit = || {
                Stop::Error("the tap's edges do not match the module's replies; check its pin, and `inverted`".into())
            };
            let (fit, method) = session.rate_by_edges()?.ok_or_else(no_fit)?;
            (fit.rate, fit.edges, method)
        } else {
            let (rate, probes) = session.rate_by_sweep()?;
            (rate, probes, "a sweep of the host's rate to both ends of the window in which the module answers")
        };

        // LK204-25 §4.4: the divisor for a rate is rounded down, and the rate is crystal ÷ (8 × (divisor + 1)).
        let formula = |crystal: f64| {
            let ticks = check.divisor.map_or_else(
                || (crystal / (8.0 * check.rate.unwrap_or(host).as_f64())).floor(),
                |divisor| f64::from(divisor) + 1.0,
            );
            crystal / (8.0 * ticks)
        };
        let nearest = |a: &f64, b: &f64| (a - rate.value).abs().total_cmp(&(b - rate.value).abs());
        let by_formula = session.dut.model.crystals().into_iter().map(formula).min_by(nearest);
        let intended =
            check.rate.map(Baud::as_f64).or(by_formula.filter(|_| check.divisor.is_some())).unwrap_or(host.as_f64());
        let measurement = |name: &str, unit, interval| Measurement::new(name, unit, interval, samples, method);
        let error_against = |nominal: f64| rate.map(|rate| 100.0 * (rate / nominal - 1.0));
        let all = [
            Some(measurement("baud rate", "baud", rate)),
            Some(measurement("error", "%", error_against(intended)).limited(Limit::around(
                0.0,
                check.tolerance,
                &check.source,
            ))),
            by_formula.map(|nominal| measurement("error against the formula", "%", error_against(nominal))),
            check.divisor.map(|divisor| {
                measurement("implied crystal", "MHz", rate.map(|rate| rate * 8.0 * (f64::from(divisor) + 1.0) / 1e6))
            }),
        ];
        self.measured_together(all.into_iter().flatten())
    }
}
