//! A measurement is an interval that holds the true value.

use serde::{Deserialize, Serialize};
use std::{fmt, time::Duration};

/// Something happened between these two readings of the clock, or lasted between these two lengths of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Bracket {
    pub earliest: Duration,
    pub latest: Duration,
}

impl Bracket {
    pub fn at(time: Duration) -> Self {
        Self { earliest: time, latest: time }
    }

    /// The least and the most time from `start` to this.
    pub fn after(self, start: Self) -> Self {
        Self {
            earliest: self.earliest.saturating_sub(start.latest),
            latest: self.latest.saturating_sub(start.earliest),
        }
    }

    /// The time from `start` to this, in milliseconds.
    pub fn since(self, start: Self) -> Interval {
        self.after(start).in_units_of(Duration::from_millis(1))
    }

    pub fn in_units_of(self, unit: Duration) -> Interval {
        Interval::between(self.earliest.div_duration_f64(unit), self.latest.div_duration_f64(unit))
    }

    pub fn delayed(self, delay: Self) -> Self {
        Self { earliest: self.earliest + delay.earliest, latest: self.latest + delay.latest }
    }

    pub fn spanning(self, other: Self) -> Self {
        Self { earliest: self.earliest.min(other.earliest), latest: self.latest.max(other.latest) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub fn between(low: f64, high: f64) -> Self {
        Self { value: low.midpoint(high), low, high }
    }

    pub fn around(value: f64, margin: f64) -> Self {
        Self { value, low: value - margin, high: value + margin }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// For a function that only rises or only falls.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let a = function(self.low);
        let b = function(self.high);
        Self { value: function(self.value), low: a.min(b), high: a.max(b) }
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.low <= other.high && other.low <= self.high
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Judgement {
    Inside,
    Outside,
    /// The interval lies across a limit.
    Undecided,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Limit {
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// A manual section, or "harness tolerance".
    pub source: String,
}

impl Limit {
    pub fn at_most(max: f64, source: impl Into<String>) -> Self {
        Self { min: None, max: Some(max), source: source.into() }
    }

    pub fn around(centre: f64, tolerance: f64, source: impl Into<String>) -> Self {
        Self { min: Some(centre - tolerance), max: Some(centre + tolerance), source: source.into() }
    }

    pub fn judge(&self, interval: Interval) -> Judgement {
        let min = self.min.unwrap_or(f64::NEG_INFINITY);
        let max = self.max.unwrap_or(f64::INFINITY);
        // Written so that a NaN anywhere decides nothing.
        if interval.low >= min && interval.high <= max {
            Judgement::Inside
        } else if interval.high < min || interval.low > max {
            Judgement::Outside
        } else {
            Judgement::Undecided
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    pub name: String,
    pub unit: String,
    #[serde(flatten)]
    pub interval: Interval,
    pub samples: usize,
    pub method: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<Limit>,
    /// It describes the rig, so a change in it is no change in the module.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub of_rig: bool,
}

impl Measurement {
    pub fn new(
        name: impl Into<String>,
        unit: &str,
        interval: Interval,
        samples: usize,
        method: impl Into<String>,
    ) -> Self {
        Self {
            name: name.into(),
            unit: unit.into(),
            interval,
            samples,
            method: method.into(),
            limit: None,
            of_rig: false,
        }
    }

    pub fn of_the_rig(self) -> Self {
        Self { of_rig: true, ..self }
    }

    pub fn limited(self, limit: Limit) -> Self {
        Self { limit: Some(limit), ..self }
    }

    /// With no limit there is nothing to fail.
    pub fn judgement(&self) -> Judgement {
        self.limit.as_ref().map_or(Judgement::Inside, |limit| limit.judge(self.interval))
    }
}

/// One quantity against another, for a plot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    pub name: String,
    /// Each axis's quantity and unit.
    pub x: String,
    pub y: String,
    pub points: Vec<Point>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub x: Interval,
    pub y: Interval,
    pub samples: usize,
}

/// Enough digits to read, and no noise from binary fractions.
pub fn tidy(number: f64) -> f64 {
    let scale = if number.abs() >= 1000.0 { 1e1 } else { 1e3 };
    (number * scale).round() / scale + 0.0
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({} to {})", tidy(self.value), tidy(self.low), tidy(self.high))
    }
}

impl fmt::Display for Measurement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Interval { value, low, high } = self.interval;
        let unit = &self.unit;
        write!(f, "{} {} {unit} ({} to {})", self.name, tidy(value), tidy(low), tidy(high))?;
        let Some(Limit { min, max, source }) = &self.limit else { return Ok(()) };
        match (min.map(tidy), max.map(tidy)) {
            (Some(min), Some(max)) => write!(f, ", limit {min} to {max} {unit} ({source})"),
            (Some(min), None) => write!(f, ", limit at least {min} {unit} ({source})"),
            (None, Some(max)) => write!(f, ", limit at most {max} {unit} ({source})"),
            (None, None) => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::ms;

    #[test]
    fn only_an_interval_wholly_on_one_side_decides() {
        use Judgement::*;
        let limit = Limit { min: Some(10.0), max: Some(20.0), source: String::new() };
        let intervals =
            [(10.0, 20.0), (9.0, 11.0), (19.0, 21.0), (5.0, 25.0), (20.1, 22.0), (1.0, 9.9), (f64::NAN, 15.0)];
        let judged = intervals.map(|(low, high)| limit.judge(Interval::between(low, high)));
        assert_eq!(judged, [Inside, Undecided, Undecided, Undecided, Outside, Outside, Undecided]);
    }

    #[test]
    fn the_time_between_two_brackets_has_the_doubt_of_both() {
        let start = Bracket { earliest: ms(1), latest: ms(3) };
        let end = Bracket { earliest: ms(10), latest: ms(14) };
        assert_eq!(end.since(start), Interval { value: 10.0, low: 7.0, high: 13.0 });
    }
}
