//! The analyser and the screen of a rack file as they are written.

use super::fixtures::{Words, hook, refuse_unused};
use crate::{
    capture::hd44780::Bus,
    rig::{analyser::Probes, hook::Hook},
    source::{At, Flaw},
    units::Time,
};
use serde::Deserialize;
use std::{collections::BTreeSet, path::Path};

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum ScreenKind {
    Command,
    Operator,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScreenFile {
    kind: At<ScreenKind>,
    read: Words,
    timeout: Option<Time>,
}

impl ScreenFile {
    /// None for an operator.
    pub fn hook(&self, folder: &Path) -> Result<Option<Hook>, Flaw> {
        let resolved = match self.kind.value {
            ScreenKind::Command => hook("read", &self.read, self.timeout, folder).map(Some),
            ScreenKind::Operator => refuse_unused(&[("read", self.read.is_some())]).map(|()| None),
        };
        resolved.map_err(|flaw| flaw.at(self.kind.span()))
    }

    pub fn is_operator(&self) -> bool {
        self.kind.value == ScreenKind::Operator
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct AnalyserFile {
    driver: At<String>,
    /// In hertz.
    sample_rate: std::num::NonZeroU64,
    program: Words,
    timeout: Option<Time>,
    tx: Option<String>,
    scl: Option<String>,
    sda: Option<String>,
    display: Option<Bus>,
}

impl AnalyserFile {
    pub fn probes(&self, folder: &Path) -> Result<Probes, Flaw> {
        let resolve = || {
            let program = self.program.clone().or(Some(vec!["sigrok-cli".into()]));
            let probes = Probes {
                program: hook("program", &program, self.timeout, folder)?,
                driver: self.driver.value.clone(),
                sample_rate: self.sample_rate.get(),
                tx: self.tx.clone(),
                i2c: self.scl.clone().zip(self.sda.clone()).map(<[String; 2]>::from),
                display: self.display.clone(),
            };
            if let Some(bus) = &self.display {
                bus.check()?;
            }
            let channels = probes.channels();
            if channels.is_empty() || self.scl.is_some() != self.sda.is_some() {
                return Err(Flaw::new(
                    "the analyser's channels are incomplete",
                    "give `tx`, `scl` with `sda`, or `display`",
                ));
            }
            if BTreeSet::from_iter(&channels).len() < channels.len() {
                return Err(Flaw::new("a channel is named for two signals", "give each its own"));
            }
            Ok(probes)
        };
        resolve().map_err(|flaw| flaw.at(self.driver.span()))
    }
}
