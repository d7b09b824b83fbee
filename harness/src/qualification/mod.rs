//! Puts the results of a run's shards together into the record of one run, and says what keeps them from being whole.

mod likeness;
mod reach;
#[cfg(test)]
mod tests;

use crate::{
    record::{CaseRecord, Record, ShardRecord, TimeRecord, Verdict},
    source::names,
    units::{Shard, count},
};
use likeness::Likeness;
use reach::Reach;
use std::collections::{BTreeMap, HashMap};

/// Takes shards one at a time, and holds no more than one whole run's cases however many it is given.
#[derive(Default)]
pub struct Qualification {
    /// It begins with the first shard that got as far as its cases.
    whole: Option<Whole>,
    /// A shard that did not. It stands in for the whole if none did.
    unplanned: Option<Record>,
    /// Why each result that was left out was.
    left_out: Vec<String>,
}

/// The shards that belong together, so far.
struct Whole {
    /// With no cases and no reach.
    record: Record,
    likeness: Likeness,
    count: u16,
    /// The names of the results that each shard came as.
    sources: BTreeMap<u16, Vec<String>>,
    /// Each with its place in the plan.
    cases: Vec<(usize, CaseRecord)>,
    /// For each case that ran: its index among `cases`, and its shard's number.
    ran: HashMap<String, (usize, u16)>,
    /// Cases that ran in more than one shard.
    doubled: Vec<String>,
    reach: Reach,
}

impl Qualification {
    /// `source` names the result for a reader, as its path does. One that does not belong with the first is left out.
    pub fn add(&mut self, source: &str, mut record: Record) {
        let Some(shard) = record.shard.take() else {
            self.left_out.push(format!("{source} is not a shard's result; leave it out"));
            self.unplanned.get_or_insert(record);
            return;
        };
        record.filters.retain(|option| *option != shard.which.option());
        if shard.split.is_empty() {
            let why = record.errors.iter().chain(&record.unmet).next().map_or("run it again", String::as_str);
            self.left_out.push(format!("shard {} ({source}) ended before its first case: {why}", shard.which));
            self.unplanned.get_or_insert(record);
            return;
        }
        let likeness = Likeness::of(&record, &shard);
        let whole = self.whole.get_or_insert_with(|| Whole::like(&record, &shard));
        match whole.likeness.difference_from(&likeness) {
            None => whole.add(source, record, &shard),
            Some(difference) => self.left_out.push(format!(
                "shard {} ({source}) does not belong with {}, and was left out: {difference}; run every shard alike",
                shard.which,
                whole.record.combined_from.first().map_or("the others", String::as_str)
            )),
        }
    }

    /// The record is an ordinary one. If a shard is missing, doubled or out of place, it is not `complete`, and `unmet`
    /// says why. None if nothing was added.
    pub fn finish(self) -> Option<Record> {
        let mut flaws = self.left_out;
        let mut record = match self.whole {
            Some(whole) => {
                flaws.extend(whole.flaws());
                whole.into_record()
            }
            None => self.unplanned?,
        };
        record.complete &= flaws.is_empty();
        record.unmet.splice(..0, flaws);
        Some(record)
    }
}

impl Whole {
    /// The sum of no shards.
    fn like(first: &Record, shard: &ShardRecord) -> Self {
        let record = Record {
            seconds: 0.0,
            time: None,
            complete: true,
            cut_short: None,
            coverage: None,
            memory: Default::default(),
            errors: Vec::new(),
            unmet: Vec::new(),
            opening: Vec::new(),
            cases: Vec::new(),
            ..first.clone()
        };
        Self {
            likeness: Likeness::of(first, shard),
            record,
            count: shard.which.count,
            sources: BTreeMap::new(),
            cases: Vec::new(),
            ran: HashMap::new(),
            doubled: Vec::new(),
            reach: Reach::default(),
        }
    }

    fn add(&mut self, source: &str, mut part: Record, shard: &ShardRecord) {
        let sources = self.sources.entry(shard.which.number).or_default();
        sources.push(source.into());
        let is_a_second_copy = sources.len() > 1;
        self.record.combined_from.push(source.into());
        self.record.complete &= part.complete && part.cases.len() >= shard.places.len();
        for (index, case) in std::mem::take(&mut part.cases).into_iter().enumerate() {
            if case.verdict != Verdict::Skipped || !is_a_second_copy {
                self.add_case(case, shard.places.get(index).copied(), shard.which);
            }
        }
        self.reach.add(&part, shard);
        self.add_rig(&part);
        self.add_costs(&part);
        self.add_findings(part, shard.which);
    }

