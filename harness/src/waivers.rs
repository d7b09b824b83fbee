//! Known deviations, each with its reason. A waiver turns a failure into `waived`, and nothing else into anything.

use crate::{
    model::Catalog,
    record::{CaseRecord, GoldenStatus, ModuleRecord, Record, Verdict},
    source::{
        At, Flaw, Problem, Source,
        names::{self, quoted},
    },
    suite::{Dut, built_in_names, case_ids::CaseIds},
    units::{Firmware, FirmwareRange, LinkKind},
};
use globset::{GlobBuilder, GlobMatcher};
use serde::{Deserialize, de::IgnoredAny};
use std::path::PathBuf;

const LONGEST_ID: usize = 2000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WaiversFile {
    #[serde(rename = "format")]
    _format: IgnoredAny,
    #[serde(default)]
    waiver: Vec<WaiverFile>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WaiverFile {
    case: At<String>,
    model: At<String>,
    firmware: FirmwareRange,
    link: Option<LinkKind>,
    /// Words that the failure's own reason has to hold.
    failure: Option<String>,
    reason: At<String>,
}

struct Waiver {
    file: WaiverFile,
    cases: GlobMatcher,
    /// As `cases`, but minding letter case.
    cases_as_written: GlobMatcher,
    /// Its file and line.
    place: String,
}

#[derive(Default)]
pub struct Waivers(Vec<Waiver>);

impl WaiverFile {
    fn resolve(mut self, catalog: &Catalog, source: &Source) -> Result<Waiver, Flaw> {
        self.model.value = catalog.named(&self.model).map_err(|flaw| flaw.at(self.model.span()))?.name.clone();
        if self.reason.trim().is_empty() {
            return Err(Flaw::new("a waiver needs a reason", "say why the deviation may ship").at(self.reason.span()));
        }
        // Ids hold brackets and braces, so only * is special.
        let pattern =
            Vec::from_iter(self.case.split('*').map(|part| globset::escape(&part.replace('\\', "\\\\")))).join("*");
        let names_a_suite = self.case.split_once('/').is_some_and(|(suite, _)| !suite.contains('*'));
        let not_an_id = || {
            Flaw::new("this is not a case's id", "write the suite, a slash and the name, which may hold a *")
                .at(self.case.span())
        };
        if !names_a_suite || pattern.len() > LONGEST_ID {
            return Err(not_an_id());
        }
        let compile = |glob: &GlobBuilder<'_>| glob.build().map(|it| it.compile_matcher()).map_err(|_| not_an_id());
        let cases = compile(GlobBuilder::new(&pattern).case_insensitive(true))?;
        let cases_as_written = compile(&GlobBuilder::new(&pattern))?;
        let place = format!("{}:{}", source.name, source.line_of(self.case.span().start));
        Ok(Waiver { cases, cases_as_written, place, file: self })
    }
}

impl Waiver {
    /// With no firmware given, any will do.
    fn fits(&self, model: &str, firmware: Option<Firmware>, link: LinkKind) -> bool {
        self.file.model.value == model
            && firmware.is_none_or(|it| self.file.firmware.contains(it))
            && self.file.link.is_none_or(|it| it == link)
    }

    fn is_for(&self, module: &ModuleRecord) -> bool {
        module.firmware.is_some() && self.fits(&module.model, module.firmware, module.link)
    }

    fn names_the_failure_of(&self, case: &CaseRecord) -> bool {
        let failure = case.reason.as_deref().unwrap_or_default().to_lowercase();
        self.file.failure.as_ref().is_none_or(|words| failure.contains(&words.to_lowercase()))
    }

    fn blank_failure(&self) -> Option<String> {
        self.file.failure.as_ref().filter(|words| names::folded(words).is_empty())?;
        Some(format!(
            "the waiver at {} has a blank `failure`, which tells no failure from another; \
             write words from the reason of the failure that is meant, or remove the key",
            self.place
        ))
    }

    fn misnamed_case(&self, ids: &CaseIds<'_>) -> Option<String> {
        let id = self.file.case.value.as_str();
        let (suite, name) = id.split_once('/')?;
        let is_for_another_run = built_in_names().any(|it| it == suite) && !ids.suites().any(|it| it == suite);
        if is_for_another_run || ids.has_match(id, |it| self.cases_as_written.is_match(it)) {
            return None;
        }
        if let Some(taken) = ids.planned().find(|it| self.cases.is_match(it)) {
            return Some(format!(
                "the waiver at {} names {} and was taken for {}, though the letter case differs; write it as the suite does",
                self.place,
                quoted(id),
                quoted(taken)
            ));
        }
        let mut guess = None;
        if !ids.suites().any(|it| it == suite) {
            let nearest = names::nearest(suite, ids.suites().chain(built_in_names().map(|it| it as &str)));
            guess = nearest.map(|suite| format!("did you mean {}?", quoted(&format!("{suite}/{name}"))));
        }
        let fix = guess.or_else(|| names::did_you_mean(id, ids.planned()));
        Some(format!(
            "the waiver at {} matches nothing, since no case is called {}; {}",
            self.place,
            quoted(id),
            fix.as_deref().unwrap_or("select its suite, correct it or remove it")
        ))
    }

    /// Its cases failed, but none with its words.
    fn unmatched_failure(&self, record: &Record) -> Option<String> {
        let words = self.file.failure.as_ref()?;
        let has_failed = |case: &&CaseRecord| matches!(case.verdict, Verdict::Fail | Verdict::Waived);
        let failed = Vec::from_iter(record.cases.iter().filter(has_failed).filter(|it| self.cases.is_match(&it.id)));
        if failed.iter().any(|case| self.names_the_failure_of(case)) {
            return None;
        }
        let case = failed.first()?;
        let reason = case.reason.as_deref().unwrap_or_default();
        let fix = if names::folded(reason).contains(&names::folded(words)) {
            "the words differ only by white space, so type them again"
        } else {
            "if that is the same deviation, take the words from there"
        };
        Some(format!(
            "the waiver at {} matches no failure: it asks for {}, and {} failed with {}; {fix}",
            self.place,
            quoted(words),
            quoted(&case.id),
            quoted(reason)
        ))
    }
}

impl Waivers {
    pub fn read(paths: &[PathBuf], catalog: &Catalog) -> Result<Self, Problem> {
        let mut waivers = Vec::new();
        for path in paths {
            let source = Source::read(path)?;
            for file in source.parse::<WaiversFile>()?.waiver {
                waivers.push(file.resolve(catalog, &source).map_err(|flaw| flaw.within(&source))?);
            }
        }
        Ok(Self(waivers))
    }

    pub fn apply(&self, module: &ModuleRecord, case: &mut CaseRecord) {
        let covers = |waiver: &&Waiver| {
            waiver.is_for(module) && waiver.cases.is_match(&case.id) && waiver.names_the_failure_of(case)
        };
        // A missing golden, under --strict, is no deviation of the firmware's.
        let deviates = case.verdict == Verdict::Fail && !case.has_golden(GoldenStatus::New);
        if let Some(waiver) = self.0.iter().find(covers).filter(|_| deviates) {
            case.verdict = Verdict::Waived;
            case.waiver = Some(format!("{} ({})", waiver.file.reason.value, waiver.place));
        }
    }

    /// Warnings of waivers that are wrong whatever the module does.
    pub fn miswritten(&self, dut: &Dut, ids: &CaseIds<'_>) -> Vec<String> {
        let fits = |it: &&Waiver| it.fits(&dut.model.name, dut.known_firmware(), dut.equipment.link);
        let misnamed = self.0.iter().filter(fits).filter_map(|waiver| waiver.misnamed_case(ids));
        self.0.iter().filter_map(Waiver::blank_failure).chain(misnamed).collect()
    }

    /// Warnings of waivers whose `failure` is in none of their cases' failures.
    pub fn unmatched_failures(&self, record: &Record) -> Vec<String> {
        self.0.iter().filter(|it| it.is_for(&record.module)).filter_map(|it| it.unmatched_failure(record)).collect()
    }

    /// Those whose cases all passed.
    pub fn unneeded(&self, record: &Record) -> Vec<String> {
        let is_whole = record.complete && record.filters.is_empty();
        let verdict = |waiver: &Waiver| {
            let id = &waiver.file.case.value;
            let worst =
                record.cases.iter().filter(|case| waiver.cases.is_match(&case.id)).map(|case| case.verdict).max();
            // A * may also stand for cases that this run did not get to.
            let is_unneeded = worst == Some(Verdict::Pass) && (is_whole || !id.contains('*'));
            is_unneeded.then(|| format!("`{id}` passes ({})", waiver.place))
        };
        self.0.iter().filter(|waiver| waiver.is_for(&record.module)).filter_map(verdict).collect()
    }
}
