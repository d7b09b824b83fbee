//! `index.html`: many runs by model and firmware, and how the measurements move from one firmware to the next.

use super::{
    page::{self, lines},
    plot::Plot,
    reach,
    text::{self},
};
use crate::{
    measure::{Interval, Measurement},
    print::printable,
    record::{CaseRecord, GoldenStatus, Record, Verdict},
    rig::Origin,
    units::{LinkKind, count},
};
use indexmap::IndexMap;
use serde_json::{Value, json};
use std::{collections::BTreeMap, os::unix::ffi::OsStrExt, path::Path};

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

pub struct Run {
    record: Record,
    link: String,
}

impl Run {
    /// `page` is relative to the index.
    pub fn new(mut record: Record, page: &Path) -> Self {
        for case in &mut record.cases {
            case.transcript = Vec::new();
        }
        let encoded = |byte: &u8| match byte {
            b'/' | b'-' | b'.' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(*byte).to_string(),
            _ => format!("%{byte:02X}"),
        };
        Self { record, link: page.as_os_str().as_bytes().iter().map(encoded).collect() }
    }

    /// Machines name their slots and ports alike, so the reports' folder has to tell those apart.
    fn unit(&self) -> (Option<&str>, Option<&str>, &str) {
        // Below it are the model, the firmware, the run and the page.
        (self.link.rsplitn(5, '/').nth(4), self.record.module.slot.as_deref(), &self.record.module.port)
    }

    fn row(&self) -> Value {
        let record = &self.record;
        json!({
            "link": self.link,
            "verdict": record.verdict().name(),
            "headline": text::headline(record),
            "module": printable(&record.module.to_string()),
            "started": printable(&record.started),
            "tally": text::tally(record.cases.iter()),
            "reach": printable(&reach::lines(record.coverage.as_ref()).join("; ")),
            "unmet": lines(&text::unmet(record)),
            "warnings": lines(&text::warnings(record)),
        })
    }
}

/// The runs of one build on one link, the oldest first. Each case counts as it last ran on each unit, so that neither
/// a filtered run nor another unit can hide a failure.
fn cell(runs: &[&Run]) -> Value {
    let by_unit = BTreeMap::from_iter(runs.iter().map(|run| (run.unit(), *run)));
    let Some(shown) = by_unit.values().max_by_key(|run| (run.record.verdict(), &run.record.started)) else {
        return Value::Null;
    };
    let ran = runs.iter().flat_map(|run| run.record.cases.iter().map(|case| ((run.unit(), &case.id), case)));
    let latest = BTreeMap::from_iter(ran.filter(|(_, case)| case.verdict != Verdict::Skipped));
    let verdict = latest.values().map(|case| case.verdict).fold(shown.record.verdict(), Verdict::max);
    let changed = latest.values().filter(|case| case.has_golden(GoldenStatus::Changed)).count();
    let bad = runs.iter().filter(|run| run.record.verdict() > Verdict::Pass).count();
    let coverage = shown.record.coverage.as_ref();
    let is_partial = matches!(verdict, Verdict::Pass | Verdict::Waived) && coverage.is_some_and(|it| !it.is_whole());
    json!({
        "verdict": verdict.name(),
        "is_partial": is_partial,
        "reach": reach::summary(coverage),
        "link": shown.link,
        "tally": text::tally(latest.values().copied()) + &if changed > 0 { format!("; {changed} to review") } else { String::new() },
        "runs": count(runs.len(), "run") + &if bad > 0 { format!(", {bad} with problems") } else { String::new() },
    })
}

fn followed<'a>(record: &Record, case: &'a CaseRecord) -> Option<&'a Measurement> {
    let is_built_in = record.suites.iter().any(|suite| suite.name == case.names().0 && suite.is_built_in());
    let mut own =
        case.measurements.iter().filter(|it| !it.of_rig && (!is_built_in || TRENDS.contains(&case.id.as_str())));
    own.clone().find(|it| it.limit.is_some()).or(own.next())
}

fn trends(builds: &[&[Run]]) -> Vec<Plot> {
    let categories = Vec::from_iter(builds.iter().map(|runs| runs[0].record.module.build()));
    let mut plots: IndexMap<String, Plot> = IndexMap::new();
    for (place, run) in (0u32..).zip(builds).flat_map(|(place, runs)| runs.iter().map(move |run| (place, &run.record)))
    {
        for (case, it) in run.cases.iter().filter_map(|case| Some((case, followed(run, case)?))) {
            let title = format!("{}: {}, on {}", case.id, it.name, run.module.link);
            let plot = plots.entry(title.clone()).or_insert_with(|| Plot {
                title,
                x_label: "firmware".into(),
                y_label: it.unit.clone(),
                categories: categories.clone(),
                is_joined: true,
                ..Plot::default()
            });
            // An upper limit that is far away would flatten the trend.
            let band = it.limit.as_ref().and_then(|limit| match (limit.min, limit.max?) {
                (Some(min), max) => Some([min, max]),
                (None, max) => (max < 5.0 * it.interval.high).then_some([0.0, max]),
            });
            plot.band = band.or(plot.band);
            plot.points.push((Interval::around(place.into(), 0.0), it.interval));
        }
    }
    plots.into_values().take(MOST_TRENDS).collect()
}

fn model(runs: &[Run]) -> Value {
    let module = &runs[0].record.module;
    let builds = Vec::from_iter(runs.chunk_by(|a, b| a.record.module.build() == b.record.module.build()));
    let row = |runs: &&[Run]| {
        let on = |link| cell(&Vec::from_iter(runs.iter().filter(|run| run.record.module.link == link)));
        json!({ "name": printable(&runs[0].record.module.build()), "cells": [on(LinkKind::Serial), on(LinkKind::I2c)] })
    };
    json!({
        "name": printable(&module.model),
        "origin": (module.origin != Origin::Hardware).then(|| module.origin.key()),
        "builds": Vec::from_iter(builds.iter().rev().map(row)),
        "plots": Vec::from_iter(trends(&builds).iter().map(Plot::draw)),
        "runs": Vec::from_iter(runs.iter().rev().map(Run::row)),
    })
}

/// `unread` says which results could not be read.
pub fn render(mut runs: Vec<Run>, unread: &[String]) -> Result<String, minijinja::Error> {
    let family = |run: &Run| (run.record.module.origin as u8, run.record.module.model.clone());
    runs.sort_by_cached_key(|run| {
        let Record { module, started, .. } = &run.record;
        // Runs within one second differ in a number at the end of their folder's name.
        (family(run), module.firmware, module.label.clone(), started.clone(), run.link.len(), run.link.clone())
    });
    let models = Vec::from_iter(runs.chunk_by(|a, b| family(a) == family(b)).map(model));
    page::render("index.html", json!({ "total": count(runs.len(), "run"), "unread": lines(unread), "models": models }))
}
