//! The record of one run on one module. It is `result.json`, and every report is made from it alone.

use crate::{
    guard::Permission,
    measure::{Curve, Measurement},
    rig::{Fixture, Origin, Wear},
    source::{Problem, decode},
    units::{Baud, Firmware, I2cAddress, LinkKind, hex::Hex},
};
use clap::ValueEnum;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    fmt, fs,
    io::{self, Read},
    path::{Path, PathBuf},
};

pub const FORMAT: u32 = 1;
pub const FILE_NAME: &str = "result.json";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub format: u32,
    /// The version of orbitest that made it.
    pub orbitest: String,
    /// In UTC, as RFC 3339.
    pub started: String,
    /// By the rig's clock, which is virtual under `--sim`.
    pub seconds: f64,
    /// Where those seconds went.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<TimeRecord>,
    /// Every planned case was reached.
    pub complete: bool,
    pub module: ModuleRecord,
    /// None in a result from before reach was recorded.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coverage: Option<CoverageRecord>,
    pub allow: BTreeSet<Permission>,
    pub strict: bool,
    /// As given with `--golden`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub golden_folder: Option<String>,
    pub suites: Vec<SuiteRecord>,
    pub memory: MemoryRecord,
    /// What went wrong with the rig or the run, as opposed to with a case.
    pub errors: Vec<String>,
    /// The options that the run had to meet.
    #[serde(default)]
    pub required: Vec<String>,
    /// How it fell short of those. They are kept apart from `errors`, which mean that the module may be left changed.
    #[serde(default)]
    pub unmet: Vec<String>,
    /// Options, goldens and names that did not match as their author will have meant. They change no verdict.
    #[serde(default)]
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
    /// The options that left cases out.
    #[serde(default)]
    pub filters: Vec<String>,
    #[serde(default)]
    pub unneeded_waivers: Vec<String>,
    /// The bytes before the first case.
    pub opening: Vec<Event>,
    pub cases: Vec<CaseRecord>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModuleRecord {
    pub model: String,
    pub manual: String,
    /// None for a slot whose module never answered.
    pub firmware: Option<Firmware>,
    /// The user's name for this build, among those that report the same version.
    #[serde(default)]
    pub label: Option<String>,
    pub link: LinkKind,
    pub simulated: bool,
    pub origin: Origin,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub image: Option<ImageRecord>,
    pub port: String,
    pub slot: Option<String>,
    pub baud: Option<Baud>,
    pub address: Option<I2cAddress>,
    pub fixtures: Vec<String>,
}

/// The firmware image that a run was on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ImageRecord {
    pub file: String,
    pub sha256: String,
    pub mcu: String,
    /// In hertz.
    pub clock: u32,
}

impl fmt::Display for ModuleRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let slot = self.slot.as_ref().map(|slot| format!("{slot}: ")).unwrap_or_default();
        write!(f, "{slot}{}{}, firmware {}, {}", self.model, self.origin.remark(), self.build(), self.link)
    }
}

impl ModuleRecord {
    pub fn version(&self) -> String {
        self.firmware.map_or("unknown".into(), |firmware| firmware.to_string())
    }

    /// `5.7`, or with a label, `5.7+rc2`.
    pub fn build(&self) -> String {
        format!("{}{}", self.version(), self.label.as_ref().map(|label| format!("+{label}")).unwrap_or_default())
    }

    /// `/dev/ttyUSB0 at 19200 baud`
    pub fn connection(&self) -> String {
        let place = crate::guard::Access { baud: self.baud, address: self.address, lock: None };
        format!("{} at {place}", self.port)
    }
}

/// How much of the manual a run checked. The amounts count only what it left unchecked.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CoverageRecord {
    pub commands: Checked,
    pub claims: Checked,
    /// With the same suites and filters, the best first.
    pub would_add: Vec<Gain>,
    /// What this rig would check with no filters.
    pub filtered_out: Amount,
    /// What this rig would check with the built-in suites that were not selected.
    pub unselected: Amount,
    /// What cases were planned for, which then came to no verdict.
    pub undecided: Amount,
    /// What only more fixtures or permissions would let a case check.
    pub needs_more_rig: Amount,
    /// What no rig could check on this module and link.
    pub out_of_reach: Amount,
}

