//! A suite as it is written. The doc comments become the JSON Schema's descriptions.

use super::{requires::Requires, step::Steps};
use crate::{expr::Datum, source::At};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use std::collections::BTreeMap;

/// An orbitest suite.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "orbitest suite")]
pub struct SuiteFile {
    /// The version of the file format.
    #[serde(rename = "format")]
    #[schemars(range(min = 1, max = 1))]
    _format: u32,
    /// Starts the id of every case, and names the golden file.
    pub name: At<String>,
    /// What the suite is for.
    #[serde(rename = "description")]
    _description: Option<String>,
    /// Tags for every case.
    #[serde(default)]
    pub tags: Vec<String>,
    /// What every case needs.
    #[serde(default)]
    pub requires: Requires,
    /// Whether a case that switches an output or a fan needs `--allow outputs`, or a fixture that watches that output.
    #[serde(default, rename = "outputs-need-consent")]
    pub outputs_need_consent: bool,
    /// Files of shared values and routines: "common", which is built in, or a path from this file's folder.
    #[serde(default)]
    pub include: Vec<At<String>>,
    /// Runs of steps, each with a name for `call`.
    #[serde(default)]
    pub routines: BTreeMap<String, Steps>,
    /// Names for use in `{expressions}`.
    #[serde(default)]
    pub values: BTreeMap<String, At<Datum>>,
    /// Steps before each case.
    #[serde(default)]
    pub setup: Steps,
    /// Steps after each case, whatever its outcome.
    #[serde(default)]
    pub teardown: Steps,
    /// The cases, which run in this order.
    #[serde(default, rename = "case")]
    pub cases: Vec<CaseFile>,
}

/// One thing to check.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Case")]
pub struct CaseFile {
    /// Unique in its suite. With `each`, it may hold `{parameters}`.
    pub name: At<String>,
    /// The manual section that it checks. If left out, the sections of `checks`.
    pub section: Option<At<Datum>>,
    /// The commands and claims that it checks, for `orbitest coverage`.
    #[serde(default)]
    pub checks: Vec<At<String>>,
    /// For `--tag`.
    #[serde(default)]
    pub tags: Vec<String>,
    /// What it needs. What its steps need is added without being listed.
    #[serde(default)]
    pub requires: Requires,
    /// A parameter table: the case runs once for each row.
    pub each: Option<At<Table>>,
    /// Keeps only the rows for which this is true.
    #[serde(rename = "where")]
    pub only_where: Option<At<Datum>>,
    /// Steps after the suite's set-up.
    #[serde(default)]
    pub setup: Steps,
    /// What to do and what to expect.
    pub steps: Steps,
    /// Steps before the suite's tear-down, whatever the outcome.
    #[serde(default)]
    pub teardown: Steps,
}

/// The rows of a parameter table.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "this is not a parameter table; write each = { row = [1, 2] }, or each = [{ row = 1 }, { row = 2 }]"
)]
pub enum Table {
    /// A list of values for each name. Every combination is a row.
    Columns(#[schemars(with = "BTreeMap<String, Datum>")] IndexMap<String, Datum>),
    /// The rows, one by one.
    Rows(#[schemars(with = "Vec<BTreeMap<String, Datum>>")] Vec<IndexMap<String, Datum>>),
}

/// The JSON Schema of a suite file, for editors.
pub fn schema() -> String {
    let generator = schemars::generate::SchemaSettings::draft07().into_generator();
    format!("{:#}\n", generator.into_root_schema_for::<SuiteFile>().as_value())
}
