//! A run on one module, from opening its port to writing its reports.

use super::{Args, saver::Saver};
use crate::{
    cli::{exit::Failure, recover, unit::Target},
    golden::{self, Goldens, Store},
    interrupt::Interrupt,
    model::{Catalog, Commentary, Model},
    print::{complain, printable, say},
    reach::{self, Shortfall},
    record::{self, CaseRecord, GoldenStatus, Happening, MemoryRecord, ModuleRecord, Record, SuiteRecord, Verdict},
    report::{
        RunFolder,
        terminal::{Board, View},
    },
    requirements::{Attendance, Requirements},
    rig::RigError,
    runner::{self, Connection, Identity, Options, Progress},
    source::names,
    suite::{
        Dut, Plan, Suite,
        case_ids::CaseIds,
        filter::{Filter, Filtered},
    },
    units::count,
    waivers::Waivers,
    whole_run::{Share, WholeRun},
};
use std::sync::Arc;

pub struct Job<'a> {
    pub args: &'a Args,
    pub catalog: &'a Catalog,
    pub suites: &'a [Arc<Suite>],
    pub filter: &'a Filter,
    pub shortfall: Shortfall<'a>,
    pub waivers: Waivers,
    pub requirements: Requirements,
    /// How many modules the run has.
    pub modules: usize,
}

/// The user's side of a run, which all its modules share.
pub struct Console {
    pub interrupt: Interrupt,
    pub board: Board,
}

/// A run on one module whose reports are written.
pub struct Finished {
    pub record: Record,
    pub folder: RunFolder,
    /// None if the run ended before its cases were planned.
    pub share: Option<Share>,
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

/// A warning, if the user's profile has taken away cases that the built-in one would run.
fn left_out_by_the_profile(record: &Record) -> Option<String> {
    let lost = Vec::from_iter(record.cases.iter().filter(|it| it.missing == ["profile"]).map(|it| it.id.as_str()));
    let warning = || {
        let (number, ids) = (count(lost.len(), "case"), names::listed(lost.iter().copied()));
        format!("the profile leaves out {number} that the built-in one would run: {ids}; check that this is meant")
    };
    (!lost.is_empty()).then(warning)
}

impl Job<'_> {
    /// Gives notes for the record too.
    fn connect(&self, console: &Console, target: &Target) -> Result<(Connection, Identity, Vec<String>), RigError> {
        let tell = |cause: &str| console.board.aside(|| complain("waiting", cause));
        let mut connection = target.open_when_free(self.args.wait, &console.interrupt, tell)?;
        let mut notes = recover::apply_pending(target, &mut connection, self.catalog)?.lines;
        notes.extend(target.lacks_its_operator().then(|| "there is no terminal, so the operator was not asked".into()));
        notes.extend(connection.reservation.news().into_iter().chain(target.alterations.clone()));
        let identity = target.meet(&mut connection, self.catalog)?;
        Ok((connection, identity, notes))
    }

    /// Without a report, a dead slot would be missing from a rack's results, and those would look clean.
    fn report_dead(&self, board: &Board, target: &Target, error: &RigError) {
        let Some(module) = target.describe_unreached() else { return };
        let mut record = self.blank_record(module, target, Vec::new());
        record.errors.push(error.to_string());
        record.coverage = Some(target.model.as_deref().map(reach::nothing_of).unwrap_or_default());
        record.unmet = record.required.iter().map(|option| format!("{option}: the module was not reached")).collect();
        let written = RunFolder::create(&self.args.reports, &record).and_then(|it| it.write(&record).map(|()| it));
        board.aside(|| match written {
            Ok(folder) => {
                say(printable(&format!("{}: not reached; reports in {}", record.module, folder.path().display())))
            }
            Err(error) => complain("error", self.args.cannot_report(&error)),
        });
    }

    fn blank_record(&self, module: ModuleRecord, target: &Target, notes: Vec<String>) -> Record {
        let describe = |suite: &Arc<Suite>| SuiteRecord {
            name: suite.name().into(),
            file: if suite.is_built_in { SuiteRecord::BUILT_IN.into() } else { suite.source.name.clone() },
            sha256: suite.sha256(),
        };
        Record {
            format: record::FORMAT,
            orbitest: env!("CARGO_PKG_VERSION").into(),
            started: jiff::Timestamp::now().strftime("%Y-%m-%dT%H:%M:%SZ").to_string(),
            seconds: 0.0,
            time: None,
            complete: false,
            module: ModuleRecord { label: self.args.label.clone(), ..module },
            coverage: None,
            allow: self.args.selection.permits(target).granted,
            strict: self.args.strict,
            golden_folder: self.args.golden.as_ref().map(|folder| folder.display().to_string()),
            suites: self.suites.iter().map(describe).collect(),
            memory: MemoryRecord::default(),
            errors: Vec::new(),
            required: self.requirements.options(),
            unmet: Vec::new(),
            warnings: Vec::new(),
            notes,
            filters: self.filter.options(),
            unneeded_waivers: Vec::new(),
            opening: Vec::new(),
            cases: Vec::new(),
        }
    }

    fn unwritable(&self, error: std::io::Error) -> RigError {
        RigError::new(self.args.cannot_report(&error), "check its permissions and free space")
    }

