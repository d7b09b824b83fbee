//! Which cases of a plan check each command and each claim of a manual, or why none can.

use super::{Dut, Plan, PlannedCase, Skip};
use crate::{
    model::Command,
    units::{LinkKind, hex},
};
use serde::Serialize;

/// A case with this tag checks how many bytes its commands take. Any other checks what they do.
const FRAMING_TAG: &str = "framing";
/// Marks a framing case that shows a command to take no fewer bytes, though it sends the whole command.
const NO_FEWER_TAG: &str = "takes-no-fewer";
const STORES_WHAT_IT_SWALLOWS: &str = "it would store the byte that it swallowed if it were sent short";
pub const NO_CASE: &str = "no case checks it";

#[derive(Debug, Serialize)]
pub struct Cover {
    /// Those that will run.
    pub cases: Vec<String>,
    pub why_not: Option<String>,
}

/// A command has to take no more bytes than its manual says, and no fewer. Each is half of the check.
#[derive(Debug, Serialize)]
pub struct FramingCover {
    /// The cases of both halves. `why_not` is given unless both are checked.
    #[serde(flatten)]
    pub both: Cover,
    pub takes_no_more: Cover,
    /// None for a command with no arguments.
    pub takes_no_fewer: Option<Cover>,
}

#[derive(Debug, Serialize)]
pub struct CommandCover {
    pub name: String,
    pub section: String,
    pub bytes: String,
    pub framing: FramingCover,
    pub effect: Cover,
}

#[derive(Debug, Serialize)]
pub struct ClaimCover {
    pub name: String,
    pub section: String,
    pub says: String,
    #[serde(flatten)]
    pub cover: Cover,
}

#[derive(Debug, Serialize)]
pub struct Coverage {
    pub model: String,
    pub link: LinkKind,
    pub fixtures: Vec<String>,
    pub commands: Vec<CommandCover>,
    pub claims: Vec<ClaimCover>,
}

impl Cover {
    /// `obstacle` is a reason that no case could overcome.
    fn of<'a>(cases: impl Iterator<Item = &'a PlannedCase>, obstacle: Option<String>) -> Self {
        let (runnable, skipped): (Vec<_>, Vec<_>) = cases.partition(|case| case.skips.is_empty());
        // The case that lacks least shows the shortest way to having it checked.
        let nearest = skipped.iter().min_by_key(|case| (case.skips.iter().any(Skip::is_inherent), case.skips.len()));
        let why_not = || obstacle.or_else(|| nearest?.skip_reason()).unwrap_or_else(|| NO_CASE.into());
        Self {
            why_not: runnable.is_empty().then(why_not),
            cases: runnable.iter().map(|case| case.id.clone()).collect(),
        }
    }
}

impl FramingCover {
    fn of(cases: &[&PlannedCase], command: &Command, obstacle: Option<String>) -> Self {
        let shows_no_fewer =
            |case: &&PlannedCase| case.cost.cuts_a_command_short || case.tags().any(|tag| tag == NO_FEWER_TAG);
        let (no_fewer, no_more): (Vec<_>, Vec<_>) = cases.iter().copied().partition(shows_no_fewer);
        let has_no_safe_case = no_fewer.is_empty() && command.stores();
        let no_fewer_obstacle = obstacle.clone().or(has_no_safe_case.then(|| STORES_WHAT_IT_SWALLOWS.into()));
        let takes_no_fewer = (!command.args.is_empty()).then(|| Cover::of(no_fewer.into_iter(), no_fewer_obstacle));
        let takes_no_more = Cover::of(no_more.into_iter(), obstacle);
        let halves = || [&takes_no_more].into_iter().chain(&takes_no_fewer);
        let both = Cover {
            cases: halves().flat_map(|half| half.cases.clone()).collect(),
            why_not: halves().find_map(|half| half.why_not.clone()),
        };
        Self { both, takes_no_more, takes_no_fewer }
    }

    pub fn is_whole(&self) -> bool {
        self.both.why_not.is_none()
    }

    pub fn is_half(&self) -> bool {
        !self.is_whole() && !self.both.cases.is_empty()
    }
}

impl Coverage {
    pub fn of(plan: &Plan, dut: &Dut) -> Self {
        let model = &dut.model;
        let link = dut.equipment.link;
        let checking =
            |name: &str| Vec::from_iter(plan.cases.iter().filter(|case| case.checks.iter().any(|check| check == name)));
        let commands = model.commands.values().map(|command| {
            let (framing, effect): (Vec<_>, Vec<_>) =
                checking(&command.name).into_iter().partition(|case| case.tags().any(|tag| tag == FRAMING_TAG));
            let obstacle = Skip::of_command(&command.name, dut).map(|skip| skip.reason());
            let framing = FramingCover::of(&framing, command, obstacle.clone());
            CommandCover {
                name: command.name.clone(),
                section: command.section.clone(),
                bytes: hex::format(&command.with(&[])),
                framing,
                effect: Cover::of(effect.into_iter(), obstacle),
            }
        });
        let claims = model.claims.iter().map(|claim| {
            let elsewhere = claim.link.filter(|its| *its != link).map(|its| format!("it concerns {its}"));
            let cover = Cover::of(checking(&claim.name).into_iter(), claim.untestable.clone().or(elsewhere));
            ClaimCover { name: claim.name.clone(), section: claim.section.clone(), says: claim.says.clone(), cover }
        });
        let fixtures = dut.equipment.fixture_names(model);
        Self { model: model.name.clone(), link, fixtures, commands: commands.collect(), claims: claims.collect() }
    }
}
