//! Can this firmware ship? Each finding allows some answer at best, and the worst of those is the answer.

use super::{previous::Changes, reach, text};
use crate::{
    record::{CaseRecord, GoldenStatus, ModuleRecord, Record, Verdict, does_not_apply},
    rig::Origin,
    suite::built_in_names,
    units::count,
};
use serde::{Deserialize, Serialize};
use std::fmt;

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Answer {
    Yes,
    /// All went well on hardware, and someone has to accept what was waived, changed or out of the rig's sight.
    WithReservations,
    /// Nothing failed, and that does not show that nothing would.
    NotProven,
    No,
}

impl Answer {
    pub fn words(self) -> &'static str {
        match self {
            Self::Yes => "Yes, as far as a rig can tell",
            Self::WithReservations => "Only if you accept the reservations",
            Self::NotProven => "Not proven",
            Self::No => "No",
        }
    }

    /// For a page's style.
    pub fn class(self) -> &'static str {
        match self {
            Self::Yes => "yes",
            Self::WithReservations => "reserved",
            Self::NotProven => "unproven",
            Self::No => "no",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    /// The best answer that it allows.
    pub allows: Answer,
    /// A sentence.
    pub text: String,
}

/// The worst comes first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Findings(Vec<Finding>);

impl Findings {
    pub fn of_run(record: &Record, previous: Option<&Changes>) -> Self {
        let mut findings = Self::of_origin(&record.module);
        findings.merge(&Self::of_cases(&Counts::of(&record.cases)));
        findings.merge(&Self::of_ending(record, previous));
        findings.merge(&Self::of_scope(record));
        findings
    }