    /// Lets go of the rig, and reports a run that was given up before its first case.
    fn give_up(
        &self,
        board: &Board,
        place: usize,
        connection: Connection,
        mut record: Record,
    ) -> Result<Finished, Failure> {
        record.seconds = connection.wire.now().as_secs_f64();
        record.errors.extend(connection.close().err().map(|error| error.to_string()));
        let view = View::start(board, place, &record.module, 0);
        let folder = RunFolder::create(&self.args.reports, &record).map_err(|error| self.unwritable(error))?;
        record.errors.extend(folder.write(&record).err().map(|error| self.unwritable(error).to_string()));
        view.finish(&record, folder.path());
        Ok(Finished { record, folder, share: None })
    }

    /// Adds to the record what its cases together show: the causes of its reach, unmet requirements and warnings.
    fn review(&self, record: &mut Record, dut: &Dut, cases: &Filtered) -> Share {
        if let Some(coverage) = &mut record.coverage {
            self.shortfall.explain(coverage, dut, cases);
        }
        let attendance = Attendance::recorded(record.module.slot.as_deref(), dut, cases, &record.cases);
        record.unmet = self.requirements.unmet_by(&attendance);
        record.unneeded_waivers = self.waivers.unneeded(record);
        let ids = CaseIds::new(self.suites, dut, cases);
        let mut warnings = ids.look_alikes();
        warnings.extend(golden::warnings(&Store::new(self.args.golden.as_deref(), &record.module), record, &ids));
        warnings.extend(self.waivers.miswritten(dut, &ids));
        warnings.extend(self.waivers.unmatched_failures(record));
        warnings.extend(self.requirements.lacks_a_baseline(&attendance));
        warnings.extend(left_out_by_the_profile(record));
        record.warnings.append(&mut warnings);
        let share = Share::new(attendance, self.filter.unmatched(cases));
        if self.modules == 1 {
            WholeRun::of(&[&share], &self.requirements).add_to(record);
        }
        share
    }

    /// `place` is its index among the modules of the run.
    pub fn run(&self, console: &Console, target: &Target, place: usize) -> Result<Finished, Failure> {
        let Console { interrupt, board } = console;
        let (mut connection, identity, notes) =
            self.connect(console, target).inspect_err(|error| self.report_dead(board, target, error))?;
        let args = self.args;
        let mut record = self.blank_record(target.describe(&connection, &identity), target, notes);
        record.coverage = Some(reach::nothing_of(&identity.model));
        if let Some(unmet) = self.requirements.wrong_firmware(identity.firmware) {
            record.unmet.push(unmet);
            return self.give_up(board, place, connection, record);
        }
        let dut = connection.dut(&identity, args.selection.permits(target));
        let cases = self.filter.apply(Plan::new(self.suites, &dut)?);
        let plan = &cases.plan;
        let store = Store::new(args.golden.as_deref(), &record.module);
        let goldens = Goldens::load(&store, self.suites.iter().map(|suite| (suite.name(), suite.is_built_in)))?;
        let unwritable = |error| self.unwritable(error);
        let folder = RunFolder::create(&args.reports, &record).map_err(unwritable)?;

        let mut saver = Saver::start(&folder, &record, target.is_emulated()).map_err(unwritable)?;
        if args.vcd {
            let file = std::fs::File::create(folder.path().join("bus.vcd"));
            file.and_then(|file| connection.wire.draw_into(file)).map_err(unwritable)?;
        }

        let view = View::start(board, place, &record.module, plan.cases.len());
        let options = Options {
            repeat: args.repeat,
            budget: args.budget(target),
            journals: target.journals(),
            interrupt: interrupt.clone(),
        };
        let mut suite_start = 0;
        let ending = runner::run(&mut connection, (&dut, &identity), plan, &options, &mut |progress| match progress {
            Progress::Starting(id) => {
                let once = plan.cases[record.cases.len()].cost.time;
                saver.before_case(&record, once.saturating_mul(args.repeat.try_into().unwrap_or(u32::MAX)));
                view.starting(id);
            }
            Progress::Finished(mut case) => {
                goldens.judge(&mut case, args.strict);
                self.waivers.apply(&record.module, &mut case);
                explain(&mut case, &dut.model);
                if let Some((coverage, planned)) = record.coverage.as_mut().zip(plan.cases.get(record.cases.len())) {
                    reach::credit(coverage, planned, case.verdict);
                }
                record.seconds += case.seconds;
                view.finished(&case);
                let ends_its_suite =
                    plan.cases.get(record.cases.len() + 1).is_none_or(|next| next.suite.name() != case.names().0);
                record.cases.push(*case);
                if ends_its_suite {
                    view.suite_finished(&record.cases[std::mem::replace(&mut suite_start, record.cases.len())..]);
                }
            }
        });
        record.complete = ending.complete;
        record.errors = ending.errors;
        record.warnings = ending.warnings;
        record.memory = ending.memory;
        record.opening = ending.opening;
        // Virtual time stands still while the harness works, and would flatter it.
        record.time = (!target.is_emulated()).then(|| connection.wire.meter.totals());
        record.seconds = connection.wire.now().as_secs_f64();
        let drawn = connection.wire.waveform.take().map_or(Ok(()), |waveform| waveform.finish());
        record.errors.extend(drawn.err().map(|error| unwritable(error).to_string()));
        record.errors.extend(connection.close().err().map(|error| error.to_string()));
        let share = self.review(&mut record, &dut, &cases);
        record.errors.extend(folder.write(&record).err().map(|error| unwritable(error).to_string()));
        view.finish(&record, folder.path());
        Ok(Finished { record, folder, share: Some(share) })
    }
}
