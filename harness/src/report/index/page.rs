//! `index.html`. Its three lists grow side by side, each in a temporary file, and are put together at the end.

use super::{
    Step,
    revision::{Cell, Revision},
    run::Run,
    spill::temporary_file,
    trends::Trends,
};
use crate::{
    files::{self, Survives},
    print::printable,
    record::Verdict,
    report::{
        page::{Template, Templates, lines},
        plot::Plot,
    },
    rig::Origin,
    units::{LinkKind, count},
};
use serde_json::{Value, json};
use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, BufWriter, Seek, Write},
    path::{Path, PathBuf},
};

pub const FILE_NAME: &str = "index.html";
/// Stands in the template where each list goes. Users' text cannot hold it, since that is escaped.
const LIST: &str = "<!-- list -->";
const MOST_LEFT_OUT: usize = 20;
const TEMPLATES: [Template; 2] = [
    ("index.html", include_str!("../templates/index.html")),
    ("index_item.html", include_str!("../templates/index_item.html")),
];

pub struct Page {
    path: PathBuf,
    templates: Templates,
    verdicts: BufWriter<File>,
    plots: BufWriter<File>,
    runs: BufWriter<File>,
    /// The model whose runs are coming, and its trends.
    model: String,
    trends: BTreeMap<Origin, Trends>,
    /// The list of a revision's runs has been begun.
    is_in_a_revision: bool,
    total: usize,
    left_out: Vec<String>,
    more_left_out: usize,
}

impl Page {
    pub fn new(folder: &Path) -> io::Result<Self> {
        let list = || temporary_file(folder).map(BufWriter::new);
        Ok(Self {
            path: folder.join(FILE_NAME),
            templates: Templates::new(&TEMPLATES).map_err(io::Error::other)?,
            verdicts: list()?,
            plots: list()?,
            runs: list()?,
            model: String::new(),
            trends: BTreeMap::new(),
            is_in_a_revision: false,
            total: 0,
            left_out: Vec::new(),
            more_left_out: 0,
        })
    }

    /// Whether the folder has an index that orbitest wrote.
    pub fn exists_in(folder: &Path) -> bool {
        let start = File::open(folder.join(FILE_NAME)).and_then(|file| io::read_to_string(io::Read::take(file, 256)));
        start.is_ok_and(|start| start.contains("<title>orbitest: "))
    }

    /// Names a result that could not be read.
    pub fn leave_out(&mut self, cause: String) {
        if self.left_out.len() < MOST_LEFT_OUT {
            self.left_out.push(cause);
        } else {
            self.more_left_out += 1;
        }
    }

    pub fn add(&mut self, step: &Step<'_>) -> io::Result<()> {
        match step {
            Step::Run(run, _) => self.add_run(run),
            Step::Revision(revision) => {
                self.is_in_a_revision = false;
                let end = self.item(json!({ "ends_revision": true }))?;
                self.runs.write_all(end.as_bytes())?;
                let row = self.item(json!({ "revision": verdict_row(revision) }))?;
                self.verdicts.write_all(row.as_bytes())
            }
        }
    }

    fn item(&self, context: Value) -> io::Result<String> {
        self.templates.render("index_item.html", context).map_err(io::Error::other)
    }

    fn add_run(&mut self, run: &Run) -> io::Result<()> {
        if run.place.model != self.model {
            self.draw_trends()?;
            self.model.clone_from(&run.place.model);
        }
        self.trends.entry(run.place.origin).or_default().add(run);
        let heading = (!self.is_in_a_revision).then(|| printable(&format!("{} {}", self.model, run.place.build())));
        self.is_in_a_revision = true;
        self.total += 1;
        let row = self.item(json!({ "begins_revision": heading, "run": run_row(run) }))?;
        self.runs.write_all(row.as_bytes())
    }

    fn draw_trends(&mut self) -> io::Result<()> {
        for (origin, trends) in std::mem::take(&mut self.trends) {
            let plots = Vec::from_iter(trends.plots().iter().map(Plot::draw));
            let heading = printable(&format!("{} ({})", self.model, origin.key()));
            let drawn = self.item(json!({ "heading": heading, "plots": plots }))?;
            self.plots.write_all(drawn.as_bytes())?;
        }
        Ok(())
    }

    pub fn save(mut self) -> io::Result<()> {
        self.draw_trends()?;
        let context =
            json!({ "total": count(self.total, "run"), "unread": lines(&self.left_out), "more": self.more_left_out });
        let frame = self.templates.render("index.html", context).map_err(io::Error::other)?;
        let mut lists = [self.verdicts, self.plots, self.runs].into_iter();
        files::replace_with(&self.path, Survives::Crash, |page| {
            for part in frame.split(LIST) {
                page.write_all(part.as_bytes())?;
                if let Some(list) = lists.next() {
                    let mut file = list.into_inner()?;
                    file.rewind()?;
                    io::copy(&mut file, page)?;
                }
            }
            Ok(())
        })
    }
}

fn verdict_row(revision: &Revision) -> Value {
    let on = |link: LinkKind| {
        let cells = revision.cells.iter().filter(|cell| cell.link == link);
        (link.to_string(), Vec::from_iter(cells.map(cell)))
    };
    let answer = revision.findings.answer();
    json!({
        "model": printable(&revision.model),
        "build": printable(&revision.build),
        "answer": answer.words(),
        "class": answer.class(),
        "findings": Vec::from_iter(revision.findings.iter().map(|finding| printable(&finding.text))),
        "links": [on(LinkKind::Serial), on(LinkKind::I2c)],
    })
}

fn cell(cell: &Cell) -> Value {
    let mut runs = count(cell.runs, "run");
    if cell.runs_with_problems > 0 {
        runs += &format!(", {} with problems", cell.runs_with_problems);
    }
    json!({
        "origin": cell.origin.key(),
        "verdict": cell.verdict.name(),
        "is_partial": matches!(cell.verdict, Verdict::Pass | Verdict::Waived) && cell.widest.is_partial,
        "href": cell.href(),
        "reach": printable(&cell.widest.reach),
        "tally": cell.counts.to_string(),
        "failures": lines(&cell.failures),
        "runs": runs,
    })
}

fn run_row(run: &Run) -> Value {
    let shards = run.results.iter().filter_map(|result| Some((result.shard.as_ref()?, &result.href)));
    json!({
        "href": run.href(),
        "verdict": run.verdict.name(),
        "headline": run.headline,
        "module": printable(&run.module),
        "started": printable(&run.started),
        "tally": run.tally,
        "reach": printable(&run.reach.join("; ")),
        "shards": Vec::from_iter(shards),
        "unmet": lines(&run.unmet),
        "warnings": lines(&run.warnings),
    })
}
