//! The first screen of `report.html`, and page 1 in print. Everything in it has a greatest length, so that it fits.

use super::{
    causes::Group,
    context::Context,
    manual_map::{Section, State},
    page::clipped,
    reach,
    ship::{self, Counts, Findings},
    text,
};
use crate::{
    record::{Checked, GoldenStatus, Record, Verdict},
    rig::Origin,
    units::count,
};
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::BTreeSet;

const MOST_LINES: usize = 3;
const LONGEST_LINE: usize = 90;
const LONGEST_FINDING: usize = 130;

/// A question, with its answer in a few words and then in a few lines.
#[derive(Serialize)]
pub struct Card {
    id: &'static str,
    question: &'static str,
    answer: String,
    class: &'static str,
    lines: Vec<Line>,
    /// Each a name, a part and the whole.
    bars: Vec<(&'static str, usize, usize)>,
    /// The part of the page that says more.
    anchor: &'static str,
}

#[derive(Serialize)]
struct Line {
    text: String,
    anchor: Option<String>,
}

impl Card {
    fn new(id: &'static str, question: &'static str, anchor: &'static str) -> Self {
        Self { id, question, answer: String::new(), class: "", lines: Vec::new(), bars: Vec::new(), anchor }
    }

    fn answer(&mut self, answer: &str, class: &'static str) {
        self.answer = clipped(answer, LONGEST_LINE);
        self.class = class;
    }

