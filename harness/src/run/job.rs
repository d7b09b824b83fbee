//! What a run is asked to do.

use super::Target;
use crate::{
    explore::Request,
    guard::Permits,
    model::Catalog,
    reach::{self, Shortfall},
    record::{ConfigRecord, ShardRecord},
    requirements::{Requirements, Rerun},
    source::Problem,
    suite::{
        Dut, Plan, Suite,
        filter::{Filter, Filtered},
        shards,
    },
    units::{Shard, Time},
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
    /// There is one, and the observer gives its steps one at a time.
    Live,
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
    pub shard: Option<Shard>,
    /// The file that some of these came from.
    pub config: Option<ConfigRecord>,
}

impl Selection<'_> {
    /// The plan for one module, narrowed by the filter, then by `--rerun`, then to the shard.
    pub(super) fn cases_for(&self, dut: &Dut, slot: Option<&str>) -> Result<Filtered, Problem> {
        let mut cases = self.filter.apply(Plan::new(self.suites, dut)?);
        if let Some(ids) = self.requirements.ids_to_rerun(dut, slot) {
            cases.keep_only(|case| ids.contains(case.id.as_str()));
        }
        if let Some(shard) = self.shard {
            shards::divide(&mut cases, shard, self.suites, self.filter, dut)?;
        }
        Ok(cases)
    }

    /// The options that leave cases out.
    pub(super) fn filters(&self) -> Vec<String> {
        let reruns = self.requirements.reruns().iter().map(Rerun::option);
        self.filter.options().into_iter().chain(reruns).chain(self.shard.map(Shard::option)).collect()
    }

    /// `cases` is None until they are planned.
    pub(super) fn shard_record(&self, settings: &Settings, cases: Option<&Filtered>) -> Option<ShardRecord> {
        let division = cases.and_then(|cases| cases.division.as_ref());
        Some(ShardRecord {
            which: self.shard?,
            split: division.map(|division| division.hash.clone()).unwrap_or_default(),
            repeat: settings.repeat,
            places: division.map(|division| division.places.clone()).unwrap_or_default(),
            planned_checks: reach::checked_by(cases.iter().flat_map(|cases| &cases.plan.cases)),
        })
    }

    /// What a pass of a rerun would leave open.
    pub fn rerun_warnings(&self, settings: &Settings) -> Vec<String> {
        self.requirements.reruns().iter().flat_map(|rerun| rerun.warnings(settings.repeat)).collect()
    }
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
