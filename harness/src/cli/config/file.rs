//! How `orbitest.toml` is written, and what it may never hold.

use crate::{
    guard::Permission,
    source::{At, Flaw},
    units::{Firmware, Time},
};
use serde::{Deserialize, de::IgnoredAny};
use std::{collections::BTreeMap, num::NonZeroU64};
use toml::de::{DeTable, DeValue};

pub type Words = Option<Vec<At<String>>>;

/// The top of the file, or one profile. Each key is the flag of the same name.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Options {
    #[serde(rename = "format")]
    _format: Option<IgnoredAny>,
    pub profile: BTreeMap<String, Options>,
    pub suites: Words,
    pub filter: Words,
    pub tag: Words,
    pub without_tag: Words,
    pub allow: Option<Vec<At<Permission>>>,
    pub reports: Option<String>,
    pub golden: Option<String>,
    pub waivers: Words,
    pub baseline: Words,
    pub require: Words,
    pub expect_firmware: Option<Firmware>,
    pub repeat: Option<NonZeroU64>,
    pub nvm_budget: Option<u64>,
    pub strict: Option<bool>,
    pub fail_fast: Option<bool>,
    pub timeout: Option<At<Time>>,
    pub wait: Option<Time>,
}

impl Options {
    /// Takes from the defaults each key that this profile leaves out. A list replaces a list.
    pub fn over(self, defaults: Self) -> Self {
        Self {
            _format: None,
            profile: BTreeMap::new(),
            suites: self.suites.or(defaults.suites),
            filter: self.filter.or(defaults.filter),
            tag: self.tag.or(defaults.tag),
            without_tag: self.without_tag.or(defaults.without_tag),
            allow: self.allow.or(defaults.allow),
            reports: self.reports.or(defaults.reports),
            golden: self.golden.or(defaults.golden),
            waivers: self.waivers.or(defaults.waivers),
            baseline: self.baseline.or(defaults.baseline),
            require: self.require.or(defaults.require),
            expect_firmware: self.expect_firmware.or(defaults.expect_firmware),
            repeat: self.repeat.or(defaults.repeat),
            nvm_budget: self.nvm_budget.or(defaults.nvm_budget),
            strict: self.strict.or(defaults.strict),
            fail_fast: self.fail_fast.or(defaults.fail_fast),
            timeout: self.timeout.or(defaults.timeout),
            wait: self.wait.or(defaults.wait),
        }
    }

    /// It looks at every profile, so that a mistake shows before the day on which that one is used.
    pub fn check(&self) -> Result<(), Flaw> {
        if let Some(permission) = self.allow.iter().flatten().find(|it| it.value == Permission::Irreversible) {
            return Err(never_irreversible().at(permission.span()));
        }
        if let Some(timeout) = self.timeout.as_ref().filter(|timeout| timeout.0.is_zero()) {
            return Err(Flaw::new("nothing can run in no time", "give a time such as \"90min\"").at(timeout.span()));
        }
        self.profile.values().try_for_each(Self::check)
    }
}

fn never_irreversible() -> Flaw {
    Flaw::new(
        "a file cannot allow what can never be undone",
        "remove this, and give --allow nvm,irreversible with --serial-number on the command line",
    )
}

/// Why a flag has no key, for those that someone might well try.
fn refusal(key: &str) -> Option<Flaw> {
    Some(match key {
        "serial-number" | "irreversible" => never_irreversible(),
        "sim" | "port" | "i2c" | "rack" | "image" | "board" | "target" => Flaw::new(
            "a file cannot name the target, or a job could pass on the wrong one by accident",
            "remove this, and give the target on the command line",
        ),
        "model-file" => Flaw::new(
            "a file cannot load a model profile, since that decides which commands count as irreversible",
            "remove this, and give --model-file on the command line",
        ),
        _ => return None,
    })
}

/// Comes before the keys get their types, so that each of these has a better message than "unknown key".
pub fn check_keys(root: &DeTable<'_>) -> Result<(), Flaw> {
    refuse_flags(root)?;
    let Some(DeValue::Table(profiles)) = root.get("profile").map(|it| it.get_ref()) else { return Ok(()) };
    for (name, profile) in profiles {
        if name.get_ref() == "default" {
            let fix = "move its keys to the top of the file, where the defaults are";
            return Err(Flaw::new("a profile cannot be named `default`", fix).at(name.span()));
        }
        let DeValue::Table(profile) = profile.get_ref() else { continue };
        refuse_flags(profile)?;
        if let Some(key) = profile.keys().find(|key| ["format", "profile"].contains(&key.get_ref().as_ref())) {
            return Err(Flaw::new("this key does not belong in a profile", "remove it").at(key.span()));
        }
    }
    Ok(())
}

fn refuse_flags(table: &DeTable<'_>) -> Result<(), Flaw> {
    table.keys().find_map(|key| Some(refusal(key.get_ref())?.at(key.span()))).map_or(Ok(()), Err)
}
