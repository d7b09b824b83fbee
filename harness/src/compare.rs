//! What differs between two runs, from their records alone.

mod intent;

use crate::{
    measure::{Measurement, shift::is_shift},
    record::{CaseRecord, DeclaredChange, Record, Verdict},
    units::Firmware,
};
use intent::{Intent, Side};
use std::collections::HashMap;

/// What a case lacks when it finds, on trying, that the rig is too slow for it.
const RIG_SPEED: &str = "speed";

pub struct Reply<'a> {
    pub case: &'a str,
    pub name: &'a str,
    /// The command that it followed.
    pub after: Option<&'a str>,
    pub values: [&'a str; 2],
}

/// What differs as the profile declares. It is shown, and is no regression.
#[derive(Default)]
pub struct Intended<'a> {
    /// All that the profile declares between the two firmware revisions.
    pub changes: Vec<&'a DeclaredChange>,
    /// Cases that passed in the second run alone, and in the first alone, each with the revision that is the cause.
    pub added: Vec<(&'a CaseRecord, Firmware)>,
    pub lost: Vec<(&'a CaseRecord, Firmware)>,
    pub replies: Vec<Reply<'a>>,
}

impl Intended<'_> {
    pub fn count(&self) -> usize {
        self.added.len() + self.lost.len() + self.replies.len()
    }
}

/// Pairs are in the order of the runs.
#[derive(Default)]
pub struct Comparison<'a> {
    pub verdicts: Vec<[&'a CaseRecord; 2]>,
    /// Cases that passed in one run, and that the rig could not decide in the other. They are no difference.
    pub undecided: Vec<[&'a CaseRecord; 2]>,
    pub replies: Vec<Reply<'a>>,
    /// Cases that only the second run carried out, and those that only the first did, with why the other did not.
    pub added: Vec<(&'a CaseRecord, &'a str)>,
    pub lost: Vec<(&'a CaseRecord, &'a str)>,
    /// Measurements that moved by more than noise explains.
    pub shifts: Vec<(&'a str, [&'a Measurement; 2])>,
    pub intended: Intended<'a>,
    /// How many cases both carried out.
    pub common: usize,
    /// How many of those failed in both.
    pub still_failing: usize,
    /// What makes the comparison less than like for like.
    pub caveats: Vec<String>,
}

fn by_id(record: &Record) -> HashMap<&str, &CaseRecord> {
    record.cases.iter().map(|case| (case.id.as_str(), case)).collect()
}

fn was_too_fast_for_the_rig(case: &CaseRecord) -> bool {
    case.verdict == Verdict::Skipped && case.missing == [RIG_SPEED]
}

/// Measurements of the same name and unit, in the order in which they were taken.
fn paired([old, new]: [&CaseRecord; 2]) -> Vec<[&Measurement; 2]> {
    let mut unpaired = Vec::from_iter(&old.measurements);
    let mut pairs = Vec::new();
    for now in &new.measurements {
        if let Some(at) = unpaired.iter().position(|was| was.name == now.name && was.unit == now.unit) {
            pairs.push([unpaired.remove(at), now]);
        }
    }
    pairs
}

/// One passed and the other was left open, with nothing to show that the module came any nearer to a limit.
fn differ_by_the_rig(cases @ [old, new]: [&CaseRecord; 2]) -> bool {
    let is_open = |case: &CaseRecord| case.verdict == Verdict::Inconclusive || was_too_fast_for_the_rig(case);
    let has_moved = |[was, now]: &[&Measurement; 2]| now.limit.is_some() && !was.interval.overlaps(now.interval);
    let one_is_open = old.verdict == Verdict::Pass && is_open(new) || new.verdict == Verdict::Pass && is_open(old);
    one_is_open && !paired(cases).iter().any(has_moved)
}

fn only_in<'a>(one: &'a Record, other: &'a Record) -> Vec<(&'a CaseRecord, &'a str)> {
    let others = by_id(other);
    let absence = |case: &'a CaseRecord| match others.get(case.id.as_str()) {
        None => Some((case, "not in the other run")),
        Some(it) if differ_by_the_rig([case, it]) => None,
        Some(it) => (it.verdict == Verdict::Skipped).then(|| (case, it.reason.as_deref().unwrap_or("skipped"))),
    };
    one.cases.iter().filter(|case| case.verdict != Verdict::Skipped).filter_map(absence).collect()
}

