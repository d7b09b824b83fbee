//! What one run of a case has measured and seen. Steps and procedures add to it, and it judges each measurement.

use super::stop::Stop;
use crate::{
    measure::{Curve, Judgement, Measurement},
    model::Command,
    record::{CaseRecord, Observation},
};
use indexmap::IndexMap;

/// A case that measures in a loop keeps only this many measurements, and any that decide its verdict.
const MAX_MEASUREMENTS: usize = 1000;
/// A long stream times every reply. Only this many of those that were in time are kept.
const MAX_REPLY_TIMES: usize = 10;

#[derive(Debug, Default)]
pub struct CaseLog {
    measurements: Vec<Measurement>,
    replies_timed: usize,
    curves: Vec<Curve>,
    observed: IndexMap<String, Observation>,
    by_operator: bool,
    doubt: Option<String>,
    excuse: Option<String>,
}

impl CaseLog {
    /// Fails if the measurement is outside its limit.
    pub fn measured(&mut self, measurement: Measurement) -> Result<(), Stop> {
        let judgement = measurement.judgement();
        let outcome = if judgement == Judgement::Outside { Err(Stop::failed(measurement.to_string())) } else { Ok(()) };
        let is_first_doubt = judgement == Judgement::Undecided && self.doubt.is_none();
        if is_first_doubt {
            self.add_doubt(format!("the rig cannot tell: {measurement}"));
        }
        if outcome.is_err() || is_first_doubt || self.measurements.len() < MAX_MEASUREMENTS {
            self.measurements.push(measurement);
        }
        outcome
    }

    /// As `measured`, for the time of one step's reply.
    pub fn reply_timed(&mut self, time: Measurement) -> Result<(), Stop> {
        self.replies_timed += 1;
        if self.replies_timed > MAX_REPLY_TIMES && time.judgement() == Judgement::Inside {
            return Ok(());
        }
        self.measured(time)
    }

    /// Keeps them all, even where an early one fails.
    pub fn measured_together(&mut self, measurements: impl IntoIterator<Item = Measurement>) -> Result<(), Stop> {
        let mut outcome = Ok(());
        for measurement in measurements {
            outcome = outcome.and(self.measured(measurement));
        }
        outcome
    }

    pub fn add_curve(&mut self, curve: Curve) {
        self.curves.push(curve);
    }

    /// Keeps a value for the golden of this name, if the step names one. `after` is the last command sent.
    pub fn observe(&mut self, golden: Option<&str>, value: String, after: Option<&Command>) {
        if let Some(name) = golden {
            self.observed.insert(name.into(), Observation { value, after: after.map(|command| command.name.clone()) });
        }
    }

    pub fn note_operator_was_asked(&mut self) {
        self.by_operator = true;
    }

    /// Why the case cannot pass, though nothing failed. The first reason is kept.
    pub fn add_doubt(&mut self, why: impl Into<String>) {
        self.doubt.get_or_insert(why.into());
    }

    pub fn doubt(&self) -> Option<&str> {
        self.doubt.as_deref()
    }

    /// How the rig strayed from the case's times, in a way that could make it fail. The first is kept.
    pub fn add_excuse(&mut self, how: String) {
        self.excuse.get_or_insert(how);
    }

    pub fn excuse(&self) -> Option<&str> {
        self.excuse.as_deref()
    }

    pub fn write_into(self, record: &mut CaseRecord) {
        record.measurements = self.measurements;
        record.curves = self.curves;
        record.observed = self.observed;
        record.by_operator = self.by_operator;
    }
}
