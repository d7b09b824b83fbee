//! The run on one module, from opening its port to its finished record.

use super::{
    Cases, Error, Event, Job, Observer, Selection, Target, apply_pending, exploration,
    job::DEFAULT_BUDGET,
    review::review,
    whole_run::{Share, WholeRun},
};
use crate::{
    explore::Request,
    golden::{Goldens, Store},
    interrupt::{Cause, Interrupt},
    model::{Commentary, Model},
    reach,
    record::{self, CaseRecord, GoldenStatus, Happening, MemoryRecord, ModuleRecord, Record, SuiteRecord, Verdict},
    rig::RigError,
    runner::{self, Connection, Ending, Identity, Options, PlanRun, Progress},
    suite::{Dut, Plan, Suite},
};
use std::{
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::Arc,
};

pub struct Finished {
    pub record: Record,
    /// None if no suites were planned for it.
    pub share: Option<Share>,
}

pub struct ModuleRun<'a> {
    pub job: &'a Job<'a>,
    pub target: &'a Target,
    pub interrupt: &'a Interrupt,
    /// The run has no other module.
    pub is_alone: bool,
    pub observer: &'a mut dyn Observer,
}

/// A module that has answered, with its record so far.
struct Reached {
    connection: Connection,
    identity: Identity,
    dut: Arc<Dut>,
    record: Record,
}

