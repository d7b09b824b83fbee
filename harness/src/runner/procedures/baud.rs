//! The module's true baud rate. What the driver reports shows how the adapter rounds, and is no measurement.

use super::{instruments::Instruments, witness::rate_by_analyser};
use crate::{
    guard::Access,
    measure::{
        Interval, Limit, Measurement,
        baud_edges::{self, Burst, Fit, Span},
        baud_window::{self, BEYOND_ANY_WINDOW, Edge},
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

const SWEEP_RESOLUTION: f64 = 0.0004;
const SWEEP_TIMEOUT: Duration = ms(200);
const BY_SWEEP: &str = "a sweep of the host's rate to both ends of the window in which the module answers";
const BY_COARSE_SWEEP: &str = "a sweep of the few rates near the module's that this serial adapter makes";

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

/// The nearest rate to `centre` in one direction that the adapter makes and no UART could read. None if it has none.
fn rate_beyond_the_window(wire: &mut Wire, centre: Baud, direction: f64) -> Result<Option<Baud>, Stop> {
    for steps in 1..=6 {
        let made = wire.nearest_rate(centre.times(1.0 + direction * BEYOND_ANY_WINDOW * f64::from(steps)))?;
        if direction * (made.as_f64() / centre.as_f64() - 1.0) > 0.9 * BEYOND_ANY_WINDOW {
            return Ok(Some(made));
        }
    }
    Ok(None)
}

/// Where right answers stop, going from `centre` in one direction. None if they do not.
fn window_edge(
    rig: &mut Instruments<'_, '_>,
    centre: Baud,
    direction: f64,
    probes: &mut usize,
) -> Result<Option<Edge>, Stop> {
    let between = |a: Baud, b: Baud| Interval::between(a.min(b).as_f64(), a.max(b).as_f64());
    let mut inside = centre;
    let Some(mut outside) = rate_beyond_the_window(rig.wire(), centre, direction)? else {
        let furthest = centre.times(1.0 + 2.0 * direction * BEYOND_ANY_WINDOW);
        return Ok(Some(Edge { rate: between(inside, furthest), beyond: Vec::new() }));
    };
    let mut beyond = reply_at(rig.wire(), outside)?;
    *probes += 1;
    if is_module_type(rig, &beyond) {
        return Ok(None);
    }
    // The rates that are wanted are bisected. Only those that the adapter makes are tried, and only they bound the edge.
    let mut wanted_inside = inside;
    let mut wanted_outside = outside;
    while between(wanted_inside, wanted_outside).width() > (SWEEP_RESOLUTION * centre.as_f64()).max(1.0) {
        let wanted = Baud::nearest(wanted_inside.as_f64().midpoint(wanted_outside.as_f64()));
        let made = rig.wire().nearest_rate(wanted)?;
        if inside.min(outside) < made && made < inside.max(outside) {
            let reply = reply_at(rig.wire(), made)?;
            *probes += 1;
            if is_module_type(rig, &reply) {
                inside = made;
            } else {
                outside = made;
                beyond = reply;
            }
        }
        if made.get().abs_diff(inside.get()) < made.get().abs_diff(outside.get()) {
            wanted_inside = wanted;
        } else {
            wanted_outside = wanted;
        }
    }
    Ok(Some(Edge { rate: between(inside, outside), beyond }))
}

/// Gives the rate, the number of probes and the method.
fn rate_by_sweep(rig: &mut Instruments<'_, '_>) -> Result<(Interval, usize, &'static str), Stop> {
    let host = rig.wire().place().baud_or_factory();
    let centre = rig.wire().nearest_rate(host)?;
    let mut probes = 0;
    // The answer at its own rate afterwards shows that the silence beyond each edge was not the module's having died.
    let edges = rig.at_other_rates(|rig| {
        Ok([window_edge(rig, centre, -1.0, &mut probes)?, window_edge(rig, centre, 1.0, &mut probes)?])
    })?;
    let (slow, fast) = match edges {
        [Some(slow), Some(fast)] => (slow, fast),
        [None, None] => {
            let why = "it answers whatever the host's rate, so there is no UART between them to measure";
            return Err(Stop::Skipped("uart", why.into()));
        }
        _ => {
            let why =
                "it answers at a rate that no UART could read, so the serial adapter does not make what it reports";
            return Err(Stop::Skipped("adapter", why.into()));
        }
    };
    let adapter_error = rig.dut().equipment.rate_error.unwrap_or(baud_window::usual_adapter_error(fast.rate.high));
    let method = if slow.is_coarse() { BY_COARSE_SWEEP } else { BY_SWEEP };
    Ok((baud_window::rate(&slow, &fast, rig.type_byte(), adapter_error), probes, method))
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
        rate_by_sweep(rig)?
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
    let error = error_against(intended);
    if method == BY_COARSE_SWEEP && error.low.min(-error.high) < -check.tolerance {
        log.add_doubt(format!(
            "the serial adapter makes too few rates near {host}, so the error is known only to lie between {:.1} and \
             {:+.1} %; use an FTDI adapter, or a tap",
            error.low, error.high
        ));
    }
    let all = [
        Some(measurement("baud rate", "baud", rate)),
        Some(measurement("error", "%", error).limited(Limit::around(0.0, check.tolerance, &check.source))),
        by_formula.map(|nominal| measurement("error against the formula", "%", error_against(nominal))),
        check.divisor.map(|divisor| {
            measurement("implied crystal", "MHz", rate.map(|rate| rate * 8.0 * (f64::from(divisor) + 1.0) / 1e6))
        }),
    ];
    log.measured_together(all.into_iter().flatten())
}
