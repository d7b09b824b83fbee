//! The view of a run in the terminal.

use super::{causes, reach, text};
use crate::{
    print::{complain, printable, say},
    record::{CaseRecord, GoldenStatus, ModuleRecord, Record, Verdict},
    rig::Origin,
    run::Event,
    units::Time,
};
use console::style;
use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::{
    collections::BTreeMap,
    path::Path,
    sync::{Mutex, PoisonError},
    time::Duration,
};

const LONGEST_WITHOUT_NEWS: Duration = Duration::from_secs(60);
/// With more suites than this, a failure has scrolled away by the end of the run.
const FEW_SUITES: usize = 3;
const MOST_FAILURES_RECAPPED: usize = 5;

pub fn coloured(verdict: Verdict, word: &str) -> String {
    match verdict {
        Verdict::Pass => style(word).green(),
        Verdict::Fail | Verdict::Error => style(word).red(),
        Verdict::Inconclusive | Verdict::Waived => style(word).yellow(),
        Verdict::Skipped => style(word).dim(),
    }
    .bold()
    .to_string()
}

/// A line for each warning, and for each requirement that was not met.
pub fn findings(warnings: &[String], unmet: &[String]) -> Vec<String> {
    let warnings = warnings.iter().map(|it| format!("{}  {}", style("WARNING").yellow().bold(), printable(it)));
    let unmet = unmet.iter().map(|it| format!("{}  {}", style("NOT MET").red().bold(), printable(it)));
    warnings.chain(unmet).collect()
}

/// The label stands before the first line only.
fn labelled(label: &str, lines: &[String]) -> Vec<String> {
    let line = |(at, line): (usize, &String)| format!("{:8} {}", if at == 0 { label } else { "" }, printable(line));
    lines.iter().enumerate().map(line).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Detail {
    /// Only cases that did not pass.
    Problems,
    /// Also a line for each suite, and the measurements.
    Suites,
    /// Also a line for each case.
    Cases,
    /// Also the link's traffic, as it passes.
    Traffic,
}

pub fn heading(module: &ModuleRecord) -> String {
    format!("{}\n  on {}", style(printable(&module.to_string())).bold(), printable(&module.connection()))
}

/// The terminal, as the views of all modules share it.
pub struct Board {
    bars: MultiProgress,
    detail: Detail,
    layout: Layout,
    /// The lines of modules that are done, by their place in the run.
    finished: Mutex<BTreeMap<usize, Vec<String>>>,
}

/// Where modules run side by side, each one's lines are held until it is done.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    Alone,
    AsTheyFinish,
    /// For runs so short that a steady order is worth more than early news.
    InOrder,
}

impl Board {
    pub fn new(detail: Detail, layout: Layout) -> Self {
        let bars = MultiProgress::new();
        if detail == Detail::Traffic {
            bars.set_draw_target(ProgressDrawTarget::hidden());
        }
        Self { bars, detail, layout, finished: Mutex::default() }
    }

    /// Prints what has been kept back to be in order.
    pub fn flush(&self) {
        let finished = std::mem::take(&mut *self.finished.lock().unwrap_or_else(PoisonError::into_inner));
        self.aside(|| finished.into_values().flatten().for_each(say));
    }

    /// For printing. No bar and no other module's lines come in between.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bars.suspend(print)
    }
}

/// The client of a run that shows one module in the terminal.
pub struct View<'a> {
    board: &'a Board,
    /// Its index among the modules of the run.
    place: usize,
    bar: ProgressBar,
    detail: Detail,
    held: Vec<String>,
    /// When a search may next print a line of progress, where there is no bar.
    next_progress_line: Duration,
}

impl<'a> View<'a> {
    pub fn new(board: &'a Board, place: usize) -> Self {
        Self {
            board,
            place,
            bar: ProgressBar::hidden(),
            detail: board.detail,
            held: Vec::new(),
            next_progress_line: Duration::ZERO,
        }
    }

