//! Sorts the cases that went wrong into groups that are likely to have one cause.
//!
//! A command is suspected if most of the cases that send it failed, and few of the others did. Cases with no such
//! command are grouped by their symptom, which is their reason without its numbers.

use crate::record::{CaseRecord, Happening, Record, Verdict};
use indexmap::IndexMap;
use std::collections::BTreeSet;

const COMMAND_PREFIX: u8 = 0xFE;
/// Of the cases that send a suspected command, at least this share failed.
const LEAST_FAILING_SHARE: f64 = 0.3;
/// That share is at least this many times the share among the cases that do not send it.
const LEAST_CONTRAST: f64 = 3.0;

pub struct Group<'a> {
    pub suspect: Option<Suspect>,
    /// Each with its index in the record. The one that sent the fewest bytes is first.
    pub cases: Vec<(usize, &'a CaseRecord)>,
}

pub struct Suspect {
    /// `cursor-back (FE 4C)`
    pub command: String,
    /// How many of the cases that send it passed.
    pub passed: usize,
}

impl<'a> Group<'a> {
    pub fn example(&self) -> &'a CaseRecord {
        self.cases[0].1
    }

    /// `5 cases that send cursor-back (FE 4C)`
    pub fn title(&self) -> String {
        match (&self.suspect, self.cases.len()) {
            (Some(suspect), cases) => format!("{cases} cases that send {}", suspect.command),
            (None, 1) => self.example().id.clone(),
            (None, cases) => format!("{cases} cases like {}", self.example().id),
        }
    }
}

/// The worst verdict comes first, and then the largest group.
pub fn groups(record: &Record) -> Vec<Group<'_>> {
    let mut groups = if record.count(Verdict::Fail) > 1 { by_command(record) } else { Vec::new() };
    let grouped = BTreeSet::from_iter(groups.iter().flat_map(|group| &group.cases).map(|(index, _)| *index));
    let mut alike: IndexMap<Symptom<'_>, Vec<(usize, &CaseRecord)>> = IndexMap::new();
    for (index, case) in record.cases.iter().enumerate() {
        if case.verdict > Verdict::Pass && !grouped.contains(&index) {
            alike.entry(Symptom::of(case)).or_default().push((index, case));
        }
    }
    groups.extend(alike.into_values().map(|cases| Group { suspect: None, cases }));
    for group in &mut groups {
        group.cases.sort_by_cached_key(|(_, case)| bytes_sent(case).count());
    }
    groups.sort_by_key(|group| std::cmp::Reverse((group.example().verdict, group.cases.len())));
    groups
}

fn bytes_sent(case: &CaseRecord) -> impl Iterator<Item = u8> {
    case.transcript.iter().flat_map(|event| sent_in(&event.what)).copied()
}

fn sent_in(happening: &Happening) -> &[u8] {
    if let Happening::Tx(bytes) = happening { &bytes.0 } else { &[] }
}

/// An argument of FE passes for a prefix too. That is rare, and only blurs the counts.
fn opcodes(bytes: impl Iterator<Item = u8>) -> impl Iterator<Item = u8> {
    let mut last = 0;
    bytes.filter(move |byte| std::mem::replace(&mut last, *byte) == COMMAND_PREFIX && *byte != COMMAND_PREFIX)
}

/// From the commentary that the transcript of a failed case has.
fn name_of(opcode: u8, case: &CaseRecord) -> Option<&str> {
    case.transcript.iter().find_map(|event| {
        let sent = Vec::from_iter(opcodes(sent_in(&event.what).iter().copied()));
        let place = sent.iter().position(|it| *it == opcode)?;
        let commands = Vec::from_iter(event.means.as_ref()?.split("; ").filter(|it| !it.starts_with("text \"")));
        let name = commands.get(place)?.split([' ', '(']).next()?;
        (commands.len() == sent.len() && name != "unknown").then_some(name)
    })
}

/// A case that passed or failed, with the commands that it sent.
struct Witness<'a> {
    index: usize,
    case: &'a CaseRecord,
    opcodes: BTreeSet<u8>,
}