impl CoverageRecord {
    pub fn is_whole(&self) -> bool {
        let Self { commands, claims, .. } = self;
        commands.total > 0 && commands.checked == commands.total && claims.checked == claims.total
    }

    pub fn unchecked_where(&self, is_counted: impl Fn(&str) -> bool) -> Amount {
        let among = |all: &Checked| all.unchecked_names.iter().filter(|name| is_counted(name)).count();
        Amount { commands: among(&self.commands), claims: among(&self.claims) }
    }
}

/// The commands of a manual, or its claims.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Checked {
    pub checked: usize,
    pub total: usize,
    #[serde(default)]
    checked_names: BTreeSet<String>,
    #[serde(default)]
    unchecked_names: BTreeSet<String>,
}

impl Checked {
    pub fn none_of(names: impl Iterator<Item = String>) -> Self {
        let unchecked_names = BTreeSet::from_iter(names);
        Self { total: unchecked_names.len(), unchecked_names, ..Self::default() }
    }

    /// A name that is not one of these, or is checked already, changes nothing.
    pub fn check(&mut self, name: &str) {
        if let Some(name) = self.unchecked_names.take(name) {
            self.checked_names.insert(name);
            self.checked += 1;
        }
    }

    pub fn unchecked_names(&self) -> impl Iterator<Item = &str> {
        self.unchecked_names.iter().map(String::as_str)
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Amount {
    pub commands: usize,
    pub claims: usize,
}

impl Amount {
    pub fn is_nothing(self) -> bool {
        self.commands == 0 && self.claims == 0
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gain {
    /// Fixtures and `--allow` options, all of which it takes.
    pub needs: Vec<String>,
    #[serde(flatten)]
    pub amount: Amount,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SuiteRecord {
    pub name: String,
    pub file: String,
    pub sha256: String,
}

impl SuiteRecord {
    pub const BUILT_IN: &str = "built in";

    pub fn is_built_in(&self) -> bool {
        self.file == Self::BUILT_IN
    }
}

/// In seconds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TimeRecord {
    pub wire: f64,
    pub waits: f64,
    pub fixtures: f64,
    pub harness: f64,
}

/// What the run did to non-volatile memory.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct MemoryRecord {
    pub writes: u64,
    pub left_at_default: BTreeSet<String>,
    pub not_restored: BTreeSet<String>,
    /// As a simulated processor counted it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub eeprom: Option<Wear>,
}

/// From best to worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    #[default]
    Skipped,
    Pass,
    Waived,
    Inconclusive,
    Error,
    Fail,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Skipped => "skipped",
            Self::Pass => "pass",
            Self::Waived => "waived",
            Self::Inconclusive => "inconclusive",
            Self::Error => "error",
            Self::Fail => "fail",
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CaseRecord {
    pub id: String,
    pub verdict: Verdict,
    pub reason: Option<String>,
    pub measurements: Vec<Measurement>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub curves: Vec<Curve>,
    pub seconds: f64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sections: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tags: Vec<String>,
    /// For a skipped case: the fixtures or permissions that it lacks, or `model`, `link` or `firmware`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
    /// The file and line of the step that stopped it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub difference: Option<Difference>,
    /// For a waived case: the waiver's reason and place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waiver: Option<String>,
    /// A person's answers went into its verdict.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub by_operator: bool,
    /// With `--repeat`: how often each verdict came.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub runs: BTreeMap<Verdict, u64>,
    /// What its `golden` steps saw.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub observed: IndexMap<String, Observation>,
    /// Present if its steps held and it has something to compare.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub golden: Option<GoldenRecord>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub transcript: Vec<Event>,
}

/// No rig could run a case with this among its `missing` on this module.
pub fn does_not_apply(missing: &str) -> bool {
    matches!(missing, "model" | "profile" | "link" | "firmware" | "unit")
}

/// A case's `missing`, joined by ` + `, in words that follow a number of cases.
pub fn skip_cause(missing: &str) -> String {
    match missing {
        _ if does_not_apply(missing) => format!("not for this {missing}"),
        "view" => "beyond what this rig can see".into(),
        "safe writes" => "not run, since what they write could not be undone".into(),
        "guard" => "refused by the guard".into(),
        "interruption" | "early end" => "not reached".into(),
        _ => format!("needing {}", needs_in_words(missing)),
    }
}

/// `the fixtures keys and power, and --allow nvm,outputs`
fn needs_in_words(missing: &str) -> String {
    let mut fixtures = Vec::new();
    let mut permissions = Vec::new();
    let mut others = Vec::new();
    for need in missing.split(" + ").map(need_in_words) {
        if let Some(fixture) = need.strip_prefix("the fixture ") {
            fixtures.push(fixture.to_owned());
        } else if let Some(permission) = need.strip_prefix("--allow ") {
            permissions.push(permission.to_owned());
        } else {
            others.push(need);
        }
    }
    let mut phrases = match &fixtures[..] {
        [] => Vec::new(),
        [only] => vec![format!("the fixture {only}")],
        [earlier @ .., last] => vec![format!("the fixtures {} and {last}", earlier.join(", "))],
    };
    phrases.append(&mut others);
    if !permissions.is_empty() {
        phrases.push(format!("--allow {}", permissions.join(",")));
    }
    phrases.join(if fixtures.len() > 1 { ", and " } else { " and " })
}

/// One entry of a case's `missing`, or of a gain's `needs`, as a noun phrase.
pub fn need_in_words(need: &str) -> String {
    let is_fixture = Fixture::value_variants().iter().any(|fixture| fixture.name() == need);
    match need {
        "speed" => "a faster rig".into(),
        "adapter" => "a serial adapter that makes any rate".into(),
        "uart" => "a real UART".into(),
        "guard" => "steps that the guard allows".into(),
        "no-one-wire" => "a module without the 1-Wire bridge".into(),
        _ if is_fixture => format!("the fixture {need}"),
        _ => need.into(),
    }
}

impl CaseRecord {
    pub fn has_golden(&self, status: GoldenStatus) -> bool {
        self.golden.as_ref().is_some_and(|golden| golden.status == status)
    }

    /// The suite's name and the case's.
    pub fn names(&self) -> (&str, &str) {
        self.id.split_once('/').unwrap_or(("", &self.id))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Difference {
    pub expected: String,
    pub actual: String,
    /// Both are rows of the display.
    pub is_screen: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Observation {
    pub value: String,
    /// The command that it followed.
    pub after: Option<String>,
}

impl Observation {
    /// The version byte differs between firmwares as a matter of course.
    pub fn is_version(&self, firmware: Option<Firmware>) -> bool {
        self.after.as_deref() == Some("read-version")
            && firmware.is_some_and(|it| self.value == format!("{:02X}", it.0))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum GoldenStatus {
    Matched,
    New,
    /// From this build's own golden.
    Differs,
    /// This build has none, and an earlier one's differs.
    Changed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GoldenRecord {
    pub status: GoldenStatus,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diff: Option<String>,
    /// The earlier build that it was compared with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub against: Option<String>,
    /// The first difference, in words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    /// Microseconds since the rig was opened.
    pub us: u64,
    #[serde(flatten)]
    pub what: Happening,
    /// The commands and text that these bytes complete. Only a case that needs reading has them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub means: Option<String>,
    /// In microseconds, rounded up: the pause before an I²C transaction if one was chosen, and those between its bytes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gaps: Vec<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Happening {
    Tx(Hex),
    Rx(Hex),
    /// A write that was refused, or with no bytes, a read.
    Nak(Hex),
    Note(String),
}

/// A `result.json` that has been read, and not yet parsed.
pub struct ResultFile {
    path: PathBuf,
    bytes: Vec<u8>,
}

impl ResultFile {
    /// Takes the file, or its folder.
    pub fn read(path: &Path) -> Result<Self, Problem> {
        let path = if path.is_dir() { path.join(FILE_NAME) } else { path.into() };
        match Self::contents(&path) {
            Ok(bytes) => Ok(Self { path, bytes }),
            Err(error) => Err(Problem::new(
                format!("{}: {error}", path.display()),
                "name a result.json, or the folder of one run",
            )),
        }
    }

    fn contents(path: &Path) -> io::Result<Vec<u8>> {
        let mut file = fs::File::open(path)?;
        let mut bytes = Vec::new();
        // The brace comes first, or after a byte-order mark. Without one, the rest is not worth reading.
        file.by_ref().take(64).read_to_end(&mut bytes)?;
        if bytes.contains(&b'{') {
            file.read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    }

    pub fn sha256(&self) -> String {
        crate::sha256(&self.bytes)
    }

    pub fn parse(self) -> Result<Record, Problem> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        const NAME_A_RESULT: &str = "name a result.json that orbitest wrote";
        let Self { path, bytes } = self;
        let problem = |cause: String, fix: &str| Problem::new(format!("{}: {cause}", path.display()), fix);
        let not_a_result = |error: serde_json::Error| problem(format!("not a result: {error}"), NAME_A_RESULT);
        let text = decode(&bytes).map_err(|cause| problem(format!("it {cause}"), NAME_A_RESULT))?;
        drop(bytes);
        let record = match serde_json::from_str::<Record>(&text) {
            Ok(record) if record.format == FORMAT => return Ok(record),
            other => other,
        };
        // A later format need not have the shape of this one, and then its number is the better explanation.
        match serde_json::from_str::<Version>(&text).map_err(not_a_result)?.format {
            FORMAT => record.map_err(not_a_result),
            other => {
                Err(problem(format!("it has format {other}, and this orbitest reads {FORMAT}"), "upgrade orbitest"))
            }
        }
    }
}

impl Record {
    /// Each suite's cases, in the order in which the suites began. Slow cases run apart from the rest of their suite.
    pub fn cases_by_suite(&self) -> Vec<Vec<CaseRecord>> {
        let mut suites: IndexMap<&str, Vec<CaseRecord>> = IndexMap::new();
        for case in &self.cases {
            suites.entry(case.names().0).or_default().push(case.clone());
        }
        suites.into_values().collect()
    }

    /// Reads a `result.json`, or the one in a folder.
    pub fn read(path: &Path) -> Result<Self, Problem> {
        ResultFile::read(path)?.parse()
    }

    pub fn count(&self, verdict: Verdict) -> usize {
        self.cases.iter().filter(|case| case.verdict == verdict).count()
    }

    pub fn goldens(&self, status: GoldenStatus) -> usize {
        self.cases.iter().filter(|case| case.has_golden(status)).count()
    }

    /// The cases that neither passed nor were skipped, the worst first.
    pub fn problems(&self) -> Vec<&CaseRecord> {
        let mut problems = Vec::from_iter(self.cases.iter().filter(|case| case.verdict > Verdict::Pass));
        problems.sort_by_key(|case| std::cmp::Reverse(case.verdict));
        problems
    }

    pub fn ran_a_case(&self) -> bool {
        self.cases.iter().any(|case| case.verdict != Verdict::Skipped)
    }

    /// The worst that happened. `Skipped` means that no case ran.
    pub fn verdict(&self) -> Verdict {
        let is_sound = self.complete && self.errors.is_empty() && self.unmet.is_empty();
        let of_the_run = (!is_sound).then_some(Verdict::Error);
        match self.cases.iter().map(|case| case.verdict).chain(of_the_run).max().unwrap_or_default() {
            Verdict::Waived => Verdict::Pass,
            worst => worst,
        }
    }

    /// It passed, and is not known to have checked the whole manual.
    pub fn is_partial_pass(&self) -> bool {
        self.verdict() == Verdict::Pass && !self.coverage.as_ref().is_some_and(CoverageRecord::is_whole)
    }

    /// How many cases were skipped for each lack, the commonest first.
    pub fn skips(&self) -> Vec<(String, usize)> {
        let mut counts: BTreeMap<String, usize> = BTreeMap::new();
        for case in self.cases.iter().filter(|case| case.verdict == Verdict::Skipped) {
            *counts.entry(case.missing.join(" + ")).or_default() += 1;
        }
        let mut counts = Vec::from_iter(counts);
        counts.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        counts
    }
}

#[cfg(test)]
mod tests {
    use super::skip_cause;

    #[test]
    fn each_part_of_a_skips_cause_is_put_in_words() {
        assert_eq!(skip_cause("keys + --allow nvm"), "needing the fixture keys and --allow nvm");
        assert_eq!(
            skip_cause("power + no-one-wire"),
            "needing the fixture power and a module without the 1-Wire bridge"
        );
        assert_eq!(
            skip_cause("keys + power + --allow nvm + --allow outputs"),
            "needing the fixtures keys and power, and --allow nvm,outputs"
        );
        assert_eq!(skip_cause("link"), "not for this link");
    }
}
