//! How the main measurements move from one firmware to the next.

use super::run::Run;
use crate::{
    measure::{Interval, Measurement},
    record::{CaseRecord, Record},
    report::plot::Plot,
};
use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Of the built-in suites, which measure the same thing many times over, these cases have a trend.
const TRENDS: [&str; 7] = [
    "debounce/default",
    "baud/current rate",
    "delays/shortest byte delay",
    "delays/shortest transaction delay",
    "delays/shortest read delay",
    "delays/latency of read-module-type",
    "delays/power-on to first reply",
];
const MOST_TRENDS: usize = 24;
const MOST_BUILDS: usize = 40;

#[derive(Clone, Serialize, Deserialize)]
pub struct Point {
    title: String,
    unit: String,
    interval: Interval,
    band: Option<[f64; 2]>,
}

fn followed<'a>(record: &Record, case: &'a CaseRecord) -> Option<&'a Measurement> {
    let is_built_in = record.suites.iter().any(|suite| suite.name == case.names().0 && suite.is_built_in());
    let mut own =
        case.measurements.iter().filter(|it| !it.of_rig && (!is_built_in || TRENDS.contains(&case.id.as_str())));
    own.clone().find(|it| it.limit.is_some()).or(own.next())
}

pub fn points(record: &Record) -> Vec<Point> {
    let point = |case: &CaseRecord| {
        let it = followed(record, case)?;
        // An upper limit that is far away would flatten the trend.
        let band = it.limit.as_ref().and_then(|limit| match (limit.min, limit.max?) {
            (Some(min), max) => Some([min, max]),
            (None, max) => (max < 5.0 * it.interval.high).then_some([0.0, max]),
        });
        let title = format!("{}: {}, on {}", case.id, it.name, record.module.link);
        Some(Point { title, unit: it.unit.clone(), interval: it.interval, band })
    };
    record.cases.iter().filter_map(point).take(MOST_TRENDS).collect()
}

/// Takes the runs of one model and origin, with the newest build first. A build shows its newest measurement.
#[derive(Default)]
pub struct Trends {
    builds: IndexSet<String>,
    /// By title, and then by the build's place among the `builds`. Each has the time of its run.
    points: IndexMap<String, BTreeMap<usize, (String, Point)>>,
}

impl Trends {
    pub fn add(&mut self, run: &Run) {
        let build = run.place.build();
        if run.points.is_empty() || self.builds.len() == MOST_BUILDS && !self.builds.contains(&build) {
            return;
        }
        let (place, _) = self.builds.insert_full(build);
        for point in &run.points {
            if self.points.len() == MOST_TRENDS && !self.points.contains_key(&point.title) {
                continue;
            }
            let trend = self.points.entry(point.title.clone()).or_default();
            if trend.get(&place).is_none_or(|(started, _)| *started < run.started) {
                trend.insert(place, (run.started.clone(), point.clone()));
            }
        }
    }

    pub fn plots(&self) -> Vec<Plot> {
        let plot = |(title, trend): (&String, &BTreeMap<usize, (String, Point)>)| {
            let mut plot = Plot {
                title: title.clone(),
                x_label: "firmware".into(),
                categories: self.builds.iter().rev().cloned().collect(),
                is_joined: true,
                ..Plot::default()
            };
            for (place, (_, point)) in trend.iter().rev() {
                let x = (self.builds.len() - 1 - place) as f64;
                plot.points.push((Interval::around(x, 0.0), point.interval));
                plot.y_label.clone_from(&point.unit);
                plot.band = point.band.or(plot.band);
            }
            plot
        };
        self.points.iter().map(plot).collect()
    }
}