impl ModuleRun<'_> {
    pub fn run(mut self) -> Result<Finished, Error> {
        // A bug that is met on one module must not lose the results of a rack's others.
        let result = catch_unwind(AssertUnwindSafe(|| self.run_or_stop())).unwrap_or(Err(Error::Bug));
        match &result {
            Ok(finished) => self.tell(Event::Finished(&finished.record)),
            Err(error) => self.tell(Event::Stopped(error)),
        }
        result
    }

    /// For events whose errors do not count.
    fn tell(&mut self, event: Event<'_>) {
        let _ = self.observer.on(event);
    }

    fn run_or_stop(&mut self) -> Result<Finished, Error> {
        let reached = self.connect().inspect_err(|error| self.report_unreached(error))?;
        let mut finished = match self.job.cases {
            Cases::Selected(selection) => self.run_selection(reached, selection)?,
            Cases::Planned(plan) => Finished { record: self.run_plan(reached, plan, &|_, _| {})?, share: None },
            Cases::Explored(request) => Finished { record: self.explore(reached, request)?, share: None },
            Cases::Live => Finished { record: self.run_live(reached)?, share: None },
        };
        if let Err(error) = self.observer.on(Event::Judged(&finished.record)) {
            finished.record.errors.push(error.to_string());
        }
        Ok(finished)
    }

    fn connect(&mut self) -> Result<Reached, RigError> {
        let Self { job, target, interrupt, .. } = *self;
        let mut connection =
            target.open_when_free(job.settings.wait, interrupt, |cause| self.tell(Event::Waiting(cause)))?;
        if let Some(sink) = self.observer.traffic_sink() {
            // Every model is asked what it is with the same commands.
            let likely_model = target.known_model(job.catalog).or_else(|| job.catalog.models().next().cloned());
            if let Some(model) = likely_model {
                connection.wire().tracer().start(model, sink);
            }
        }
        let mut notes = apply_pending(target, &mut connection, job.catalog)?;
        if target.lacks_its_operator() {
            notes.push("there is no terminal, so the operator was not asked".into());
        }
        notes.extend(connection.reservation().news());
        notes.extend(target.alterations.clone());
        let identity = target.identify(&mut connection, job.catalog)?;
        connection.wire().tracer().change_model(&identity.model);
        let record = Record { notes, ..self.blank_record(target.describe(&connection, &identity)) };
        let dut = Arc::new(connection.dut(&identity, target.permits(&job.settings.allowed)));
        Ok(Reached { connection, identity, dut, record })
    }

    /// Without a record, a dead slot would be missing from a rack's results, and those would look clean.
    fn report_unreached(&mut self, error: &RigError) {
        let Some(module) = self.target.describe_unreached() else { return };
        let mut record = self.blank_record(module);
        record.errors.push(error.to_string());
        record.coverage = Some(self.target.model.as_deref().map(reach::nothing_of).unwrap_or_default());
        record.unmet = record.required.iter().map(|option| format!("{option}: the module was not reached")).collect();
        if let Err(unsaved) = self.observer.on(Event::Unreached(&record)) {
            self.tell(Event::Stopped(&unsaved.into()));
        }
    }

    fn blank_record(&self, module: ModuleRecord) -> Record {
        let settings = self.job.settings;
        let selection = if let Cases::Selected(selection) = self.job.cases { Some(selection) } else { None };
        Record {
            format: record::FORMAT,
            orbitest: env!("CARGO_PKG_VERSION").into(),
            started: jiff::Timestamp::now().strftime("%Y-%m-%dT%H:%M:%SZ").to_string(),
            seconds: 0.0,
            time: None,
            complete: false,
            cut_short: None,
            shard: selection.and_then(|it| it.shard_record(settings, None)),
            combined_from: Vec::new(),
            config: selection.and_then(|it| it.config.clone()),
            module: ModuleRecord { label: settings.label.clone(), ..module },
            coverage: None,
            allow: self.target.permits(&settings.allowed).granted,
            strict: selection.is_some_and(|it| it.strict),
            golden_folder: selection.and_then(|it| it.golden_folder.as_ref()).map(|it| it.display().to_string()),
            suites: selection.iter().flat_map(|it| it.suites).map(|suite| describe(suite)).collect(),
            memory: MemoryRecord::default(),
            errors: Vec::new(),
            required: selection.map(|it| it.requirements.options()).unwrap_or_default(),
            unmet: Vec::new(),
            warnings: Vec::new(),
            notes: Vec::new(),
            filters: selection.map(Selection::filters).unwrap_or_default(),
            unneeded_waivers: Vec::new(),
            opening: Vec::new(),
            cases: Vec::new(),
        }
    }

    fn run_selection(&mut self, mut reached: Reached, selection: &Selection<'_>) -> Result<Finished, Error> {
        reached.record.coverage = Some(reach::nothing_of(&reached.identity.model));
        if let Some(unmet) = selection.requirements.wrong_firmware(reached.identity.firmware) {
            let Reached { connection, mut record, .. } = reached;
            record.unmet.push(unmet);
            close(connection, &mut record);
            self.observer.on(Event::Started { record: &record, cases: 0 })?;
            return Ok(Finished { record, share: None });
        }
        let dut = reached.dut.clone();
        let cases = selection.cases_for(&dut, self.target.slot())?;
        reached.record.shard = selection.shard_record(self.job.settings, Some(&cases));
        let store = Store::new(selection.golden_folder.as_deref(), &reached.record.module);
        let goldens = Goldens::load(&store, selection.suites.iter().map(|suite| (suite.name(), suite.is_built_in)))?;
        let judge = |module: &ModuleRecord, case: &mut CaseRecord| {
            goldens.judge(case, selection.strict);
            selection.waivers.apply(module, case);
        };
        // The cases mostly wait for the link, so another core can work out the reach meanwhile.
        let has_another_core = std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
        let find_potential = || selection.shortfall.potential(&dut, &cases);
        let (record, potential) = std::thread::scope(|scope| {
            let beside = has_another_core.then(|| scope.spawn(find_potential));
            let record = self.run_plan(reached, &cases.plan, &judge);
            let potential = match beside {
                Some(thread) => thread.join().unwrap_or_else(|bug| resume_unwind(bug)),
                None => find_potential(),
            };
            (record, potential)
        });
        let mut record = record?;
        record.warnings.extend(selection.rerun_warnings(self.job.settings));
        let share = review(selection, &mut record, potential, &dut, &cases);
        if self.is_alone {
            WholeRun::of(&[&share], &selection.requirements).add_to(&mut record);
        }
        Ok(Finished { record, share: Some(share) })
    }

    /// `judge` may change each case's verdict before anyone is told of it. The rig is let go at the end.
    fn run_plan(
        &mut self,
        reached: Reached,
        plan: &Plan,
        judge: &dyn Fn(&ModuleRecord, &mut CaseRecord),
    ) -> Result<Record, RigError> {
        let Reached { mut connection, identity, dut, mut record } = reached;
        self.observer.on(Event::Started { record: &record, cases: plan.cases.len() })?;
        if let Some(file) = self.observer.waveform_file()? {
            connection.wire().draw_into(file).map_err(cannot_draw)?;
        }
        let settings = self.job.settings;
        let options = self.options();
        let ending = runner::run(&mut connection, &dut, &identity, plan, &options, &mut |progress| match progress {
            Progress::Starting(case) => {
                let expected = case.cost.time.saturating_mul(settings.repeat.try_into().unwrap_or(u32::MAX));
                self.tell(Event::CaseStarting { id: &case.id, expected, record: &record });
            }
            Progress::Repeating(case) => {
                judge(&record.module, case);
                self.stop_if_failing_fast(&record.module, case);
            }
            Progress::Finished(mut case) => {
                judge(&record.module, &mut case);
                self.stop_if_failing_fast(&record.module, &case);
                explain(&mut case, &dut.model);
                self.add_case(&mut record, *case, plan);
            }
        });
        Ok(self.conclude(connection, record, ending))
    }

    /// `case` has been judged, so a golden that differs counts and a waived failure does not.
    fn stop_if_failing_fast(&self, module: &ModuleRecord, case: &CaseRecord) {
        let outcome = match case.verdict {
            _ if !self.job.settings.fail_fast => return,
            Verdict::Fail => "failed",
            Verdict::Error => "ended in error",
            Verdict::Skipped | Verdict::Pass | Verdict::Waived | Verdict::Inconclusive => return,
        };
        let place = if self.is_alone { String::new() } else { format!(" on {module}") };
        self.interrupt.raise_for(Cause::Failure(format!("`{}` {outcome}{place}", case.id)));
    }

    fn explore(&mut self, reached: Reached, request: &Request) -> Result<Record, RigError> {
        let Reached { mut connection, identity, dut, mut record } = reached;
        record.coverage = Some(reach::nothing_of(&dut.model));
        self.observer.on(Event::Started { record: &record, cases: 0 })?;
        // The emulator has the budget too, so that a seed gives the same search there.
        let options = Options { budget: self.job.settings.nvm_budget.or(Some(DEFAULT_BUDGET)), ..self.options() };
        let (findings, mut ending) =
            exploration::search(&mut connection, &dut, &identity, &options, request, self.observer);
        if let Some(Err(error)) = findings.case.map(|case| self.observer.on(Event::Found(&case))) {
            ending.errors.push(error.to_string());
        }
        ending.warnings.extend(findings.warnings);
        record.notes.extend(findings.notes);
        if let Some(coverage) = &mut record.coverage {
            for command in &findings.checked {
                coverage.commands.check(command);
            }
        }
        for mut case in findings.cases {
            explain(&mut case, &dut.model);
            self.tell(Event::CaseFinished(&case));
            record.cases.push(case);
        }
        Ok(self.conclude(connection, record, ending))
    }

    fn run_live(&mut self, reached: Reached) -> Result<Record, RigError> {
        let Reached { mut connection, identity, dut, mut record } = reached;
        self.observer.on(Event::Started { record: &record, cases: 1 })?;
        let options = self.options();
        let mut run = PlanRun::new(&mut connection, &dut, &identity, &options);
        record.cases.push(run.run_live(|live| self.observer.take_steps(live)));
        let (ending, failures) = run.finish();
        record.cases.extend(failures);
        Ok(self.conclude(connection, record, ending))
    }

    fn options(&self) -> Options {
        Options {
            repeat: self.job.settings.repeat,
            budget: self.job.settings.budget(self.target),
            journals: self.target.journals(),
            interrupt: self.interrupt.clone(),
        }
    }

    /// Lets the rig go.
    fn conclude(&self, mut connection: Connection, mut record: Record, ending: Ending) -> Record {
        record.complete = ending.complete;
        record.cut_short = ending.cut_short;
        record.errors = ending.errors;
        record.warnings = ending.warnings;
        for cause in ending.likely_causes {
            record.warnings.push(format!("the firmware may not be to blame: {cause}"));
        }
        record.memory = ending.memory;
        record.opening = ending.opening;
        // Virtual time stands still while the harness works, and would flatter it.
        if !self.target.is_emulated() {
            record.time = Some(connection.wire().time_spent());
        }
        close(connection, &mut record);
        record
    }

    fn add_case(&mut self, record: &mut Record, case: CaseRecord, plan: &Plan) {
        let index = record.cases.len();
        if let (Some(coverage), Some(planned)) = (&mut record.coverage, plan.cases.get(index)) {
            reach::credit(coverage, planned, case.verdict);
        }
        record.seconds += case.seconds;
        self.tell(Event::CaseFinished(&case));
        record.cases.push(case);
        let suite = record.cases[index].names().0;
        // A suite's slow cases come after the other suites.
        if plan.cases.iter().skip(index + 1).all(|later| later.suite.name() != suite) {
            let cases = Vec::from_iter(record.cases.iter().filter(|case| case.names().0 == suite).cloned());
            self.tell(Event::SuiteFinished(&cases));
        }
    }
}

fn describe(suite: &Suite) -> SuiteRecord {
    SuiteRecord {
        name: suite.name().into(),
        file: if suite.is_built_in { SuiteRecord::BUILT_IN.into() } else { suite.source.name.clone() },
        sha256: suite.sha256(),
    }
}

/// Names the commands in the transcript of a case that someone will have to read.
fn explain(case: &mut CaseRecord, model: &Model) {
    if case.verdict > Verdict::Pass || case.has_golden(GoldenStatus::Changed) {
        let mut commentary = Commentary::new(model);
        for event in &mut case.transcript {
            if let Happening::Tx(bytes) = &event.what {
                event.means = commentary.on(&bytes.0);
            }
        }
    }
}

fn cannot_draw(error: std::io::Error) -> RigError {
    RigError::new(format!("cannot write the waveform: {error}"), "check the free space where the reports go")
}

fn close(mut connection: Connection, record: &mut Record) {
    record.seconds = connection.wire().now().as_secs_f64();
    if let Err(error) = connection.wire().finish_drawing() {
        record.errors.push(cannot_draw(error).to_string());
    }
    if let Err(error) = connection.close() {
        record.errors.push(error.to_string());
    }
}