    pub fn answer(&self) -> Answer {
        self.0.first().map_or(Answer::Yes, |finding| finding.allows)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Finding> {
        self.0.iter()
    }

    pub fn add(&mut self, allows: Answer, text: impl Into<String>) {
        let finding = Finding { allows, text: text.into() };
        if !self.0.contains(&finding) {
            self.0.insert(self.0.partition_point(|other| other.allows >= allows), finding);
        }
    }

    pub fn merge(&mut self, others: &Self) {
        for finding in others.iter() {
            self.add(finding.allows, finding.text.as_str());
        }
    }

    /// Keeps the worst.
    pub fn truncate(&mut self, most: usize) {
        self.0.truncate(most);
    }

    pub fn add_count(&mut self, allows: Answer, number: usize, noun: &str, words: &str) {
        if number > 0 {
            self.add(allows, format!("{} {words}.", count(number, noun)));
        }
    }

    fn of_origin(module: &ModuleRecord) -> Self {
        let mut findings = Self::default();
        let place = match origin(module) {
            Origin::Hardware => return findings,
            Origin::Emulator => "the emulator",
            Origin::Image => "a simulated processor",
            Origin::PseudoTerminal => "a pseudo-terminal",
        };
        findings.add(Answer::NotProven, format!("It ran on {place}, not on hardware."));
        findings
    }

    pub fn of_cases(counts: &Counts) -> Self {
        let mut findings = Self::default();
        findings.add_count(Answer::No, counts.failed, "case", "failed");
        findings.add_count(Answer::NotProven, counts.errors, "case", "ended in an error of the rig");
        findings.add_count(Answer::NotProven, counts.inconclusive, "case", "came out inconclusive");
        findings.add_count(Answer::WithReservations, counts.waived, "case", "failed under a waiver");
        findings.add_count(Answer::WithReservations, counts.changed, "case", "changed since an earlier golden");
        findings.add_count(Answer::WithReservations, counts.by_operator, "case", "rested on an operator's word");
        findings
    }

    /// What kept the run from ending well, apart from its cases, and what it left for someone to look at.
    pub fn of_ending(record: &Record, previous: Option<&Changes>) -> Self {
        let mut findings = Self::default();
        if let Some(why) = text::cut_short(record) {
            findings.add(Answer::NotProven, format!("The run was cut short: {why}."));
        } else if !record.complete {
            findings.add(Answer::NotProven, "The run did not finish.");
        }
        for (heading, all) in [("A requirement was not met", &record.unmet), ("The run met an error", &record.errors)] {
            if let Some((first, others)) = all.split_first() {
                let more = if others.is_empty() { String::new() } else { format!(" (and {} more)", others.len()) };
                findings.add(Answer::NotProven, format!("{heading}{more}: {first}."));
            }
        }
        if !record.ran_a_case() {
            findings.add(Answer::NotProven, "No case ran.");
        }
        if let Some(previous) = previous.filter(|previous| previous.to_review > 0) {
            let text = format!("Replies or times have moved since {}, and need a review.", previous.build);
            findings.add(Answer::WithReservations, text);
        }
        if !record.warnings.is_empty() {
            findings
                .add(Answer::WithReservations, format!("The run gave {}.", count(record.warnings.len(), "warning")));
        }
        findings
    }

    /// What the run left out.
    pub fn of_scope(record: &Record) -> Self {
        let mut findings = Self::default();
        if let Some(shard) = &record.shard {
            findings.add(Answer::NotProven, format!("This is shard {} alone.", shard.which));
        }
        let filters = record.filters.iter().filter(|filter| !filter.starts_with("--shard "));
        let filters = Vec::from_iter(filters.map(String::as_str));
        if !filters.is_empty() {
            findings.add(Answer::NotProven, format!("Cases were left out by {}.", filters.join(" ")));
        }
        let is_selected = |name: &str| record.suites.iter().any(|suite| suite.name == name && suite.is_built_in());
        let left_out = built_in_names().filter(|name| !is_selected(name)).count();
        if record.suites.is_empty() {
            findings.add(Answer::NotProven, "It ran no suite, and a search alone qualifies nothing.");
        } else if left_out > 0 {
            let all = built_in_names().count();
            findings.add(Answer::NotProven, format!("It left out {left_out} of the {all} built-in suites."));
        }

        let is_held_back = |case: &&CaseRecord| {
            let applies = !case.missing.iter().any(|missing| is_for_another_module(missing));
            case.verdict == Verdict::Skipped && applies && !case.is_not_reached()
        };
        let held_back = record.cases.iter().filter(is_held_back).count();
        findings.add_count(Answer::WithReservations, held_back, "case", "could not be run on this rig");
        findings.add_reach(record);
        findings
    }

    fn add_reach(&mut self, record: &Record) {
        let Some(coverage) = &record.coverage else {
            return self.add(Answer::NotProven, "How much of the manual it checked was not recorded.");
        };
        let unchecked = coverage.unchecked_where(|_| true);
        let beyond_any_rig = coverage.out_of_reach;
        if coverage.commands.checked + coverage.claims.checked == 0 {
            self.add(Answer::NotProven, "It checked nothing in the manual.");
        } else if unchecked.commands > beyond_any_rig.commands || unchecked.claims > beyond_any_rig.claims {
            self.add(Answer::WithReservations, format!("It left {} unchecked.", reach::amount(unchecked)));
        } else if !unchecked.is_nothing() {
            self.add(Answer::Yes, format!("No rig can check {} on this link.", reach::amount(unchecked)));
        } else if !coverage.is_whole() {
            self.add(Answer::WithReservations, "It checked only part of the manual.");
        }
    }
}

/// What a user's profile takes away is still a loss. A case for a module with no 1-Wire bridge is none to one that has it.
fn is_for_another_module(missing: &str) -> bool {
    missing != "profile" && does_not_apply(missing) || missing == "no-one-wire"
}

/// A result that says `simulated` is not of hardware, whatever else it says.
pub fn origin(module: &ModuleRecord) -> Origin {
    if module.simulated && module.origin == Origin::Hardware { Origin::Emulator } else { module.origin }
}

/// How many cases came to each end.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub passed: usize,
    pub failed: usize,
    pub errors: usize,
    pub inconclusive: usize,
    pub waived: usize,
    /// Since the golden of an earlier build.
    pub changed: usize,
    pub by_operator: usize,
}

impl Counts {
    pub fn of(cases: &[CaseRecord]) -> Self {
        let mut counts = Self::default();
        for case in cases {
            counts.add(Outcome::of(case));
        }
        counts
    }

