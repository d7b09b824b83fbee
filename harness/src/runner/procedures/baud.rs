//! The module's true baud rate. What the driver reports is only what it was asked for, and is never used.

use super::{instruments::Instruments, witness::rate_by_analyser};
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
        case_log::CaseLog,
        fixture_control::required,
        search::{PROBE, QUIET, ask},
        stop::Stop,
        wire::Wire,
    },
    suite::{BaudCheck, BaudMethod, Dut},
    units::{Baud, ms},
};
use std::{sync::Arc, time::Duration};

/// Edge timing goes on until its interval is this narrow, each way, or until one of the other two limits.
const EDGES_TARGET: f64 = 0.0004;
const MOST_BURSTS: usize = 2048;
const EDGES_TIME: Duration = ms(15_000);
const FIRST_BURSTS: usize = 16;
/// Below this rate a reply takes long, and a tap's jitter is a small part of a bit.
const SLOW_RATE: f64 = 5000.0;

/// No UART reads a rate that is this far off.
const BEYOND_ANY_WINDOW: f64 = 0.12;
const SWEEP_RESOLUTION: f64 = 0.0004;
const SWEEP_TIMEOUT: Duration = ms(200);

fn add_bursts(rig: &mut Instruments<'_, '_>, query: &Command, count: usize, into: &mut Vec<Burst>) -> Result<(), Stop> {
    let bytes = query.with_defaults();
    for _ in 0..count {
        rig.send(&bytes)?;
        let heard = rig.read_reply()?;
        rig.wire().caught_up();
        let falls = required(rig.tap(), Fixture::Tap)?.falls()?;
        into.push(Burst { bytes: heard, falls: falls.iter().map(Duration::as_secs_f64).collect() });
    }
    Ok(())
}

/// Doubles the number of replies until the interval is narrow enough.
fn fit_replies_to(rig: &mut Instruments<'_, '_>, query: &Command, most: usize) -> Result<Option<Fit>, Stop> {
    let nominal = rig.wire().place().baud_or_factory().as_f64();
    let give_up = rig.wire().now() + EDGES_TIME / 2;
    required(rig.tap(), Fixture::Tap)?.arm()?;
    let first_bursts = if nominal < SLOW_RATE { FIRST_BURSTS / 2 } else { FIRST_BURSTS };
    let mut bursts = Vec::new();
    loop {
        add_bursts(rig, query, bursts.len().max(first_bursts), &mut bursts)?;
        let fit = baud_edges::fit(&bursts, nominal, 0.0);
        let is_narrow = fit.is_some_and(|fit| fit.rate.width() <= 2.0 * EDGES_TARGET * nominal);
        if is_narrow
            || bursts.len() >= most
            || rig.wire().now() > give_up
            || bursts.iter().all(|burst| burst.falls.is_empty())
        {
            return Ok(fit);
        }
    }
}

/// The query with the longest reply that writes nothing.
fn longest_reply(Dut { model, equipment, .. }: &Dut) -> Option<Arc<Command>> {
    let search = model.commands.get("one-wire-search").filter(|_| equipment.has(Fixture::OneWire, model));
    model.with_role(Role::ReadData).or(search).cloned()
}

/// Gives None if the long reply is wrong, now or during `work`. That is for the cases about that reply to report.
fn with_long_reply<T>(
    rig: &mut Instruments<'_, '_>,
    work: impl FnOnce(&mut Instruments<'_, '_>, &Command) -> Result<T, Stop>,
) -> Result<Option<T>, Stop> {
    let Some(query) = longest_reply(rig.dut()) else { return Ok(None) };
    let outcome = rig.excusing_strays(|rig| {
        rig.send(&query.with_defaults())?;
        rig.read_reply()?;
        rig.check_frame()?;
        let result = work(rig, &query)?;
        rig.check_frame()?;
        Ok(result)
    });
    match outcome {
        Err(Stop::Wrong(reason, _) | Stop::Silent(reason, _)) => {
            rig.wire().note(format!("only short replies are timed, since the long one is wrong: {reason}"));
            rig.reframe()?;
            Ok(None)
        }
        other => other.map(Some),
    }
}

