//! Sorts shards into sets, and makes one run of each set.
//!
//! Shards come from the newest to the oldest, and each joins the newest set of its split that lacks its number. So the
//! sets of several nights stay apart, and a shard that was run again takes the place of its first try.

use super::run::{Location, Run};
use crate::{
    qualification::Qualification,
    record::{Record, Verdict},
    report::outline::Outline,
    units::Shard,
};
use serde::{Deserialize, Serialize};
use std::{cmp::Reverse, collections::BTreeSet, io};

/// With more than this many waiting for a shard, the newest is given up as incomplete.
const MOST_OPEN_SETS: usize = 64;

/// What a result has to do with shards. A combination has the time of its oldest shard, and sorts before it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Part {
    Whole,
    /// `orbitest combine` made it.
    Combination,
    /// The shards of one run have the same `split`.
    Shard {
        which: Shard,
        split: String,
    },
}

impl Part {
    pub fn of(record: &Record) -> Self {
        let Some(shard) = &record.shard else {
            return if record.combined_from.is_empty() { Self::Whole } else { Self::Combination };
        };
        let mut texts = Vec::from_iter(record.suites.iter().map(|suite| &suite.sha256));
        texts.sort();
        let split = crate::sha256(format!("{} {} {texts:?}", shard.which.count, shard.split).as_bytes());
        Self::Shard { which: shard.which, split }
    }
}

struct Member {
    number: u16,
    location: Location,
    units: BTreeSet<String>,
    verdict: Verdict,
}

struct Set {
    split: String,
    members: Vec<Member>,
}

/// Takes the results of one place in the index. Each method gives the runs that it has finished.
#[derive(Default)]
pub struct Sets {
    open: Vec<Set>,
    /// Those of the present second, whose shards may be here too.
    combinations: Vec<Run>,
}

impl Sets {
    pub fn add(&mut self, part: &Part, mut run: Run) -> io::Result<Vec<Run>> {
        let mut finished = Vec::from_iter(self.combinations.extract_if(.., |it| it.started != run.started));
        let Part::Shard { which, split } = part else {
            self.combinations.push(run);
            return Ok(finished);
        };
        let member =
            Member { number: which.number, location: run.results.remove(0), units: run.units, verdict: run.verdict };
        let place = self.place_for(&member, split);
        self.open[place].members.push(member);
        if self.open[place].members.len() >= which.count.into() {
            finished.push(self.close(place)?);
        } else if self.open.len() > MOST_OPEN_SETS {
            finished.push(self.close(0)?);
        }
        Ok(finished)
    }

    /// In a rack each slot runs every shard, so a set with a shard of the same unit goes first.
    fn place_for(&mut self, member: &Member, split: &str) -> usize {
        let has_room = |set: &Set| set.split == split && set.members.iter().all(|it| it.number != member.number);
        let shares_a_unit = |set: &Set| set.members.iter().any(|it| it.units == member.units);
        let with_room = self.open.iter().enumerate().filter(|(_, set)| has_room(set));
        if let Some((place, _)) = with_room.min_by_key(|(_, set)| !shares_a_unit(set)) {
            return place;
        }
        self.open.push(Set { split: split.into(), members: Vec::new() });
        self.open.len() - 1
    }

    /// A combination of these same shards becomes the run's page.
    fn close(&mut self, place: usize) -> io::Result<Run> {
        let mut run = combine(self.open.remove(place).members)?;
        let is_of_this_set =
            |it: &mut Run| it.started == run.started && it.verdict == run.verdict && it.tally == run.tally;
        let pages = Vec::from_iter(self.combinations.extract_if(.., is_of_this_set).flat_map(|it| it.results));
        run.results.splice(..0, pages);
        Ok(run)
    }

    pub fn close_all(&mut self) -> io::Result<Vec<Run>> {
        let mut finished = Vec::new();
        while !self.open.is_empty() {
            finished.push(self.close(0)?);
        }
        finished.append(&mut self.combinations);
        Ok(finished)
    }
}

fn combine(mut members: Vec<Member>) -> io::Result<Run> {
    members.sort_by_key(|member| (Reverse(member.verdict), member.number));
    let mut qualification = Qualification::default();
    let mut previous = None;
    for member in &members {
        let path = member.location.result();
        let outline = Outline::read(&path).map_err(|problem| io::Error::other(problem.flaw.cause))?;
        qualification.add(&path.display().to_string(), outline.record);
        previous = previous.into_iter().chain(outline.context.previous).reduce(|mut sum, more| {
            sum.to_review = sum.to_review.saturating_add(more.to_review);
            sum
        });
    }
    let record = qualification.finish().ok_or_else(|| io::Error::other("a set has no shard"))?;
    let units = members.iter().flat_map(|member| &member.units).cloned().collect();
    let locations = members.into_iter().map(|member| member.location).collect();
    Ok(Run::new(&record, previous.as_ref(), locations, units))
}