    fn say(&mut self, line: &str) {
        self.lines.push(Line { text: clipped(line, LONGEST_LINE), anchor: None });
    }
}

pub fn ship(record: &Record, context: &Context) -> Value {
    let findings = Findings::of_run(record, context.previous.as_ref());
    let lines = findings.iter().map(|finding| (finding.allows.class(), clipped(&finding.text, LONGEST_FINDING)));
    json!({ "answer": findings.answer().words(), "class": findings.answer().class(), "findings": Vec::from_iter(lines) })
}

pub fn cards(record: &Record, context: &Context, groups: &[Group<'_>], sections: &[Section<'_>]) -> [Card; 4] {
    [
        what_failed(record, groups),
        what_changed(record, context),
        how_much(record, context, sections),
        where_it_ran(record),
    ]
}

fn what_failed(record: &Record, groups: &[Group<'_>]) -> Card {
    let mut card = Card::new("failed", "What failed?", if groups.is_empty() { "suites" } else { "problems" });
    let counts = Counts::of(&record.cases);
    let causes = groups.iter().filter(|group| group.example().verdict == Verdict::Fail).count();
    let undecided = counts.errors + counts.inconclusive;
    if counts.failed > 1 {
        card.answer(&format!("{}, with {}", count(counts.failed, "case"), count(causes, "likely cause")), "fail");
    } else if counts.failed == 1 {
        card.answer("1 case", "fail");
    } else if counts.waived > 0 {
        card.answer(&format!("{}, waived", count(counts.waived, "case")), "waived");
    } else if undecided > 0 {
        card.answer(&format!("Nothing, with {} undecided", count(undecided, "case")), "inconclusive");
    } else if counts.passed == 0 {
        card.answer("No case ran", "inconclusive");
    } else {
        card.answer("Nothing", "pass");
        card.say(&text::tally(record.cases.iter()));
    }
    for (number, group) in groups.iter().enumerate().take(MOST_LINES) {
        let example = group.example();
        let mut text = group.title();
        if example.verdict != Verdict::Fail {
            text = format!("{}: {text}", example.verdict.name());
        } else if let Some(reason) = example.reason.as_ref().filter(|_| groups.len() == 1 && group.suspect.is_none()) {
            card.lines.push(Line { text: clipped(reason, LONGEST_LINE), anchor: None });
        }
        let line = Line { text: clipped(&text, LONGEST_LINE), anchor: Some(format!("cause-{number}")) };
        card.lines.insert(number, line);
    }
    if groups.len() > MOST_LINES {
        card.say(&format!("and {}", count(groups.len() - MOST_LINES, "more group")));
    }
    card
}

fn what_changed(record: &Record, context: &Context) -> Card {
    let mut card = Card::new("changed", "What changed since the last revision?", "changes");
    let goldens = record.cases.iter().filter_map(|case| case.golden.as_ref()?.against.as_deref());
    let compared = goldens.clone().count();
    let builds = Vec::from_iter(BTreeSet::from_iter(goldens)).join(" and ");
    let changed = record.goldens(GoldenStatus::Changed);
    let by_goldens = format!("{changed} of {} changed since the goldens of {builds}", count(compared, "case"));

    if let Some(previous) = context.previous.as_ref().filter(|previous| previous.common > 0) {
        match previous.summary.split_first() {
            Some((first, others)) => {
                card.answer(&format!("Since {}: {first}", previous.build), "inconclusive");
                if !others.is_empty() {
                    card.say(&others.join(", "));
                }
            }
            None if changed > 0 => card.answer(&format!("{} to review", count(changed, "case")), "inconclusive"),
            None if previous.common < record.cases.len() - record.count(Verdict::Skipped) => {
                let shared = count(previous.common, "shared case");
                card.answer(&format!("Since {}: no change in {shared}", previous.build), "");
            }
            None => card.answer(&format!("No change seen since {}", previous.build), "pass"),
        }
        if let Some(case) = record.cases.iter().find(|case| case.has_golden(GoldenStatus::Changed)) {
            let others = if changed > 1 { format!(", and {} more", changed - 1) } else { String::new() };
            card.say(&format!("To review: {}{others}", case.id));
        }
        card.say(&format!("Both runs carried out {}.", count(previous.common, "case")));
    } else if compared > 0 {
        match changed {
            0 => card.answer(&format!("No golden changed since {builds}"), ""),
            _ => card.answer(&format!("Since {builds}: {} to review", count(changed, "case")), "inconclusive"),
        }
        card.say(&by_goldens);
        card.say("There is no earlier run to compare verdicts and timing with.");
    } else {
        card.answer("Not known", "skipped");
        card.say(match &context.previous {
            Some(_) => "The run of the revision before shares no case with this one.",
            None if record.complete => "No run or golden of an earlier revision was compared.",
            None => "Nothing was compared, and the run did not finish.",
        });
    }
    let differs = record.goldens(GoldenStatus::Differs);
    if differs > 0 {
        card.say(&format!("{} differed from this revision's own goldens.", count(differs, "case")));
    }
    card
}

fn how_much(record: &Record, context: &Context, sections: &[Section<'_>]) -> Card {
    let mut card = Card::new("covered", "How much of the manual was covered?", "map");
    let Some(coverage) = record.coverage.as_ref().filter(|coverage| coverage.commands.total > 0) else {
        card.answer("Not known", "skipped");
        card.say(&reach::summary(record.coverage.as_ref()));
        return card;
    };
    let [commands, claims]: [&Checked; 2] = [&coverage.commands, &coverage.claims];
    let checked = commands.checked as f64 + claims.checked as f64;
    let percent = (100.0 * checked / (commands.total as f64 + claims.total as f64)).floor();
    card.answer(&format!("{percent} % of its commands and claims"), "");
    card.bars = vec![("commands", commands.checked, commands.total), ("claims", claims.checked, claims.total)];
    if !context.manual_sections.is_empty() {
        let missed = sections.iter().filter(|section| section.state() == State::NotReached).count();
        card.say(&format!("{missed} of {} not reached", count(sections.len(), "section")));
    }
    card
}

fn where_it_ran(record: &Record) -> Card {
    let mut card = Card::new("hardware", "Was it hardware?", "record");
    let module = &record.module;
    match ship::origin(module) {
        Origin::Hardware => {
            card.answer("Yes", "pass");
            card.say(&module.connection());
        }
        Origin::Emulator => {
            card.answer("No, the emulator", "inconclusive");
            card.say("It says nothing about a physical module.");
        }
        Origin::Image => {
            card.answer("No, a firmware image", "inconclusive");
            card.say("It ran on a simulated processor.");
            card.say(&module.port);
        }
        Origin::PseudoTerminal => {
            card.answer("No, a pseudo-terminal", "inconclusive");
            card.say("A program answered. It may not have been a physical module.");
        }
    }
    card
}