fn caveats([a, b]: [&Record; 2]) -> Vec<String> {
    let first = &a.module;
    let second = &b.module;
    let edited =
        a.suites.iter().filter(|it| b.suites.iter().any(|other| other.name == it.name && other.sha256 != it.sha256));
    let general = [
        (!a.complete, "the first run is incomplete"),
        (!b.complete, "the second run is incomplete"),
        (first.model != second.model, "the runs are of different models"),
        (first.link != second.link, "the runs are on different links"),
        (
            first.origin != second.origin,
            "only one of the runs is on that kind of module: hardware, emulator, image or other",
        ),
        (first.fixtures != second.fixtures, "the rigs have different fixtures"),
    ];
    let general = general.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text.to_owned());
    general.chain(edited.map(|suite| format!("the suite `{}` is not the same in both", suite.name))).collect()
}

impl<'a> Comparison<'a> {
    pub fn of(runs @ [a, b]: [&'a Record; 2]) -> Self {
        let intent = Intent::between(runs);
        let mut found = Self { caveats: caveats(runs), ..Self::default() };
        found.intended.changes = intent.changes().into();
        let earlier = by_id(a);
        let later = by_id(b);
        for (case, why) in only_in(b, a) {
            match intent.of_a_lone_case(Side::Second, case, earlier.get(case.id.as_str()).copied()) {
                Some(revision) => found.intended.added.push((case, revision)),
                None => found.added.push((case, why)),
            }
        }
        for (case, why) in only_in(a, b) {
            match intent.of_a_lone_case(Side::First, case, later.get(case.id.as_str()).copied()) {
                Some(revision) => found.intended.lost.push((case, revision)),
                None => found.lost.push((case, why)),
            }
        }
        for new in &b.cases {
            let Some(old) = earlier.get(new.id.as_str()) else { continue };
            let is_undecided = differ_by_the_rig([old, new]);
            if is_undecided {
                found.undecided.push([old, new]);
            }
            if old.verdict == Verdict::Skipped || new.verdict == Verdict::Skipped {
                continue;
            }
            found.common += 1;
            found.still_failing += usize::from(old.verdict == Verdict::Fail && new.verdict == Verdict::Fail);
            if old.verdict != new.verdict && !is_undecided {
                found.verdicts.push([old, new]);
            }
            for (name, now) in &new.observed {
                let Some(was) = old.observed.get(name).filter(|was| was.value != now.value) else { continue };
                if !(was.is_version(a.module.firmware) && now.is_version(b.module.firmware)) {
                    let values = [was.value.as_str(), &now.value];
                    found.add_reply(
                        &intent,
                        [old, new],
                        Reply { case: &new.id, name, after: now.after.as_deref(), values },
                    );
                }
            }
            // A case that stopped early did not get to its later observations, and its verdict says so.
            for (side, (one, other)) in
                [(*old, new), (new, *old)].into_iter().enumerate().filter(|(_, it)| it.1.verdict == Verdict::Pass)
            {
                for (name, seen) in one.observed.iter().filter(|(name, _)| !other.observed.contains_key(*name)) {
                    let mut values = ["not recorded"; 2];
                    values[side] = &seen.value;
                    found.add_reply(
                        &intent,
                        [old, new],
                        Reply { case: &new.id, name, after: seen.after.as_deref(), values },
                    );
                }
            }
            // Two failures may still differ in what came back.
            if let Some((was, now)) =
                old.difference.as_ref().zip(new.difference.as_ref()).filter(|(a, b)| a.actual != b.actual)
            {
                let values = [was.actual.as_str(), &now.actual];
                found.replies.push(Reply { case: &new.id, name: "the wrong reply", after: None, values });
            }
            for [was, now] in paired([old, new]) {
                if is_shift(was, now) {
                    found.shifts.push((&new.id, [was, now]));
                }
            }
        }
        found
    }

    fn add_reply(&mut self, intent: &Intent<'_>, cases: [&CaseRecord; 2], reply: Reply<'a>) {
        if intent.explains(cases, cases.map(|case| case.observed.get(reply.name))) {
            self.intended.replies.push(reply);
        } else {
            self.replies.push(reply);
        }
    }

    /// Whether anything differs that the profile does not declare.
    pub fn differs(&self) -> bool {
        self.verdicts.len() + self.replies.len() + self.added.len() + self.lost.len() + self.shifts.len() > 0
    }
}

#[cfg(test)]
pub mod tests;
