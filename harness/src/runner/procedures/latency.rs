//! How long the module takes to answer, to store and to boot.

use crate::{
    measure::{
        Bracket, Curve, Interval, Limit, Measurement, Point,
        latency::Samples,
        shift::{NAKS_WHILE_BUSY, WORST},
        stats::{quantile_of, true_quantile},
    },
    model::Command,
    record::Happening,
    runner::{
        act::StepRunner,
        search::PROBE,
        session::Session,
        stop::Stop,
        wire::{REPLY_TIMEOUT, Zero},
    },
    suite::Contact,
    units::{Time, ms, us},
};
use std::time::Duration;

pub const LOOK_EVERY: Duration = us(200);
const BOOT_TIMEOUT: Duration = ms(10_000);
const BOOT_PROBE_WAIT: Duration = ms(5);

impl Session<'_> {
    /// When the next byte began to leave the module.
    pub(super) fn next_byte_starts(&mut self, deadline: Duration) -> Result<Option<(u8, Bracket)>, Stop> {
        let byte = self.wire.receive_looking_every(LOOK_EVERY, deadline, Zero::IsSilence)?;
        Ok(byte.map(|byte| (byte, self.wire.departure())))
    }
}

impl StepRunner<'_, '_> {
    /// The median, the 95th percentile and the worst, and the whole distribution as a curve. The limit is on the worst.
    fn distribution(
        &mut self,
        name: &str,
        samples: &[Interval],
        method: &str,
        limit: Option<Limit>,
    ) -> Result<(), Stop> {
        let share = |tenth: u8| Point {
            x: Interval::around(10.0 * f64::from(tenth), 0.0),
            y: quantile_of(samples, f64::from(tenth) / 10.0),
            samples: samples.len(),
        };
        self.findings.curves.push(Curve {
            name: name.into(),
            x: "percentile".into(),
            y: "time, ms".into(),
            points: (0..=10).map(share).collect(),
        });
        let measurement =
            |suffix: &str, interval| Measurement::new(format!("{name}{suffix}"), "ms", interval, samples.len(), method);
        self.measured(measurement(", median", true_quantile(samples, 0.5)))?;
        if samples.len() >= 20 {
            self.measured(measurement(", 95th percentile", true_quantile(samples, 0.95)))?;
        }
        self.measured(Measurement { limit, ..measurement(WORST, quantile_of(samples, 1.0)) })
    }

    pub(super) fn reply_latency(
        &mut self,
        query: &Command,
        trials: usize,
        within: Option<Duration>,
        source: &str,
    ) -> Result<(), Stop> {
        let limit = within.map(|within| Limit::at_most(within.div_duration_f64(ms(1)), source));
        let mut samples = Samples::new(trials, limit.clone());
        while let missing @ 1.. = samples.missing() {
            for _ in 0..missing {
                match self.session.time_reply(query)? {
                    Some(sample) => samples.push(sample),
                    None if samples.taken() == 0 && self.session.replies_with_zeros(query)? => {
                        let why = format!("the reply to {} is only 00, which over I²C looks like none", query.name);
                        return Err(Stop::Skipped("unit", why));
                    }
                    None => return Err(Stop::wrong_bytes(&format!("reply to {}", query.name), "a reply", &[])),
                }
            }
        }
        let kept = samples.kept();
        let mut method = String::from("host clock, from the query's last byte to the start of the reply");
        if samples.taken() > kept.len() {
            method += &format!("; {} retaken, since the host stalled", samples.taken() - kept.len());
        }
        self.distribution("latency", &kept, &method, limit)
    }

    pub(super) fn busy_time(&mut self, write: &[u8], trials: usize) -> Result<(), Stop> {
        let (mut samples, mut refusals) = (Vec::new(), 0);
        for _ in 0..trials {
            let session = &mut *self.session;
            let (mut written, mut answered, mut last_refused) = (Bracket::default(), None, Duration::ZERO);
            // The query goes out before the pause that follows any other write.
            session.send_by(write, |wire, piece| {
                wire.send(piece)?;
                written = wire.stimulus;
                let before = wire.transcript().len();
                wire.send(&PROBE)?;
                for event in wire.transcript()[before..].iter().filter(|it| matches!(it.what, Happening::Nak(_))) {
                    refusals += 1;
                    last_refused = us(event.us);
                }
                let byte =
                    wire.receive_looking_every(LOOK_EVERY, wire.stimulus.latest + 2 * REPLY_TIMEOUT, Zero::IsSilence)?;
                answered = byte.map(|byte| (byte, wire.departure()));
                Ok(())
            })?;
            let (_, started) = answered.filter(|(byte, _)| session.signature.ends_with(&[*byte])).ok_or_else(|| {
                Stop::wrong_bytes(
                    "a query sent straight after the write",
                    "the module type",
                    &Vec::from_iter(answered.map(|(byte, _)| byte)),
                )
            })?;
            // It may have been free for as long as the query took to arrive and to be answered.
            let (busy, unseen) = (started.after(written), session.wire.time_for(PROBE.len()));
            let earliest = busy.earliest.saturating_sub(unseen).max(last_refused.saturating_sub(written.latest));
            samples.push(Bracket { earliest, ..busy }.in_units_of(ms(1)));
            session.check_frame()?;
        }
        if self.session.wire.kind() == crate::units::LinkKind::I2c {
            let each = Interval::around(refusals as f64 / trials as f64, 0.0);
            self.measured(
                Measurement::new(NAKS_WHILE_BUSY, "a write", each, trials, "the query was tried every 3 ms")
                    .of_the_rig(),
            )?;
        }
        self.distribution(
            "busy time",
            &samples,
            "host clock, from the write's last byte to the reply to a query behind it",
            None,
        )
    }

    pub(super) fn boot_time(&mut self, trials: usize) -> Result<(), Stop> {
        let mut samples = Vec::new();
        for _ in 0..trials {
            let session = &mut *self.session;
            session.switch(Contact::Power, false)?;
            let powered = session.switch_on_without_waiting()?;
            session.wire.tune(session.guard.now)?;
            let mut last_deaf = powered.earliest;
            let answered = loop {
                let sent_at = session.wire.now();
                session.wire.send(&PROBE)?;
                let deadline =
                    session.wire.stimulus.latest + BOOT_PROBE_WAIT + session.wire.time_for(1) + session.wire.latency();
                match session.next_byte_starts(deadline)? {
                    // Anything else is the line settling.
                    Some((byte, started)) if session.signature.ends_with(&[byte]) => break started,
                    _ if sent_at > powered.latest + BOOT_TIMEOUT => {
                        return Err(Stop::Silent(format!("no reply within {} of power-on", Time(BOOT_TIMEOUT)), None));
                    }
                    _ => last_deaf = sent_at,
                }
            };
            samples.push(Bracket { earliest: last_deaf, latest: answered.latest }.since(powered));
            session.meet()?;
        }
        self.distribution(
            "power-on to first reply",
            &samples,
            "FE 37 sent again and again from the moment of switching",
            None,
        )
    }
}
