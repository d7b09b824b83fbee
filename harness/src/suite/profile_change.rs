//! What a user's profile and its revisions do to the cases that would otherwise run, so that none vanishes in silence.

use super::{
    Dut, PlannedCase, Skip, Suite,
    plan::{DOES_NOT_APPLY, expand},
    subject::is_about_a_change,
};
use crate::{
    model::{Command, Model},
    units::Firmware,
};
use std::sync::Arc;

/// A device under test, and the same device under the other profiles and revisions that its plan is held against.
pub struct Profiles<'a> {
    dut: &'a Dut,
    /// Under the built-in profile that its own replaces or extends.
    built_in: Option<Dut>,
    /// As it was just before each revision that it has, the latest first.
    earlier: Vec<(Firmware, Dut)>,
    /// As it will be in each revision that it lacks, the nearest first.
    later: Vec<(Firmware, Dut)>,
}

impl<'a> Profiles<'a> {
    pub fn of(dut: &'a Dut) -> Self {
        let like_it = |model: &Arc<Model>, firmware| {
            Dut::new(model.clone(), firmware, dut.equipment.clone(), dut.permits.clone(), dut.found)
        };
        let model = &dut.model;
        let earlier = model.revisions().rev().filter(|revision| *revision <= dut.firmware);
        let later = model.revisions().filter(|revision| *revision > dut.firmware);
        Self {
            dut,
            built_in: model.based_on.as_ref().map(|base| like_it(base, dut.known_firmware())),
            earlier: earlier.map(|revision| (revision, like_it(model, revision.previous()))).collect(),
            later: later.map(|revision| (revision, like_it(model, Some(revision)))).collect(),
        }
    }

    /// The rows of one written case.
    pub fn rows(&self, suite: &Arc<Suite>, index: usize) -> Vec<PlannedCase> {
        let as_written = self.built_in.as_ref().map(|dut| expand(suite, index, dut)).unwrap_or_default();
        let rows_for = |dut: &Dut| {
            let mut rows = expand(suite, index, dut);
            if suite.is_built_in {
                leave_out_the_outdated(&mut rows, &as_written, &dut.model);
            }
            rows
        };
        let model = &self.dut.model;
        let mut rows = rows_for(self.dut);
        for (revision, dut) in &self.earlier {
            account_for_a_revision(&mut rows, rows_for(dut), *revision, [dut, self.dut]);
        }
        for (revision, dut) in &self.later {
            if rows.iter().any(is_unexplained) {
                point_to_a_revision(&mut rows, &rows_for(dut), *revision);
            }
        }
        if let Some(base) = &model.based_on {
            let no_such_row = format!("the profile of {} has nothing for it", model.name);
            for_each_lost(&mut rows, as_written, |lost, was, cause| {
                let skip = match cause.filter(|cause| is_telling(cause)) {
                    Some(cause) => why_lost(cause, model, base),
                    None => Skip::LeftOut(lacked_command(was, model).unwrap_or(no_such_row.clone())),
                };
                lost.skips = vec![skip];
            });
        }
        rows
    }
}

fn runs(case: &PlannedCase) -> bool {
    case.skips.is_empty()
}

/// The cause is in the profile, and not in the rig or the permissions. The guard too goes by the profile.
fn is_ruled_out(case: &PlannedCase) -> bool {
    case.skips.iter().any(|skip| skip.is_inherent() || matches!(skip, Skip::Unsafe(_)))
}

/// The model rules it out, and no revision is known to be the cause.
fn is_unexplained(case: &PlannedCase) -> bool {
    case.revision.is_none() && is_ruled_out(case)
}

/// Its reason says more than that no row of its table was left.
fn is_telling(case: &PlannedCase) -> bool {
    !matches!(&case.skips[..], [Skip::Model(why)] if why == DOES_NOT_APPLY)
}

/// Names the command that a case was about, or else one that it sent, if the model lacks that.
fn lacked_command(was: &PlannedCase, model: &Model) -> Option<String> {
    let sent = Vec::from_iter(was.cost.presumptions.lacked_by(model));
    let own = model.based_on.iter().flat_map(|base| base.commands.keys()).chain(sent.iter().copied());
    let is_its_subject = |name: &&String| was.id.contains(*name) || was.checks.contains(name);
    let subject = own.filter(|name| !model.commands.contains_key(*name)).find(is_its_subject);
    // Many cases end by clearing the screen, if they can.
    let needed = subject.or_else(|| sent.iter().copied().min_by_key(|name| *name == "clear-screen"));
    needed.map(|name| format!("{} has no command `{name}`", model.name))
}

