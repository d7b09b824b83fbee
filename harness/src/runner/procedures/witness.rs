//! What a logic analyser adds to a measurement. It has to have seen the very bytes that the host did.

use super::instruments::Instruments;
use crate::{
    measure::{Interval, Measurement, baud_edges::Fit},
    model::Command,
    record::Happening,
    rig::Analyser,
    runner::{case_log::CaseLog, stop::Stop},
};

const ROUNDS: usize = 32;
const METHOD: &str = "the logic analyser";

/// A long reply may be all FF, whose frames have no edges within them to check the fit across frames by.
/// So it takes turns with a short one.
pub fn rate_by_analyser(rig: &mut Instruments<'_, '_>, queries: [&Command; 2]) -> Result<Option<Fit>, Stop> {
    rig.with_analyser(Analyser::start)?;
    let mut heard = Vec::new();
    for query in queries.iter().cycle().take(2 * ROUNDS) {
        rig.send(&query.with_defaults())?;
        heard.extend(rig.read_reply()?);
    }
    let nominal = rig.wire().place().baud_or_factory();
    let traffic = rig.with_analyser(|it| it.uart(nominal))?;
    if !traffic.frames.iter().map(|frame| frame.byte).eq(heard) {
        return Err(Stop::Error(
            "the analyser did not see the module's replies; check its `tx` and `sample-rate`".into(),
        ));
    }
    Ok(traffic.fit)
}

/// Does `work` under the analyser, if there is one on the bus.
pub fn witnessed(
    rig: &mut Instruments<'_, '_>,
    log: &mut CaseLog,
    work: impl FnOnce(&mut Instruments<'_, '_>, &mut CaseLog) -> Result<(), Stop>,
) -> Result<(), Stop> {
    if rig.analyser().is_none_or(|it| it.probes.i2c.is_none()) {
        return work(rig, log);
    }
    rig.with_analyser(Analyser::start)?;
    let before = rig.wire().transcript().len();
    let outcome = work(rig, log);
    if matches!(outcome, Err(Stop::Interrupted | Stop::Error(_))) {
        return outcome;
    }
    let confirmed = check_against_analyser(rig, log, before);
    // A fault of the analyser must not hide one of the module.
    outcome.and(confirmed)
}

fn check_against_analyser(rig: &mut Instruments<'_, '_>, log: &mut CaseLog, from_event: usize) -> Result<(), Stop> {
    let traffic = rig.with_analyser(Analyser::i2c)?;
    let written = traffic.messages.iter().filter(|message| !message.is_read()).flat_map(|message| &message.data);
    let mut seen = written.filter(|byte| byte.acked).map(|byte| byte.value);
    let mut sent = rig.wire().transcript()[from_event..].iter().flat_map(|event| match &event.what {
        Happening::Tx(bytes) => &bytes.0[..],
        _ => &[],
    });
    // Other masters, and the start of a write that a kernel adapter reports as refused, may come in between.
    let (true, Some(clock)) = (sent.all(|byte| seen.any(|it| it == *byte)), traffic.clock()) else {
        return Err(Stop::Error("the analyser did not see what the host sent; check its `scl` and `sda`".into()));
    };
    let messages = traffic.messages.len();
    let low = Interval::around(traffic.longest_low() * 1e6, traffic.resolution * 1e6);
    let refused =
        traffic.messages.iter().filter(|it| !it.is_acked() || !it.is_read() && it.data.iter().any(|byte| !byte.acked));
    log.measured_together(
        [
            Measurement::new("clock rate on the wire", "kHz", clock.map(|hertz| hertz / 1e3), messages, METHOD),
            Measurement::new("longest clock low on the wire", "µs", low, messages, METHOD),
            Measurement::new(
                "NAKs on the wire",
                "messages",
                Interval::around(refused.count() as f64, 0.0),
                messages,
                METHOD,
            ),
        ]
        .map(Measurement::of_the_rig),
    )
}
