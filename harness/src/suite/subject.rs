//! Whether a case that a revision rules out is about what that revision changes, or only makes use of it.

use super::{Dut, PlannedCase, Skip};

/// `case` is as it ran on `before`. One with no `checks` is about the commands that its own steps send.
pub(super) fn is_about_a_change(case: &PlannedCase, before: &Dut, after: &Dut) -> bool {
    let is_changed = |name: &str| is_changed_command(name, before, after);
    if case.checks.is_empty() {
        return case.cost.sent_by_its_steps.iter().any(|name| is_changed(name));
    }
    case.checks.iter().any(|check| match before.model.claims.iter().find(|claim| claim.name == *check) {
        Some(claim) => {
            let is_withdrawn = !after.model.claims.iter().any(|kept| kept.name == claim.name);
            is_withdrawn || claim.command().is_some_and(is_changed)
        }
        None => is_changed(check),
    })
}

/// It has another form, or can no longer be sent.
fn is_changed_command(name: &str, before: &Dut, after: &Dut) -> bool {
    let Some(was) = before.model.commands.get(name) else { return false };
    let Some(now) = after.model.commands.get(name) else { return true };
    let can_be_sent = |dut| Skip::of_command(name, dut).is_none();
    !now.is_sent_like(was) || now.reply != was.reply || can_be_sent(before) && !can_be_sent(after)
}
