//! `--message-format json`: a run's events on standard output, one a line. docs/run-control.md describes them.

use crate::{
    record::{CaseRecord, ConfigRecord, FILE_NAME, Record, Verdict},
    run::Event,
    source::Problem,
    suite::{Dut, Plan},
};
use serde_json::{Value, json};
use std::{
    fs::File,
    io::{self, Write},
    os::fd::AsFd,
    path::Path,
    sync::{Mutex, OnceLock, PoisonError},
};

/// It rises when an event or a key is removed, or changes its meaning.
const FORMAT: u32 = 1;

/// The real standard output.
pub struct EventStream {
    output: Mutex<File>,
    /// Why an event could not be written, the first time that one could not.
    loss: OnceLock<String>,
}

impl EventStream {
    /// From now on, all else that this process or its children print goes to standard error.
    pub fn take_standard_output() -> io::Result<Self> {
        let output = io::stdout().as_fd().try_clone_to_owned()?;
        rustix::stdio::dup2_stdout(io::stderr())?;
        Ok(Self { output: Mutex::new(output.into()), loss: OnceLock::new() })
    }

    /// `fields` is an object. A reader that has gone must not end a run that has a module to put back.
    fn send(&self, event: &str, fields: &Value) {
        let fields = fields.to_string();
        let line = format!("{{\"format\":{FORMAT},\"event\":\"{event}\",{}\n", &fields[1..]);
        let outcome = self.output.lock().unwrap_or_else(PoisonError::into_inner).write_all(line.as_bytes());
        if let Some(error) = outcome.err().filter(|error| error.kind() != io::ErrorKind::BrokenPipe) {
            self.loss.get_or_init(|| error.to_string());
        }
    }

    /// Why events were lost, if any were. A reader that closes its pipe has lost nothing that it wanted.
    pub fn loss(&self) -> Option<&str> {
        self.loss.get().map(String::as_str)
    }

    pub fn run_started(&self, modules: usize, config: Option<&ConfigRecord>) {
        self.send(
            "run-started",
            &json!({ "orbitest": env!("CARGO_PKG_VERSION"), "modules": modules, "config": config }),
        );
    }

    pub fn run_finished(&self, exit: u8) {
        self.send("run-finished", &json!({ "exit": exit }));
    }

    /// `module` is its index in the run. None for an error of the whole run.
    pub fn error(&self, module: Option<usize>, problem: &Problem) {
        let flaw = &problem.flaw;
        self.send(
            "error",
            &json!({ "module": module, "cause": flaw.cause, "fix": flaw.fix, "text": problem.to_string() }),
        );
    }

    /// For a dry run.
    pub fn planned(&self, module: usize, slot: Option<&str>, dut: &Dut, plan: &Plan) {
        let fields = json!({
            "module": module,
            "model": dut.model.name,
            "firmware": dut.known_firmware(),
            "link": dut.equipment.link,
            "slot": slot,
            "cases": plan.cases.len(),
        });
        self.send("module-planned", &fields);
        for case in &plan.cases {
            let fields = json!({
                "module": module,
                "id": case.id,
                "skip": case.skip_reason(),
                "expected_seconds": case.cost.time.as_secs_f64(),
                "writes": case.cost.writes,
            });
            self.send("case-planned", &fields);
        }
    }

    /// For a dry run. `module` is None for what the modules show only together.
    pub fn findings(&self, module: Option<usize>, warnings: &[String], unmet: &[String]) {
        if !warnings.is_empty() || !unmet.is_empty() {
            self.send("findings", &json!({ "module": module, "warnings": warnings, "unmet": unmet }));
        }
    }
}

/// The client of a run that turns one module's events into lines.
pub struct ModuleEvents<'a> {
    stream: &'a EventStream,
    /// Its index in the run.
    module: usize,
    is_finished: bool,
}

impl<'a> ModuleEvents<'a> {
    pub fn new(stream: &'a EventStream, module: usize) -> Self {
        Self { stream, module, is_finished: false }
    }

    pub fn error(&self, problem: &Problem) {
        self.stream.error(Some(self.module), problem);
    }

    /// `folder` is where the module's reports are.
    pub fn tell(&mut self, event: Event<'_>, folder: &Path) {
        let (name, mut fields) = match event {
            Event::Waiting(cause) => ("waiting", json!({ "cause": cause })),
            Event::Started { record, cases } => ("module-started", json!({ "about": record.module, "cases": cases })),
            Event::CaseStarting { id, expected, .. } => {
                ("case-started", json!({ "id": id, "expected_seconds": expected.as_secs_f64() }))
            }
            Event::CaseFinished(case) => ("case-finished", case_fields(case)),
            Event::Finished(record) | Event::Unreached(record) => {
                self.is_finished = true;
                ("module-finished", module_fields(record, folder))
            }
            Event::Judged(record) if self.is_finished => ("module-revised", module_fields(record, folder)),
            _ => return,
        };
        fields["module"] = self.module.into();
        self.stream.send(name, &fields);
    }
}

fn case_fields(case: &CaseRecord) -> Value {
    json!({
        "id": case.id,
        "verdict": case.verdict,
        "reason": case.reason,
        "missing": case.missing,
        "not_reached": case.is_not_reached(),
        "seconds": case.seconds,
        "measurements": case.measurements,
    })
}

fn module_fields(record: &Record, folder: &Path) -> Value {
    let verdicts =
        [Verdict::Pass, Verdict::Fail, Verdict::Error, Verdict::Inconclusive, Verdict::Waived, Verdict::Skipped];
    json!({
        "about": record.module,
        "verdict": record.verdict(),
        "counts": Value::from_iter(verdicts.map(|verdict| (verdict.name(), record.count(verdict)))),
        "not_reached": record.not_reached(),
        "complete": record.complete,
        "cut_short": record.cut_short,
        "shard": record.shard.as_ref().map(|shard| shard.which),
        "errors": record.errors,
        "unmet": record.unmet,
        "warnings": record.warnings,
        "result": folder.join(FILE_NAME).to_string_lossy(),
    })
}
