//! JUnit XML, for CI systems.

use super::{reach, text};
use crate::{
    print::printable,
    record::{CaseRecord, Record, Verdict},
};
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};
use std::time::Duration;

pub fn render(record: &Record) -> Result<String, quick_junit::SerializeError> {
    let module = &record.module;
    let title = printable(&module.to_string());
    let headline = text::headline(record);
    let reach = printable(&reach::lines(record.coverage.as_ref()).join("; "));
    let memory = printable(&text::memory(&record.memory));
    let suite_named = |name: &str| {
        let mut suite = TestSuite::new(format!("{title}: {}", printable(name)));
        let firmware = printable(&module.build());
        let simulated = module.simulated.to_string();
        let port = printable(&module.connection());
        let facts = [
            ("model", &*module.model),
            ("firmware", &firmware),
            ("link", module.link.key()),
            ("simulated", &simulated),
            ("port", &port),
            ("verdict", &headline),
            ("reach", &reach),
            ("memory", &memory),
        ];
        suite.add_properties(facts);
        suite.add_properties(module.image.as_ref().map(|image| ("image-sha256".to_owned(), printable(&image.sha256))));
        suite
    };
    let mut report = Report::new(format!("orbitest: {title}"));
    report.set_time(Duration::from_secs_f64(record.seconds));
    for cases in &record.cases_by_suite() {
        let mut suite = suite_named(cases[0].names().0);
        suite.add_test_cases(cases.iter().map(|case| test_case(case, &title)));
        report.add_test_suite(suite);
    }
    // Without this, a CI page would show a run that was cut short, or fell short of a requirement, as green.
    let mut whole = suite_named("run");
    if !record.errors.is_empty() || !record.complete {
        let reason = match text::cut_short(record) {
            _ if !record.errors.is_empty() => record.errors.join("; "),
            Some(why) => format!("the run was cut short: {why}"),
            None => "the run was cut short".into(),
        };
        whole.add_test_case(test_case(&in_error("run/completes", reason), &title));
    }
    if !record.unmet.is_empty() {
        whole.add_test_case(test_case(&in_error("run/meets its requirements", record.unmet.join("; ")), &title));
    }
    if !whole.test_cases.is_empty() || record.cases.is_empty() {
        report.add_test_suite(whole);
    }
    // Few CI pages show properties, so the first suite has the same as its output.
    if let Some(first) = report.test_suites.first_mut() {
        first.set_system_out(format!("{headline}: {reach}"));
        if !record.warnings.is_empty() {
            first.set_system_err(super::page::lines(&text::warnings(record)).join("\n"));
        }
    }
    report.to_string()
}

fn in_error(id: &str, reason: String) -> CaseRecord {
    CaseRecord { id: id.into(), verdict: Verdict::Error, reason: Some(reason), ..CaseRecord::default() }
}

fn test_case(case: &CaseRecord, module: &str) -> TestCase {
    let mut status = match case.verdict {
        Verdict::Pass => TestCaseStatus::success(),
        Verdict::Fail => TestCaseStatus::non_success(NonSuccessKind::Failure),
        // JUnit has no word for inconclusive, and it must not read as a pass.
        Verdict::Error | Verdict::Inconclusive => TestCaseStatus::non_success(NonSuccessKind::Error),
        Verdict::Skipped | Verdict::Waived => TestCaseStatus::skipped(),
    };
    if let Some(reason) = &case.reason {
        let waiver = case.waiver.as_ref().map(|waiver| format!("waived: {waiver}; ")).unwrap_or_default();
        status.set_message(printable(&(waiver + reason)));
    }
    let mut output = Vec::from_iter(case.measurements.iter().map(|measurement| printable(&measurement.to_string())));
    if case.verdict > Verdict::Pass {
        status.set_type(case.verdict.name()).set_description(text::details(case).join("\n"));
        output.extend(text::transcript(&case.transcript));
    }
    let mut test = TestCase::new(printable(&case.id), status);
    test.set_classname(format!("{module}: {}", printable(case.names().0)))
        .set_time(Duration::from_secs_f64(case.seconds));
    if !output.is_empty() {
        test.set_system_out(output.join("\n"));
    }
    test
}
