//! What a logic analyser adds to a measurement. It has to have seen the very bytes that the host did.

use crate::{
    measure::{Interval, Measurement, baud_edges::Fit},
    model::Command,
    record::Happening,
    rig::{Analyser, Fixture, RigError},
    runner::{act::StepRunner, fixtures::required, session::Session, stop::Stop},
    suite::{Awaited, Expectation},
};

const ROUNDS: usize = 32;
const METHOD: &str = "the logic analyser";

impl Session<'_> {
    fn with_analyser<T>(&mut self, work: impl FnOnce(&mut Analyser) -> Result<T, RigError>) -> Result<T, Stop> {
        let _working = self.wire.at_a_fixture();
        Ok(work(required(self.fixtures.analyser.as_mut(), Fixture::Tap)?)?)
    }

    /// A long reply may be all FF, whose frames have no edges within them to check the fit across frames by.
    /// So it takes turns with a short one.
    pub(super) fn rate_by_analyser(&mut self, queries: [&Command; 2]) -> Result<Option<Fit>, Stop> {
        self.with_analyser(Analyser::start)?;
        let mut heard = Vec::new();
        for query in queries.iter().cycle().take(2 * ROUNDS) {
            self.send(&query.with_defaults())?;
            heard.extend(self.expect(&Expectation::of(Awaited::Documented))?.bytes);
        }
        let nominal = self.wire.place().baud_or_factory();
        let traffic = self.with_analyser(|it| it.uart(nominal))?;
        if !traffic.frames.iter().map(|frame| frame.byte).eq(heard) {
            return Err(Stop::Error(
                "the analyser did not see the module's replies; check its `tx` and `sample-rate`".into(),
            ));
        }
        Ok(traffic.fit)
    }
}

impl StepRunner<'_, '_> {
    /// Does `work` under the analyser, if there is one on the bus.
    pub(super) fn witnessed(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Stop>) -> Result<(), Stop> {
        if self.session.fixtures.analyser.as_ref().is_none_or(|it| it.probes.i2c.is_none()) {
            return work(self);
        }
        self.session.with_analyser(Analyser::start)?;
        let before = self.session.wire.transcript().len();
        let outcome = work(self);
        if matches!(outcome, Err(Stop::Interrupted | Stop::Error(_))) {
            return outcome;
        }
        let testimony = self.testimony(before);
        // A fault of the analyser must not hide one of the module.
        outcome.and(testimony)
    }

    fn testimony(&mut self, from_event: usize) -> Result<(), Stop> {
        let traffic = self.session.with_analyser(Analyser::i2c)?;
        let written = traffic.messages.iter().filter(|message| !message.is_read()).flat_map(|message| &message.data);
        let mut seen = written.filter(|byte| byte.acked).map(|byte| byte.value);
        let mut sent = self.session.wire.transcript()[from_event..].iter().flat_map(|event| match &event.what {
            Happening::Tx(bytes) => &bytes.0[..],
            _ => &[],
        });
        // Other masters, and the start of a write that a kernel adapter reports as refused, may come in between.
        let (true, Some(clock)) = (sent.all(|byte| seen.any(|it| it == *byte)), traffic.clock()) else {
            return Err(Stop::Error("the analyser did not see what the host sent; check its `scl` and `sda`".into()));
        };
        let (messages, low) = (traffic.messages.len(), traffic.longest_low());
        let low = Interval::around(low * 1e6, traffic.resolution * 1e6);
        let refused = traffic
            .messages
            .iter()
            .filter(|it| !it.is_acked() || !it.is_read() && it.data.iter().any(|byte| !byte.acked));
        self.measured_together(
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
}
