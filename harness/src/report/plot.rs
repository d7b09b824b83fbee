//! Lays out points with intervals, for a template to draw as SVG.

use crate::{measure::Interval, print::printable};
use serde::Serialize;

/// The drawing area within a picture of 420 by 250.
const ACROSS: [f64; 2] = [58.0, 406.0];
const UP: [f64; 2] = [206.0, 12.0];
const MOST_TICKS: f64 = 6.0;

#[derive(Default)]
pub struct Plot {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub points: Vec<(Interval, Interval)>,
    pub is_logarithmic: bool,
    /// Names for x = 0, 1, 2…, in place of numbers.
    pub categories: Vec<String>,
    /// The values of y that are allowed.
    pub band: Option<[f64; 2]>,
    /// A slope and an offset.
    pub fit: Option<[f64; 2]>,
    /// A documented value of x.
    pub mark: Option<f64>,
    pub is_joined: bool,
}

#[derive(Serialize)]
struct Dot {
    /// The value, the low end and the high end.
    x: [f64; 3],
    y: [f64; 3],
    label: String,
}

#[derive(Serialize)]
pub struct Drawing {
    title: String,
    x_label: String,
    y_label: String,
    x_ticks: Vec<(f64, String)>,
    y_ticks: Vec<(f64, String)>,
    dots: Vec<Dot>,
    band: Option<[f64; 2]>,
    fit: Option<[[f64; 2]; 2]>,
    mark: Option<f64>,
    is_joined: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Linear,
    Logarithmic,
}

impl Scale {
    fn apply(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Logarithmic => value.log10(),
        }
    }

    fn invert(self, scaled: f64) -> f64 {
        match self {
            Self::Linear => scaled,
            Self::Logarithmic => 10f64.powf(scaled),
        }
    }
}

struct Axis {
    low: f64,
    high: f64,
    pixels: [f64; 2],
    scale: Scale,
}

impl Axis {
    fn holding(values: impl Iterator<Item = f64>, pixels: [f64; 2], scale: Scale) -> Self {
        let scaled = values.map(|value| scale.apply(value)).filter(|it| it.is_finite());
        let (low, high) = scaled.fold((f64::MAX, f64::MIN), |(low, high), it| (low.min(it), high.max(it)));
        let margin = if high > low { 0.06 * (high - low) } else { 0.1 * high.abs().max(1.0) };
        Self { low: low - margin, high: high + margin, pixels, scale }
    }

    fn place(&self, value: f64) -> f64 {
        let share = (self.scale.apply(value) - self.low) / (self.high - self.low);
        (10.0 * (self.pixels[0] + share * (self.pixels[1] - self.pixels[0]))).round() / 10.0
    }

    /// Round numbers: multiples of 1, 2 or 5 times a power of ten.
    fn ticks(&self) -> Vec<(f64, String)> {
        let least = (self.high - self.low) / MOST_TICKS;
        let power = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0].map(|it| it * power).into_iter().find(|step| *step >= least).unwrap_or(10.0 * power);
        let step = if self.scale == Scale::Logarithmic { 1.0 } else { step };
        let decimals = (-step.log10().floor()).clamp(0.0, 9.0) as usize;
        let scaled = (0..=MOST_TICKS as u8).map(|n| ((self.low / step).ceil() + f64::from(n)) * step + 0.0);
        let values = scaled.filter(|it| *it <= self.high).map(|it| self.scale.invert(it));
        values.map(|value| (self.place(value), format!("{value:.decimals$}"))).collect()
    }
}

impl Plot {
    pub fn draw(&self) -> Drawing {
        let ends = |interval: Interval| [interval.value, interval.low, interval.high];
        let room = [-0.4, self.categories.len() as f64 - 0.6].into_iter().filter(|_| !self.categories.is_empty());
        let xs = self.points.iter().flat_map(|(x, _)| ends(*x)).chain(self.mark).chain(room);
        let scale = if self.is_logarithmic { Scale::Logarithmic } else { Scale::Linear };
        let across = Axis::holding(xs, ACROSS, scale);
        let up = Axis::holding(
            self.points.iter().flat_map(|(_, y)| ends(*y)).chain(self.band.into_iter().flatten()),
            UP,
            Scale::Linear,
        );
        let dot = |(x, y): &(Interval, Interval)| Dot {
            x: ends(*x).map(|value| across.place(value)),
            y: ends(*y).map(|value| up.place(value)),
            label: y.to_string(),
        };
        let named = (0u32..).zip(&self.categories).step_by(self.categories.len() / 8 + 1);
        let named = Vec::from_iter(named.map(|(x, name)| (across.place(x.into()), printable(name))));
        let span =
            [f64::min, f64::max].map(|pick| self.points.iter().map(|(x, _)| x.value).reduce(pick).unwrap_or(0.0));
        Drawing {
            title: printable(&self.title),
            x_label: printable(&self.x_label),
            y_label: printable(&self.y_label),
            x_ticks: if named.is_empty() { across.ticks() } else { named },
            y_ticks: up.ticks(),
            dots: self.points.iter().map(dot).collect(),
            band: self.band.map(|band| band.map(|value| up.place(value))),
            fit: self.fit.map(|[slope, offset]| span.map(|x| [across.place(x), up.place(slope * x + offset)])),
            mark: self.mark.map(|value| across.place(value)),
            is_joined: self.is_joined,
        }
    }
}
