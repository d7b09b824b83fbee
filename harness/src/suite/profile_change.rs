//! What a user's profile does to the cases that the built-in one would run, so that none vanishes in silence.

use super::{Dut, PlannedCase, Skip};
use crate::model::{Command, Model};

/// The device under test, with the built-in profile that its own replaces or extends.
pub fn with_built_in_profile(dut: &Dut) -> Option<Dut> {
    let base = dut.model.based_on.clone()?;
    Some(Dut::new(base, dut.known_firmware(), dut.equipment.clone(), dut.permits.clone(), dut.found))
}

/// `cases` and `before` are the rows of one written case, under the user's profile and under the built-in one.
pub fn account_for(cases: &mut Vec<PlannedCase>, before: Vec<PlannedCase>, model: &Model) {
    let Some(base) = &model.based_on else { return };
    let would_run = Vec::from_iter(before.into_iter().filter(|case| case.skips.is_empty()));
    if would_run.is_empty() {
        return;
    }
    // A case that does not apply at all is one entry under its written name. Its lost rows say more.
    let whole_case_reason = match &cases[..] {
        [only] if !only.skips.is_empty() && would_run.iter().all(|old| old.id != only.id) => cases.pop(),
        _ => None,
    };
    for mut old in would_run {
        match cases.iter_mut().find(|case| case.id == old.id) {
            Some(case) if case.skips.iter().any(Skip::is_inherent) => case.skips = vec![why_lost(case, model, base)],
            Some(_) => {}
            None => {
                let no_such_row = || Skip::LeftOut(format!("the profile of {} has nothing for it", model.name));
                old.skips = vec![whole_case_reason.as_ref().map_or_else(no_such_row, |it| why_lost(it, model, base))];
                cases.push(old);
            }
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