    /// A failure that came outside the planned cases has no place, and any shard may have it.
    fn add_case(&mut self, case: CaseRecord, place: Option<usize>, shard: Shard) {
        if case.verdict != Verdict::Skipped {
            if let Some((index, earlier_shard)) = self.ran.get(&case.id) {
                if place.is_some() && *earlier_shard != shard.number {
                    self.doubled.push(case.id.clone());
                }
                let kept = &mut self.cases[*index].1;
                if case.verdict > kept.verdict {
                    *kept = case;
                }
                return;
            }
            self.ran.insert(case.id.clone(), (self.cases.len(), shard.number));
        }
        self.cases.push((place.unwrap_or(usize::MAX), case));
    }

    /// The whole claims only what holds for every shard.
    fn add_rig(&mut self, part: &Record) {
        let whole = &mut self.record;
        let mut notes = Vec::new();
        if part.module.fixtures != whole.module.fixtures || part.allow != whole.allow {
            notes.push("the shards had different fixtures or permissions, and those that all had are listed".into());
        }
        if part.module.connection() != whole.module.connection() {
            notes.push(format!("some of the cases ran on {}", part.module.connection()));
        }
        add_new(&mut whole.notes, notes);
        whole.module.fixtures.retain(|fixture| part.module.fixtures.contains(fixture));
        whole.module.slot.take_if(|slot| Some(&*slot) != part.module.slot.as_ref());
        whole.allow.retain(|permission| part.allow.contains(permission));
        whole.required.retain(|option| part.required.contains(option));
        whole.config.take_if(|config| Some(&*config) != part.config.as_ref());
        if part.started < whole.started {
            whole.started = part.started.clone();
        }
    }

    fn add_costs(&mut self, part: &Record) {
        let whole = &mut self.record;
        whole.seconds += part.seconds;
        whole.time = whole.time.into_iter().chain(part.time).reduce(|sum, more| TimeRecord {
            wire: sum.wire + more.wire,
            waits: sum.waits + more.waits,
            fixtures: sum.fixtures + more.fixtures,
            harness: sum.harness + more.harness,
        });
        let memory = &mut whole.memory;
        memory.writes = memory.writes.saturating_add(part.memory.writes);
        memory.left_at_default.extend(part.memory.left_at_default.iter().cloned());
        memory.not_restored.extend(part.memory.not_restored.iter().cloned());
        // Each shard had a new processor, so the most worn cell is that of one of them.
        memory.eeprom = memory.eeprom.into_iter().chain(part.memory.eeprom).reduce(|sum, more| {
            let mut wear = if more.most_worn_writes > sum.most_worn_writes { more } else { sum };
            wear.writes = sum.writes.saturating_add(more.writes);
            wear
        });
    }

    fn add_findings(&mut self, part: Record, shard: Shard) {
        let whole = &mut self.record;
        let in_this_shard = |text: String| format!("in shard {shard}, {text}");
        if let (None, Some(mut cut)) = (&whole.cut_short, part.cut_short) {
            cut.reason = in_this_shard(cut.reason);
            whole.cut_short = Some(cut);
        } else if !part.complete {
            add_new(&mut whole.notes, [format!("shard {shard} did not finish")]);
        }
        add_new(&mut whole.errors, part.errors.into_iter().map(in_this_shard));
        add_new(&mut whole.unmet, part.unmet.into_iter().map(in_this_shard));
        add_new(&mut whole.warnings, part.warnings);
        add_new(&mut whole.notes, part.notes);
        add_new(&mut whole.unneeded_waivers, part.unneeded_waivers);
    }

    fn flaws(&self) -> Vec<String> {
        let shard = |number: u16| Shard { number, count: self.count }.to_string();
        let mut flaws = Vec::new();
        let missing = Vec::from_iter((1..=self.count).filter(|it| !self.sources.contains_key(it)).map(shard));
        if !missing.is_empty() {
            flaws.push(format!(
                "the shards lack {}; a qualification needs the result of every one",
                names::listed(missing.iter().map(String::as_str))
            ));
        }
        for (number, sources) in &self.sources {
            if !(1..=self.count).contains(number) {
                flaws.push(format!("there can be no shard {}; run the shards again", shard(*number)));
            } else if sources.len() > 1 {
                let listed = names::listed(sources.iter().map(String::as_str));
                flaws.push(format!("shard {} is there more than once: {listed}; keep one", shard(*number)));
            }
        }
        if !self.doubled.is_empty() {
            flaws.push(format!(
                "{} ran in more than one shard: {}; run the shards again",
                count(self.doubled.len(), "case"),
                names::listed(self.doubled.iter().map(String::as_str))
            ));
        }
        flaws
    }

    fn into_record(mut self) -> Record {
        self.cases.sort_by_key(|(place, _)| *place);
        let cases = self.cases.into_iter().map(|(_, case)| case).collect();
        Record { cases, coverage: self.reach.finish(), ..self.record }
    }
}

fn add_new(known: &mut Vec<String>, more: impl IntoIterator<Item = String>) {
    for text in more {
        if !known.contains(&text) {
            known.push(text);
        }
    }
}
