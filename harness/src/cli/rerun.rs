//! What `--rerun` takes from its results besides the cases: the modules and the suites.

use super::exit::Failure;
use crate::{
    model::Catalog,
    requirements::Rerun,
    rig::RigError,
    run::Target,
    source::{Flaw, Problem},
};
use indexmap::IndexMap;
use std::path::{Path, PathBuf};

/// The results that have something to run again.
pub fn read(paths: &[PathBuf]) -> Result<Vec<Rerun>, Failure> {
    let mut reruns = paths.iter().map(|path| Rerun::read(path)).collect::<Result<Vec<_>, _>>()?;
    reruns.retain(Rerun::has_cases);
    if reruns.is_empty() && !paths.is_empty() {
        let cause = "there is nothing to rerun, since no case failed, erred or was inconclusive there; so no case ran";
        return Err(RigError::new(cause, "to run cases that were skipped or not reached, leave out --rerun").into());
    }
    Ok(reruns)
}

/// Keeps the targets that some result is of. A result of a slot goes to that slot, if the rack has it.
pub fn narrow(targets: Vec<Target>, reruns: &[Rerun], catalog: &Catalog) -> Result<Vec<Target>, Flaw> {
    let mut is_wanted = vec![reruns.is_empty(); targets.len()];
    for rerun in reruns {
        let fits = |index: &usize| {
            let model = targets[*index].known_model(catalog);
            rerun.may_be_of(model.as_ref().map(|model| model.name.as_str()), targets[*index].equipment().link)
        };
        let mut fitting = Vec::from_iter((0..targets.len()).filter(fits));
        if fitting.iter().any(|index| targets[*index].slot() == rerun.slot()) {
            fitting.retain(|index| targets[*index].slot() == rerun.slot());
        }
        if fitting.is_empty() {
            return Err(Flaw::new(rerun.fits_no_module(), "name a target of that model and link"));
        }
        for index in fitting {
            is_wanted[index] = true;
        }
    }
    Ok(targets.into_iter().zip(is_wanted).filter(|(_, is_wanted)| *is_wanted).map(|(target, _)| target).collect())
}

/// The suites of those runs, as arguments. A file that has gone is missed only if a case of it has to run.
pub fn suites(reruns: &[Rerun]) -> Result<Vec<PathBuf>, Problem> {
    let mut arguments = IndexMap::new();
    for rerun in reruns {
        for suite in rerun.suites() {
            if suite.is_built_in() {
                arguments.insert(&suite.name, PathBuf::from(&suite.name));
            } else if Path::new(&suite.file).is_file() {
                arguments.insert(&suite.name, PathBuf::from(&suite.file));
            } else if rerun.has_cases_of(&suite.name) {
                let cause =
                    format!("{}: its suite `{}` was in {}, which is not there", rerun.option(), suite.name, suite.file);
                return Err(Problem::new(cause, "name the suite's file, or go to the folder where that run began"));
            }
        }
    }
    Ok(arguments.into_values().collect())
}
