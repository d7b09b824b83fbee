//! What `result.json` holds for its reports' sake, beside the record of the run.

use super::{
    outline::Outline,
    previous::{Changes, changes_since},
};
use crate::{model::Model, record::Record};
use serde::{Deserialize, Serialize};
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Context {
    /// The options with which `orbitest run` reaches the same module in the same way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub options: Option<Vec<String>>,
    /// Each section of the manual, with the names of its commands and claims.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub manual_sections: BTreeMap<String, Vec<String>>,
    /// What has changed since a run of the revision before.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub previous: Option<Changes>,
}

impl Context {
    /// That of the first shard that it was put together from, with the whole compared afresh. Any other record has none.
    pub fn of_combination(record: &Record, reports: &Path) -> Self {
        let first = record.combined_from.first().and_then(|path| Outline::read(Path::new(path)).ok());
        let Some(Outline { mut context, .. }) = first else { return Self::default() };
        let compared = Vec::from_iter(context.previous.iter().map(|previous| PathBuf::from(&previous.result)));
        context.previous = changes_since(record, &compared, reports);
        context
    }
}

pub fn manual_sections(model: &Model) -> BTreeMap<String, Vec<String>> {
    let commands = model.commands.values().map(|command| (&command.section, &command.name));
    let claims = model.claims.iter().map(|claim| (&claim.section, &claim.name));
    let mut sections: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (section, name) in commands.chain(claims) {
        sections.entry(section.clone()).or_default().push(name.clone());
    }
    sections
}
