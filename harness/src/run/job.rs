//! What a run is asked to do.

use super::Target;
use crate::{
    explore::Request,
    guard::Permits,
    model::Catalog,
    reach::Shortfall,
    requirements::Requirements,
    suite::{Plan, Suite, filter::Filter},
    units::Time,
    waivers::Waivers,
};
use std::{path::PathBuf, sync::Arc};

/// One per cent of the memory's life (LK204-25 §11.2).
pub const DEFAULT_BUDGET: u64 = 1000;

pub struct Job<'a> {
    pub catalog: &'a Catalog,
    pub cases: Cases<'a>,
    pub settings: &'a Settings,
}

#[derive(Clone, Copy)]
pub enum Cases<'a> {
    /// They are planned for each module once it is identified.
    Selected(&'a Selection<'a>),
    /// They are judged by their own steps alone, and the record has no reach.
    Planned(&'a Plan),
    /// A search makes them up as it goes.
    Explored(&'a Request),
}

/// The suites of a run, and all that their results are held against.
pub struct Selection<'a> {
    pub suites: &'a [Arc<Suite>],
    pub filter: &'a Filter,
    pub shortfall: Shortfall<'a>,
    pub waivers: Waivers,
    pub requirements: Requirements,
    /// None for the default one.
    pub golden_folder: Option<PathBuf>,
    /// A case fails if it has no golden of this firmware's own.
    pub strict: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// What may be done to a module that is not emulated.
    pub allowed: Permits,
    /// How often each case runs; 0 counts as 1.
    pub repeat: u64,
    /// The most writes to each module's memory, where the user has said.
    pub nvm_budget: Option<u64>,
    /// A name for the firmware's build.
    pub label: Option<String>,
    /// How long to wait for what another process has.
    pub wait: Option<Time>,
    /// The first case that fails or errs, on any module, stops them all.
    pub fail_fast: bool,
    /// How long all the modules together may take, by the host's clock.
    pub timeout: Option<Time>,
}

impl Settings {
    pub fn budget(&self, target: &Target) -> Option<u64> {
        self.nvm_budget.or((!target.is_emulated()).then_some(DEFAULT_BUDGET))
    }
}
