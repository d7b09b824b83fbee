//! Validates suites without hardware, by planning them for every model on an imagined rig that has everything.

use super::{
    Dut, Skip, Steps, Suite,
    plan::{admit_id, expand},
    spelling,
};
use crate::{
    guard::{Access, Permits},
    model::{Catalog, Model},
    rig::Equipment,
    source::{Flaw, Problem},
};
use std::{collections::HashSet, sync::Arc};

/// What `check` found in one suite.
#[derive(Debug, Default)]
pub struct Findings {
    pub errors: Vec<Problem>,
    /// Cases that are valid, but will be skipped somewhere that their author may not expect.
    pub notes: Vec<Problem>,
}

/// On how many of the models and links each case is planned.
#[derive(Clone, Copy, PartialEq)]
enum Search {
    UntilValid,
    Exhaustive,
}

fn duts<'a>(models: impl Iterator<Item = &'a Arc<Model>>) -> Vec<Dut> {
    let mut duts = Vec::new();
    for form in models.flat_map(Model::forms) {
        for link in form.links().iter().copied() {
            let equipment = Equipment::complete(link);
            duts.push(Dut::new(form.clone(), None, equipment, Permits::everything(), Access::factory(link)));
        }
    }
    duts
}

/// Before a run, when the model is not known yet: each case has to be valid on at least one.
pub fn check_somewhere(suite: &Arc<Suite>, catalog: &Catalog) -> Vec<Problem> {
    check(suite, catalog, &duts(catalog.models()), Search::UntilValid).errors
}

/// Looks at every model, or at the one given.
pub fn check_everywhere(suite: &Arc<Suite>, catalog: &Catalog, only: Option<&Arc<Model>>) -> Findings {
    let models = catalog.models().filter(|model| only.is_none_or(|only| only.name == model.name));
    check(suite, catalog, &duts(models), Search::Exhaustive)
}

/// Whether a case is sound, and only needs something that a user's profile does not have.
fn is_left_out(suite: &Arc<Suite>, index: usize, flaw: &Flaw, dut: &Dut, catalog: &Catalog) -> bool {
    let is_a_lack =
        ["has no command", "unknown value", "was removed in firmware"].iter().any(|it| flaw.cause.contains(it));
    let fits = |dut: &Dut| expand(suite, index, dut).iter().all(|case| case.flaw.is_none());
    let fits_the_built_in = || duts([&catalog.nearest_built_in(&dut.model)].into_iter()).iter().any(fits);
    !dut.model.is_built_in && is_a_lack && (suite.is_built_in || fits_the_built_in())
}

fn check(suite: &Arc<Suite>, catalog: &Catalog, duts: &[Dut], search: Search) -> Findings {
    let mut findings = Findings::default();
    let placed = |flaw: Flaw| flaw.within(&suite.source);
    if let Err(flaw) = suite.file.requires.check_names(catalog) {
        findings.errors.push(placed(flaw));
    }
    let misspelt = |lists: &[&Steps]| lists.iter().find_map(|steps| spelling::check(steps, suite, catalog).err());
    for library in &suite.libraries {
        if let Some(flaw) = misspelt(&Vec::from_iter(library.routines().values())) {
            findings.errors.push(flaw.within(library.source()));
            return findings;
        }
    }
    let shared = [&suite.file.setup, &suite.file.teardown].into_iter().chain(suite.file.routines.values());
    if let Some(flaw) = misspelt(&Vec::from_iter(shared)) {
        findings.errors.push(placed(flaw));
        return findings;
    }
    let mut ids = vec![HashSet::new(); duts.len()];
    for (index, file) in suite.file.cases.iter().enumerate() {
        let mut unknown = file
            .checks
            .iter()
            .filter(|name| !name.contains('{') && !catalog.checkable().any(|it| name.eq_ignore_ascii_case(it)));
        let unknown =
            unknown.next().map(|name| spelling::unknown("command or claim", name, catalog.checkable()).at(name.span()));
        if let Some(flaw) = file
            .requires
            .check_names(catalog)
            .err()
            .or(unknown)
            .or_else(|| misspelt(&[&file.setup, &file.steps, &file.teardown]))
        {
            findings.errors.push(placed(flaw));
            continue;
        }
        let mut fitted = HashSet::new();
        let mut flaws = Vec::new();
        let mut left_out = Vec::new();
        let mut unsafe_steps = None;
        for (dut, ids) in duts.iter().zip(&mut ids) {
            let cases = expand(suite, index, dut);
            if let Some(problem) = cases.iter().find_map(|case| admit_id(case, ids).err()) {
                findings.errors.push(problem);
                return findings;
            }
            let skips = || cases.iter().flat_map(|case| &case.skips);
            unsafe_steps =
                unsafe_steps.or_else(|| skips().find(|skip| matches!(skip, Skip::Unsafe(_))).map(Skip::reason));
            match cases.iter().find_map(|case| case.flaw.clone()) {
                Some(flaw) if is_left_out(suite, index, &flaw, dut, catalog) => left_out.push((dut, flaw)),
                Some(flaw) => flaws.push((dut, flaw)),
                None if cases.iter().any(|case| !case.skips.iter().any(Skip::is_inherent)) => {
                    fitted.insert(&dut.model.name);
                }
                None => {}
            }
            if !fitted.is_empty() && search == Search::UntilValid {
                break;
            }
        }
        if let Some(why) = unsafe_steps {
            findings.notes.push(placed(
                Flaw::new(why, "the guard will not send this, so the case is skipped").at(file.name.span()),
            ));
        }
        // That a model lacks a command says little when another has it and finds something else wrong.
        flaws.sort_by_key(|(_, flaw)| flaw.cause.contains("has no command"));
        if let Some((_, flaw)) = flaws.first().filter(|_| fitted.is_empty() && left_out.is_empty()) {
            findings.errors.push(placed(flaw.clone()));
            continue;
        }
        // Nobody can add `requires` to a built-in case.
        if !suite.is_built_in {
            flaws.append(&mut left_out);
        }
        // A case that fits one revision of a model is skipped on the others as a matter of course.
        flaws.retain(|(dut, _)| !fitted.contains(&dut.model.name) || dut.model.revisions().next().is_none());
        let mut models = Vec::from_iter(flaws.iter().map(|(dut, _)| dut.model.name.as_str()));
        models.dedup();
        match flaws.first() {
            Some((_, flaw)) if search == Search::Exhaustive => {
                let fix =
                    format!("the case is skipped on {}; if that is meant, say so in `requires`", models.join(", "));
                findings.notes.push(placed(Flaw { fix, ..flaw.clone() }));
            }
            _ => {}
        }
    }
    // A flaw in the suite's set-up is found once for each case.
    findings.errors.dedup_by(|a, b| a.flaw == b.flaw);
    findings.notes.dedup_by(|a, b| a.flaw == b.flaw);
    findings
}