/// How the cases that send one command came out, or those that do not.
#[derive(Clone, Copy, Default)]
struct Outcomes {
    failed: usize,
    passed: usize,
}

impl Outcomes {
    fn count(&mut self, verdict: Verdict) {
        self.failed += usize::from(verdict == Verdict::Fail);
        self.passed += usize::from(verdict == Verdict::Pass);
    }

    fn failing_share(self) -> f64 {
        self.failed as f64 / (self.failed + self.passed).max(1) as f64
    }
}

/// Takes out the failures of the likeliest command, and starts again with what is left.
fn by_command(record: &Record) -> Vec<Group<'_>> {
    let decided = record.cases.iter().enumerate().filter(|(_, it)| matches!(it.verdict, Verdict::Pass | Verdict::Fail));
    let mut witnesses = Vec::from_iter(decided.map(|(index, case)| Witness {
        index,
        case,
        opcodes: opcodes(bytes_sent(case)).collect(),
    }));
    let mut groups = Vec::new();
    while let Some((opcode, outcomes)) = likeliest_command(&witnesses) {
        let is_explained = |it: &mut Witness<'_>| it.case.verdict == Verdict::Fail && it.opcodes.contains(&opcode);
        let cases = Vec::from_iter(witnesses.extract_if(.., is_explained).map(|it| (it.index, it.case)));
        let command = match cases.iter().find_map(|(_, case)| name_of(opcode, case)) {
            Some(name) => format!("{name} (FE {opcode:02X})"),
            None => format!("FE {opcode:02X}"),
        };
        groups.push(Group { suspect: Some(Suspect { command, passed: outcomes.passed }), cases });
    }
    groups
}

fn likeliest_command(witnesses: &[Witness<'_>]) -> Option<(u8, Outcomes)> {
    let mut all = Outcomes::default();
    let mut sending = [Outcomes::default(); 256];
    for witness in witnesses {
        all.count(witness.case.verdict);
        for opcode in &witness.opcodes {
            sending[usize::from(*opcode)].count(witness.case.verdict);
        }
    }
    let is_suspect = |with: Outcomes| {
        let without = Outcomes { failed: all.failed - with.failed, passed: all.passed - with.passed };
        let share = with.failing_share();
        let stands_out = without.passed > 0 && share >= LEAST_CONTRAST * without.failing_share();
        with.failed > 1 && share >= LEAST_FAILING_SHARE && stands_out
    };
    // This ranks them as Ochiai's coefficient does.
    let score = |with: Outcomes| with.failed as f64 * with.failing_share();
    let suspects = (0..=u8::MAX).zip(sending).filter(|(_, with)| is_suspect(*with));
    suspects.max_by(|(_, one), (_, other)| score(*one).total_cmp(&score(*other)))
}

#[derive(PartialEq, Eq, Hash)]
struct Symptom<'a> {
    verdict: &'static str,
    waiver: Option<&'a str>,
    words: String,
    /// Any fault may make a screen differ, so such cases also have to be about the same section.
    section: Option<&'a str>,
}

impl<'a> Symptom<'a> {
    fn of(case: &'a CaseRecord) -> Self {
        let reason = case.reason.as_deref().unwrap_or_default();
        let is_screen = case.difference.as_ref().is_some_and(|difference| difference.is_screen);
        Self {
            verdict: case.verdict.name(),
            waiver: case.waiver.as_deref(),
            words: without_numbers(reason),
            section: case.sections.first().filter(|_| is_screen).map(String::as_str),
        }
    }
}

/// A command's own bytes stay, since they say what was asked.
fn without_numbers(reason: &str) -> String {
    let is_number = |word: &str| {
        let is_byte = word.len() == 2 && word.chars().all(|it| it.is_ascii_hexdigit() && !it.is_lowercase());
        is_byte || word.starts_with(|it: char| it.is_ascii_digit())
    };
    let mut kept = Vec::new();
    let mut is_opcode = false;
    for word in reason.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty()) {
        let is_prefix = word == "FE" && kept.last() == Some(&"to");
        if is_prefix || is_opcode || !is_number(word) {
            kept.push(word);
        }
        is_opcode = is_prefix;
    }
    kept.join(" ")
}