    /// `folder` is where the module's reports are.
    pub fn show(&mut self, event: Event<'_>, folder: &Path) {
        match event {
            Event::Waiting(cause) => self.board.aside(|| complain("waiting", cause)),
            Event::Unreached(record) => {
                let line = format!("{}: not reached; reports in {}", record.module, folder.display());
                self.board.aside(|| say(printable(&line)));
            }
            Event::Started { record, cases } => self.start(&record.module, cases),
            Event::CaseStarting { id, .. } => self.case_starting(id),
            Event::Searching { elapsed, allowed, news } => self.searching(elapsed, allowed, news),
            Event::Found(case) => self.print(&Vec::from_iter(case.as_str().lines().map(printable))),
            Event::CaseFinished(case) => self.case_finished(case),
            Event::SuiteFinished(cases) => self.suite_finished(cases),
            Event::Finished(record) => self.finish(record, folder),
            Event::Stopped(_) => self.bar.finish_and_clear(),
            Event::Judged(_) => {}
        }
    }

    fn start(&mut self, module: &ModuleRecord, cases: usize) {
        let board = self.board;
        let look = ProgressStyle::with_template("  {prefix}{bar:24} {pos}/{len} {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let by_model =
            (board.layout == Layout::InOrder).then(|| format!("{:12} {:6} ", module.model, module.link.key()));
        let name = module.slot.as_ref().map(|slot| format!("{:10} ", printable(slot))).or(by_model).unwrap_or_default();
        self.bar = board.bars.add(ProgressBar::new(cases as u64).with_style(look).with_prefix(name));
        self.held.push(heading(module));
        if board.layout == Layout::AsTheyFinish && self.bar.is_hidden() {
            board.aside(|| say(printable(&format!("started {module}"))));
        }
        self.print(&[]);
    }

    fn print(&mut self, lines: &[String]) {
        let held = &mut self.held;
        held.extend(lines.iter().map(|line| format!("  {line}")));
        if held.is_empty() || self.board.layout != Layout::Alone && !self.bar.is_finished() {
            return;
        }
        if self.board.layout == Layout::InOrder {
            self.board.finished.lock().unwrap_or_else(PoisonError::into_inner).insert(self.place, held.split_off(0));
        } else {
            self.board.aside(|| held.drain(..).for_each(say));
        }
    }

    fn case_starting(&self, id: &str) {
        if !self.bar.is_hidden() {
            self.bar.set_message(printable(id));
        }
    }

    fn searching(&mut self, elapsed: Duration, allowed: Duration, news: &str) {
        self.bar.set_length(allowed.as_secs());
        self.bar.set_position(elapsed.min(allowed).as_secs());
        self.bar.set_message(format!("s, {news}"));
        if self.bar.is_hidden() && self.detail > Detail::Problems && elapsed >= self.next_progress_line {
            self.next_progress_line = elapsed + LONGEST_WITHOUT_NEWS.min(allowed / 5);
            self.print(&[format!("{} s of {}: {news}", elapsed.as_secs(), Time(allowed))]);
        }
    }

    fn case_finished(&mut self, case: &CaseRecord) {
        if !self.bar.is_hidden() {
            self.bar.inc(1);
        }
        let is_problem = case.verdict > Verdict::Pass;
        let mut lines = Vec::new();
        if is_problem || self.detail >= Detail::Cases {
            lines.push(format!(
                "{} {}",
                coloured(case.verdict, &case.verdict.name().to_uppercase()),
                printable(&case.id)
            ));
            lines.extend(case.reason.iter().map(|reason| format!("    {}", printable(reason))));
            let details = if is_problem { text::details(case) } else { Vec::new() };
            lines.extend(details.iter().map(|line| format!("    {line}")));
        }
        if let Some(golden) = case.golden.as_ref().filter(|it| !is_problem && it.status == GoldenStatus::Changed) {
            lines.push(format!("{} {}", coloured(Verdict::Inconclusive, "CHANGED"), printable(&case.id)));
            let details = golden.change.iter().map(String::as_str).chain(golden.diff.iter().flat_map(|it| it.lines()));
            lines.extend(details.map(|line| format!("    {}", printable(line))));
        }
        // A step's `within` is a check, and its time is of interest only in the full view.
        let shown = case
            .measurements
            .iter()
            .filter(|it| self.detail >= Detail::Cases || self.detail == Detail::Suites && it.name != "reply time");
        for measurement in shown {
            if lines.is_empty() {
                lines.push(printable(&case.id));
            }
            lines.push(format!("    {}", printable(&measurement.to_string())));
        }
        self.print(&lines);
    }

    /// `cases` are all those of one suite.
    fn suite_finished(&mut self, cases: &[CaseRecord]) {
        if let Some(first) = cases.first().filter(|_| self.detail >= Detail::Suites) {
            self.print(&[format!("{:14} {}", printable(first.names().0), text::tally(cases.iter()))]);
        }
    }

    fn finish(&mut self, record: &Record, folder: &Path) {
        self.bar.finish_and_clear();
        let folder = printable(&folder.display().to_string());
        let time = Time(Duration::from_secs_f64(record.seconds));
        let mut lines = Vec::from_iter(record.notes.iter().map(|note| format!("note     {}", printable(note))));
        lines.extend(
            record.errors.iter().map(|error| format!("{}    {}", coloured(Verdict::Error, "ERROR"), printable(error))),
        );
        lines
            .extend(record.unneeded_waivers.iter().map(|why| format!("waiver   no longer needed: {}", printable(why))));
        lines.extend(labelled("skipped", &text::skips(record)));
        lines.extend(text::goldens(record).map(|goldens| format!("goldens  {goldens}")));
        if record.cases.iter().any(|case| case.golden.is_some() && !case.has_golden(GoldenStatus::Matched)) {
            let option =
                record.golden_folder.as_ref().map(|it| format!(" --golden {}", printable(it))).unwrap_or_default();
            lines.push(format!("         to keep what this run saw: orbitest golden accept {folder}{option}"));
        }
        if self.detail > Detail::Problems {
            lines.push(format!("memory   {}", memory_line(&record.memory)));
            lines.extend(text::time_spent(record).map(|spent| format!("time     {spent}")));
        }
        lines
            .extend(record.module.image.as_ref().map(|image| format!("image    SHA-256 {}", printable(&image.sha256))));
        lines.push(format!("reports  {folder}"));
        lines.extend(labelled("reach", &reach::lines(record.coverage.as_ref())));
        if record.suites.len() > FEW_SUITES && self.detail > Detail::Problems {
            lines.extend(labelled("failed", &recap_of_failures(record)));
        }
        lines.extend(findings(&record.warnings, &record.unmet));
        lines.extend(
            text::cut_short(record).map(|why| format!("{}  {}", coloured(Verdict::Error, "STOPPED"), printable(&why))),
        );
        if let Some(shard) = &record.shard {
            lines.push(format!("shard    {}; `orbitest combine` judges all the shards together", shard.which));
        }
        let caveat = caveat(record.module.origin);
        lines.push(format!(
            "{} {} in {time}{caveat}\n",
            coloured(record.verdict(), &text::headline(record)),
            text::tally(record.cases.iter())
        ));
        self.print(&lines);
    }
}

/// A line for each likely cause, as the report groups them.
fn recap_of_failures(record: &Record) -> Vec<String> {
    if record.count(Verdict::Fail) == 0 {
        return Vec::new();
    }
    let groups = causes::groups(record);
    let failed = groups.iter().filter(|group| group.example().verdict == Verdict::Fail);
    let mut lines = Vec::from_iter(failed.map(causes::Group::title));
    if lines.len() > MOST_FAILURES_RECAPPED {
        lines.truncate(MOST_FAILURES_RECAPPED);
        lines.push("and more, which report.html lists".into());
    }
    lines
}

/// What follows a verdict that does not come from hardware.
pub fn caveat(origin: Origin) -> &'static str {
    match origin {
        Origin::Hardware => "",
        Origin::PseudoTerminal => ", through a pseudo-terminal",
        Origin::Emulator => ", on the emulator and not on hardware",
        Origin::Image => ", on a simulated processor and not on hardware",
    }
}

pub fn memory_line(memory: &crate::record::MemoryRecord) -> String {
    printable(&text::memory(memory))
}