/// A built-in case that spells out a command's bytes or its reply would fail on a sound module that has another form.
fn leave_out_the_outdated(cases: &mut [PlannedCase], as_written: &[PlannedCase], model: &Model) {
    let Some(base) = &model.based_on else { return };
    for case in cases.iter_mut().filter(|case| !case.skips.iter().any(|skip| matches!(skip, Skip::Model(_)))) {
        let Some(twin) = as_written.iter().find(|twin| twin.id == case.id) else { continue };
        if let Some(name) = case.cost.presumptions.broken(model, &twin.cost.presumptions, base) {
            let reason = if model.commands.contains_key(name) {
                format!("it is written for {name} as the manual has it")
            } else {
                format!("{} has no command `{name}`", model.name)
            };
            case.skips = vec![Skip::LeftOut(reason)];
            case.flaw = None;
        }
    }
}

/// Calls `explain` on each row that ran `before` and is now ruled out, with the row as it was, and the entry
/// that says why if there is one. A row that is gone altogether is put back first.
fn for_each_lost(
    cases: &mut Vec<PlannedCase>,
    before: Vec<PlannedCase>,
    explain: impl Fn(&mut PlannedCase, &PlannedCase, Option<&PlannedCase>),
) {
    let would_run = Vec::from_iter(before.into_iter().filter(runs));
    if would_run.is_empty() {
        return;
    }
    // A case that does not apply at all is one entry under its written name. Its lost rows say more.
    let whole_case = match &cases[..] {
        [only] if is_unexplained(only) && would_run.iter().all(|old| old.id != only.id) => cases.pop(),
        _ => None,
    };
    for old in would_run {
        match cases.iter_mut().find(|case| case.id == old.id) {
            Some(case) if is_unexplained(case) => {
                let cause = case.clone();
                explain(case, &old, Some(&cause));
            }
            Some(_) => {}
            None => {
                let mut lost = old.clone();
                lost.revision = None;
                explain(&mut lost, &old, whole_case.as_ref());
                cases.push(lost);
            }
        }
    }
}

/// Marks the rows that this revision brings in, and those that it rules out. `before` are the rows just before it.
fn account_for_a_revision(
    cases: &mut Vec<PlannedCase>,
    before: Vec<PlannedCase>,
    revision: Firmware,
    [earlier, dut]: [&Dut; 2],
) {
    for case in cases.iter_mut().filter(|case| runs(case)) {
        let was = before.iter().find(|old| old.id == case.id);
        if was.is_none_or(is_ruled_out) {
            case.revision = case.revision.max(Some(revision));
        }
    }
    for_each_lost(cases, before, |lost, was, cause| {
        let why = cause.filter(|cause| is_telling(cause)).and_then(PlannedCase::skip_reason);
        let why = why.or_else(|| lacked_command(was, &dut.model));
        // With no reason to give, it is the case's own table or `where` that has left it out.
        let steps_aside = why.is_none() || was.is_for_other_firmware(dut);
        lost.is_collateral = !steps_aside && !is_about_a_change(was, earlier, dut);
        lost.checks.clone_from(&was.checks);
        let why = why.map(|why| format!(": {why}")).unwrap_or_default();
        lost.skips = vec![Skip::Firmware(format!("only for firmware before {revision}{why}"))];
        lost.revision = Some(revision);
    });
}

/// Says of each row that a later revision would run that it waits for that revision.
fn point_to_a_revision(cases: &mut [PlannedCase], later: &[PlannedCase], revision: Firmware) {
    let will_run = |case: &PlannedCase| later.iter().any(|it| it.id == case.id && runs(it));
    for case in cases.iter_mut().filter(|case| is_unexplained(case) && will_run(case)) {
        if !matches!(case.skips[0], Skip::Firmware(_)) {
            case.skips = vec![Skip::Firmware(format!("needs firmware {revision}"))];
        }
    }
}

/// A case that needs what the profile took away is left out. One that the profile still calls for, and that cannot be
/// sent as it is written, is an error: the changed command would otherwise go untested under a PASS.
fn why_lost(case: &PlannedCase, model: &Model, base: &Model) -> Skip {
    let reason = case.skip_reason().unwrap_or_default();
    let Some(flaw) = case.flaw.as_ref().filter(|flaw| !flaw.cause.contains("has no command")) else {
        return Skip::LeftOut(reason);
    };
    let argument_names = |command: &Command| Vec::from_iter(command.args.iter().map(|it| it.name.clone()));
    let names_a_changed_command = model.commands.values().any(|command| {
        let was = base.commands.get(&command.name);
        flaw.cause.contains(&command.name) && was.is_some_and(|was| argument_names(was) != argument_names(command))
    });
    if model.name == base.name || names_a_changed_command {
        Skip::Outdated(format!("the changed profile no longer fits this case: {}; {}", flaw.cause, flaw.fix))
    } else {
        Skip::LeftOut(reason)
    }
}