fn rate_by_edges(rig: &mut Instruments<'_, '_>) -> Result<Option<(Fit, &'static str)>, Stop> {
    let short = rig.dut().model.commands["read-module-type"].clone();
    if rig.analyser().is_some_and(|analyser| analyser.probes.tx.is_some()) {
        let fit = match with_long_reply(rig, |rig, long| rate_by_analyser(rig, [long, &short]))? {
            Some(fit) => fit,
            None => rate_by_analyser(rig, [&short, &short])?,
        };
        return Ok(fit.map(|fit| (fit, "edge timing by the logic analyser")));
    }
    let across = with_long_reply(rig, |rig, long| fit_replies_to(rig, long, MOST_BURSTS))?.flatten();
    let rough_within = fit_replies_to(rig, &short, 2 * FIRST_BURSTS)?;
    if let Some((fit, Span::AcrossFrames)) = baud_edges::choose(across, rough_within) {
        return Ok(Some((fit, "edge timing on the TX tap, fitted across the frames of long replies")));
    }
    let within = fit_replies_to(rig, &short, MOST_BURSTS)?;
    Ok(within.map(|fit| (fit, "edge timing on the TX tap, within single frames")))
}

/// What the host reads in reply to FE 37 at this rate.
fn reply_at(wire: &mut Wire, rate: Baud) -> Result<Vec<u8>, Stop> {
    wire.tune(Access::at_baud(rate))?;
    wire.drain(QUIET)?;
    // A probe that was misread may have begun a command, which then swallows the next.
    for _ in 0..3 {
        let reply = ask(wire, &PROBE, SWEEP_TIMEOUT)?;
        if !reply.is_empty() {
            return Ok(reply);
        }
    }
    Ok(Vec::new())
}

fn is_module_type(rig: &Instruments<'_, '_>, reply: &[u8]) -> bool {
    !reply.is_empty() && rig.signature().ends_with(reply) && rig.signature().len() > reply.len()
}

/// Where right answers stop, going from `centre` in one direction. None if they do not.
fn window_edge(
    rig: &mut Instruments<'_, '_>,
    centre: Baud,
    direction: f64,
    probes: &mut usize,
) -> Result<Option<Edge>, Stop> {
    let mut inside = centre;
    let mut outside = Baud::nearest(centre.as_f64() * (1.0 + direction * BEYOND_ANY_WINDOW));
    let mut beyond = reply_at(rig.wire(), outside)?;
    if is_module_type(rig, &beyond) {
        return Ok(None);
    }
    while f64::from(inside.get().abs_diff(outside.get())) > (SWEEP_RESOLUTION * centre.as_f64()).max(1.0) {
        let middle = Baud::nearest(inside.as_f64().midpoint(outside.as_f64()));
        let reply = reply_at(rig.wire(), middle)?;
        if is_module_type(rig, &reply) {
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

fn rate_by_sweep(rig: &mut Instruments<'_, '_>) -> Result<(Interval, usize), Stop> {
    let centre = rig.wire().place().baud_or_factory();
    let mut probes = 0;
    // The answer at its own rate afterwards shows that the silence beyond each edge was not the module's having died.
    let edges = rig.at_other_rates(|rig| {
        Ok([window_edge(rig, centre, -1.0, &mut probes)?, window_edge(rig, centre, 1.0, &mut probes)?])
    })?;
    let [Some(slow), Some(fast)] = edges else {
        return Err(Stop::Skipped(
            "uart",
            "it answers whatever the host's rate, so there is no UART between them to measure".into(),
        ));
    };
    let adapter_error = rig.dut().equipment.rate_error.unwrap_or(baud_window::usual_adapter_error(fast.rate.high));
    let type_byte = rig.type_byte();
    Ok((baud_window::rate(&slow, &fast, type_byte, adapter_error), probes))
}

pub fn baud(rig: &mut Instruments<'_, '_>, log: &mut CaseLog, check: &BaudCheck) -> Result<(), Stop> {
    let host = rig.wire().place().baud_or_factory();
    let has_tap = rig.dut().equipment.has(Fixture::Tap, &rig.dut().model);
    let (rate, samples, method) = if check.method.map_or(has_tap, |method| method == BaudMethod::Edges) {
        let no_fit =
            || Stop::Error("the tap's edges do not match the module's replies; check its pin, and `inverted`".into());
        let (fit, method) = rate_by_edges(rig)?.ok_or_else(no_fit)?;
        (fit.rate, fit.edges, method)
    } else {
        let (rate, probes) = rate_by_sweep(rig)?;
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
    let by_formula = rig.dut().model.crystals().into_iter().map(formula).min_by(nearest);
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
    log.measured_together(all.into_iter().flatten())
}