    pub fn add(&mut self, outcome: Outcome) {
        match outcome.verdict {
            Verdict::Skipped => {}
            Verdict::Pass => self.passed += 1,
            Verdict::Waived => self.waived += 1,
            Verdict::Inconclusive => self.inconclusive += 1,
            Verdict::Error => self.errors += 1,
            Verdict::Fail => self.failed += 1,
        }
        self.changed += usize::from(outcome.is_changed);
        self.by_operator += usize::from(outcome.by_operator);
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} passed", self.passed)?;
        let others = [
            (self.failed, "failed"),
            (self.errors, "in error"),
            (self.inconclusive, "inconclusive"),
            (self.waived, "waived"),
            (self.changed, "to review"),
        ];
        for (number, words) in others.into_iter().filter(|(number, _)| *number > 0) {
            write!(f, ", {number} {words}")?;
        }
        Ok(())
    }
}

/// As much of a case as the answer depends on.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Outcome {
    pub verdict: Verdict,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_changed: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    by_operator: bool,
}

impl Outcome {
    pub fn of(case: &CaseRecord) -> Self {
        Self {
            verdict: case.verdict,
            is_changed: case.has_golden(GoldenStatus::Changed),
            by_operator: case.by_operator,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::SuiteRecord;
    use serde_json::{Value, json};

    /// Every built-in suite has passed on hardware, and checked all that a rig can.
    fn flawless() -> Value {
        let mut result: Value = serde_json::from_str(include_str!("../../tests/stored/1/result.json")).unwrap();
        let suite = |name| json!({ "name": name, "file": SuiteRecord::BUILT_IN, "sha256": "" });
        result["suites"] = built_in_names().map(suite).collect();
        result["module"]["origin"] = json!("hardware");
        result["module"]["simulated"] = json!(false);
        result["cases"] = json!([{ "verdict": "pass" }, { "verdict": "skipped", "missing": ["link", "keys"] }]);
        result["coverage"] = json!({
            "commands": { "checked": 2, "total": 2 },
            "claims": { "checked": 1, "total": 2, "unchecked_names": ["endurance"] },
            "out_of_reach": { "commands": 0, "claims": 1 },
        });
        for key in ["unmet", "warnings"] {
            result[key] = json!([]);
        }
        result["shard"] = Value::Null;
        result
    }

    #[test]
    fn each_shortcoming_lowers_the_answer_and_is_named_in_it() {
        use Answer::{No, NotProven, WithReservations, Yes};
        let shard = json!({ "number": 1, "count": 2, "split": "", "repeat": 1, "places": [], "planned_checks": [] });
        let changed = json!({ "verdict": "pass", "golden": { "status": "changed" } });
        let cases = [
            ("/complete", json!(true), Yes, "No rig can check 1 claim"),
            ("/cases/1/verdict", json!("fail"), No, "1 case failed"),
            ("/cases/1/verdict", json!("error"), NotProven, "error of the rig"),
            ("/cases/1/verdict", json!("inconclusive"), NotProven, "inconclusive"),
            ("/cases/1/verdict", json!("waived"), WithReservations, "waiver"),
            ("/cases/1/missing", json!(["keys"]), WithReservations, "could not be run"),
            ("/cases/1", changed, WithReservations, "changed"),
            ("/cases", json!([]), NotProven, "No case ran"),
            ("/module/origin", json!("emulator"), NotProven, "the emulator"),
            ("/module/origin", json!("image"), NotProven, "simulated processor"),
            ("/module/origin", json!("pseudo-terminal"), NotProven, "pseudo-terminal"),
            ("/module/simulated", json!(true), NotProven, "not on hardware"),
            ("/filters", json!(["--tag x"]), NotProven, "--tag x"),
            ("/shard", shard, NotProven, "shard 1/2"),
            ("/suites/0/file", json!("mine.toml"), NotProven, "left out 1 of"),
            ("/suites", json!([]), NotProven, "a search"),
            ("/complete", json!(false), NotProven, "did not finish"),
            ("/errors", json!(["unplugged"]), NotProven, "unplugged"),
            ("/unmet", json!(["--require keys"]), NotProven, "--require keys"),
            ("/warnings", json!(["odd"]), WithReservations, "1 warning"),
            ("/coverage/out_of_reach/claims", json!(0), WithReservations, "left 1 claim unchecked"),
            ("/coverage", Value::Null, NotProven, "not recorded"),
        ];
        for (pointer, value, answer, words) in cases {
            let mut result = flawless();
            *result.pointer_mut(pointer).unwrap() = value;
            let findings = Findings::of_run(&serde_json::from_value(result).unwrap(), None);
            assert!(findings.answer() == answer && findings.0[0].text.contains(words), "{pointer}: {findings:?}");
        }
    }
}
