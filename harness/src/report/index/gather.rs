//! Reads the results below a folder, and gives them back in the index's order.

use super::{
    revision::{Revision, Role, Tallying},
    run::{Age, Location, Place, Run},
    shards::{Part, Sets},
    spill::{Sorter, Store},
    walk::{Find, Route, walk},
};
use crate::{model::Catalog, report::outline::Outline};
use serde::{Deserialize, Serialize};
use std::{
    cmp::Reverse,
    collections::{BTreeSet, HashSet},
    io,
    path::{Path, PathBuf},
};

pub struct Gathered {
    runs: Store<Run>,
    order: Sorter<InOrder>,
    count: usize,
    /// The real path of all that a symbolic link in the folder leads to.
    linked: HashSet<PathBuf>,
}

pub enum Step<'a> {
    /// Those of one unit come together, and the newest first.
    Run(&'a Run, Role),
    /// It comes after its runs.
    Revision(&'a Revision),
}

/// This order brings together the copies of one result, and is the one in which `Sets` takes shards.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct AsRead {
    place: Place,
    started: Reverse<String>,
    part: Part,
    sha256: String,
    /// None if someone else has named the folder.
    name: Reverse<Option<String>>,
    is_behind_a_link: bool,
    href: String,
    in_order: InOrder,
}

impl AsRead {
    /// Two emulated runs within one second may give the same bytes, and then only their folders' names differ.
    fn is_copy_of(&self, first: &Self) -> bool {
        self.sha256 == first.sha256 && (self.name.0.is_none() || self.name == first.name)
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct InOrder {
    place: Place,
    units: BTreeSet<String>,
    age: Age,
    /// In the store of runs.
    offset: u64,
}

impl Gathered {
    /// `left_out` is told the cause for each result or folder that cannot be read. An error is one of temporary files.
    pub fn below(folder: &Path, left_out: &mut dyn FnMut(String)) -> io::Result<Self> {
        let mut gathered =
            Self { runs: Store::new(folder)?, order: Sorter::new(folder)?, count: 0, linked: HashSet::new() };
        let mut as_read = Sorter::new(folder)?;
        let linked = walk(folder, &mut |find| {
            match find {
                Find::Unreadable(cause) => left_out(cause),
                Find::Result(path, route) => match Outline::read(&path) {
                    Ok(outline) => as_read.push(gathered.store_result(outline, folder, &path, route)?)?,
                    Err(problem) => left_out(problem.flaw.cause),
                },
            }
            Ok(())
        })?;
        gathered.linked = linked;
        gathered.put_in_order(as_read)?;
        Ok(gathered)
    }

    fn store_result(&mut self, outline: Outline, folder: &Path, path: &Path, route: Route) -> io::Result<AsRead> {
        let Outline { record, context, sha256 } = outline;
        let location = Location::new(folder, path, route, &record);
        let name = location.folder().file_name().filter(|_| location.has_its_own_name);
        let run = Run::new(&record, context.previous.as_ref(), vec![location.clone()], [location.unit(&record)].into());
        Ok(AsRead {
            place: run.place.clone(),
            part: Part::of(&record),
            started: Reverse(record.started),
            sha256,
            name: Reverse(name.map(|name| name.to_string_lossy().into())),
            is_behind_a_link: location.is_behind_a_link,
            in_order: self.store(&run)?,
            href: location.href,
        })
    }

    fn store(&mut self, run: &Run) -> io::Result<InOrder> {
        Ok(InOrder { place: run.place.clone(), units: run.units.clone(), age: run.age(), offset: self.runs.push(run)? })
    }

    /// A result that was gathered twice counts once, and a set of shards becomes one run.
    fn put_in_order(&mut self, as_read: Sorter<AsRead>) -> io::Result<()> {
        let mut sets = Sets::default();
        let mut last: Option<AsRead> = None;
        as_read.for_each(|result| {
            if last.as_ref().is_some_and(|last| result.is_copy_of(last)) {
                return Ok(());
            }
            if last.as_ref().is_some_and(|last| last.place != result.place) {
                self.add_all(sets.close_all()?)?;
            }
            if result.part == Part::Whole {
                self.add(result.in_order.clone())?;
            } else {
                let run = self.runs.get(result.in_order.offset)?;
                self.add_all(sets.add(&result.part, run)?)?;
            }
            last = Some(result);
            Ok(())
        })?;
        self.add_all(sets.close_all()?)
    }

    fn add_all(&mut self, runs: Vec<Run>) -> io::Result<()> {
        for run in runs {
            let in_order = self.store(&run)?;
            self.add(in_order)?;
        }
        Ok(())
    }

    fn add(&mut self, run: InOrder) -> io::Result<()> {
        self.count += 1;
        self.order.push(run)
    }

    /// How many runs there are. A set of shards counts as one.
    pub fn count(&self) -> usize {
        self.count
    }

    pub(super) fn take_linked(&mut self) -> HashSet<PathBuf> {
        std::mem::take(&mut self.linked)
    }

    pub fn for_each(self, mut visit: impl FnMut(Step<'_>) -> io::Result<()>) -> io::Result<()> {
        let catalog = Catalog::built_in();
        let mut current: Option<Tallying> = None;
        self.order.for_each(|next| {
            let run = self.runs.get(next.offset)?;
            if let Some(finished) = current.take_if(|tallying| !tallying.is_for(&run)) {
                visit(Step::Revision(&finished.finish(&catalog)))?;
            }
            let role = current.get_or_insert_with(|| Tallying::new(&run)).add(&run);
            visit(Step::Run(&run, role))
        })?;
        current.map_or(Ok(()), |last| visit(Step::Revision(&last.finish(&catalog))))
    }
}
