//! Expands suites into the cases that one module will get.

use super::{
    Scope, Skip, Steps, Suite,
    file::{CaseFile, Table},
    profile_change::Profiles,
    rehearsal::{Cost, Rehearsal, too_many_steps},
    walk,
};
use crate::{
    expr::{Datum, Value},
    guard::{Access, Guard, Guarded, Permits},
    model::{KEEPS, Model, Nvm},
    rig::Equipment,
    source::{Flaw, Problem},
    units::Firmware,
};
use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    sync::Arc,
};

/// The most cases in one suite, with its tables expanded.
pub const MAX_CASES: usize = 100_000;

/// The most numbers and characters in one expanded table.
const MAX_TABLE_ITEMS: usize = 2_000_000;

/// The tag of the cases that run after all others.
const SLOW: &str = "slow";

/// The reason of a case whose table has no row for a module.
pub(super) const DOES_NOT_APPLY: &str = "does not apply to this module";

type Row = Vec<(String, Value)>;

/// The module that a plan is for, in its rig.
#[derive(Clone, Debug)]
pub struct Dut {
    pub model: Arc<Model>,
    pub firmware: Firmware,
    pub(super) firmware_is_known: bool,
    pub equipment: Equipment,
    pub permits: Permits,
    /// The rate, address and lock that it has now.
    pub found: Access,
    pub(super) values: BTreeMap<String, Value>,
}

impl Dut {
    /// With no firmware given, the model keeps the form that it is in, and every case that needs a firmware is planned.
    pub fn new(
        model: Arc<Model>,
        firmware: Option<Firmware>,
        equipment: Equipment,
        permits: Permits,
        found: Access,
    ) -> Self {
        let firmware_is_known = firmware.is_some();
        let model = firmware.map(|firmware| model.at(firmware)).unwrap_or(model);
        let firmware = firmware.unwrap_or(Firmware::LATEST);
        let mut values = equipment.values(&model);
        let available =
            model.commands.values().filter(|it| it.links.contains(&equipment.link) && it.exists_in(firmware));
        let own = [
            ("available-commands", Value::list(available.map(|command| command.name.as_str()))),
            ("fixtures", Value::list(equipment.fixture_names(&model).iter().map(String::as_str))),
            ("allowed", Value::list(permits.granted.iter().map(|permission| Value::Text(permission.to_string())))),
            ("firmware", firmware.0.into()),
            ("baud", found.baud_or_factory().get().into()),
            ("address", found.address_or_factory().as_8bit().into()),
            ("serial-number", Value::Bytes(permits.serial_number())),
            ("other-serial-number", Value::Bytes(permits.other_serial_number())),
        ];
        values.extend(own.map(|(name, value)| (name.to_owned(), value)));
        Self { model, firmware, firmware_is_known, equipment, permits, found, values }
    }

    /// A guard for this module, as it is now.
    pub fn guard(&self, permits: Permits) -> Guard {
        let module = Guarded {
            model: self.model.clone(),
            firmware: self.firmware,
            link: self.equipment.link,
            free_addresses: self.equipment.free_addresses.clone(),
            found: self.found,
        };
        Guard::new(module, permits)
    }

    pub fn known_firmware(&self) -> Option<Firmware> {
        self.firmware_is_known.then_some(self.firmware)
    }
}

#[derive(Clone, Debug)]
pub struct PlannedCase {
    pub id: String,
    pub suite: Arc<Suite>,
    index: usize,
    parameters: Row,
    pub sections: Vec<String>,
    pub checks: Vec<String>,
    /// Empty if it will run.
    pub skips: Vec<Skip>,
    pub cost: Cost,
    /// The firmware revision from which on the profile has it run, or has it skipped.
    pub revision: Option<Firmware>,
    /// That revision rules it out only for a command that it uses on the way to checking something else.
    pub is_collateral: bool,
    /// What is wrong with a step, on this model.
    pub(super) flaw: Option<Flaw>,
}

impl PlannedCase {
    fn file(&self) -> &CaseFile {
        &self.suite.file.cases[self.index]
    }

    /// Its index among the cases of its suite, as they are written.
    pub(super) fn index(&self) -> usize {
        self.index
    }

    /// Its row of the case's table, as `key=value, key=value`.
    pub(super) fn row(&self) -> String {
        Vec::from_iter(self.parameters.iter().map(|(key, value)| format!("{key}={value}"))).join(", ")
    }

    pub fn scope<'a>(&'a self, dut: &'a Dut) -> Scope<'a> {
        Scope::new(dut, &self.suite, &self.parameters)
    }

    pub fn tags(&self) -> impl Iterator<Item = &String> {
        self.suite.file.tags.iter().chain(&self.file().tags)
    }

    /// Set-up and steps.
    pub fn body(&self) -> [&Steps; 3] {
        [&self.suite.file.setup, &self.file().setup, &self.file().steps]
    }

    pub fn teardown(&self) -> [&Steps; 2] {
        [&self.file().teardown, &self.suite.file.teardown]
    }

    /// Whether its own `requires`, or its suite's, says that it is for other firmware.
    pub(super) fn is_for_other_firmware(&self, dut: &Dut) -> bool {
        [&self.suite.file.requires, &self.file().requires].iter().any(|it| it.rules_out(dut.firmware))
    }

    pub fn skip_reason(&self) -> Option<String> {
        Some(Vec::from_iter(self.skips.iter().map(Skip::reason)).join("; ")).filter(|reason| !reason.is_empty())
    }

    fn describe(&mut self, dut: &Dut) -> Result<(), Flaw> {
        let file = self.file();
        let scope = self.scope(dut);
        let text = |text: &crate::source::At<String>| {
            Datum::Text(text.value.clone())
                .value(&scope)
                .map(|value| value.to_string())
                .map_err(|flaw| flaw.at(text.span()))
        };
        let mut name = text(&file.name)?;
        // A table's rows need distinct names.
        if file.each.is_some() && !file.name.contains('{') {
            name += &format!(" [{}]", self.row());
        }
        let checks =
            file.checks.iter().map(|check| Ok(text(check)?.to_lowercase())).collect::<Result<Vec<_>, Flaw>>()?;
        let mut sections = match &file.section {
            Some(section) => vec![section.value.value(&scope).map_err(|flaw| flaw.at(section.span()))?.to_string()],
            None => checks.iter().filter_map(|check| dut.model.section_of(check)).map(str::to_owned).collect(),
        };
        let mut seen = HashSet::new();
        sections.retain(|section| seen.insert(section.clone()));
        self.id = format!("{}/{name}", self.suite.name());
        self.checks = checks;
        self.sections = sections;
        Ok(())
    }

    fn rehearse(&mut self, dut: &Dut) -> Result<(), Flaw> {
        let mut scope = self.scope(dut);
        let mut rehearsal = Rehearsal::new(dut, &self.suite);
        let [suite_setup, setup, steps] = self.body();
        walk(suite_setup, &mut scope, &mut rehearsal)?;
        walk(setup, &mut scope, &mut rehearsal)?;
        rehearsal.observations = 0;
        let mut sent = std::mem::take(&mut rehearsal.sent);
        walk(steps, &mut scope, &mut rehearsal)?;
        let observed = rehearsal.observations > 0;
        let mut dangling = rehearsal.ends_dangerously();
        // No verdict rests on the tear-down.
        let mut relies_on = std::mem::take(&mut rehearsal.relies_on);
        relies_on.extend(self.suite.file.requires.relies_on().chain(self.file().requires.relies_on()));
        let sent_by_its_steps = std::mem::take(&mut rehearsal.sent);
        sent.extend(sent_by_its_steps.iter().cloned());
        rehearsal.begin_tear_down();
        for steps in self.teardown() {
            walk(steps, &mut scope, &mut rehearsal)?;
        }
        dangling |= rehearsal.ends_dangerously();
        let (skips, cost) = rehearsal.finish();
        // A loop over the wired keys is empty on a rig that has none, and the case is skipped for that.
        if !observed && self.skips.is_empty() {
            let fix = "add a step such as `expect`, `silence`, `golden` or `screen`";
            return Err(Flaw::new("this case observes nothing, so it could never fail", fix));
        }
        if dangling {
            let fix = "send the rest: the next bytes would be taken for it, and could be stored";
            return Err(Flaw::new("this case ends in the middle of a command", fix));
        }
        self.skips.extend(skips);
        self.cost = Cost { relies_on, sent_by_its_steps, ..cost };
        self.revision = self.cost.first_firmware.filter(|_| self.skips.is_empty());
        if self.skips.is_empty() {
            self.checks.retain(|check| could_fail_on(check, &sent, dut));
        }
        Ok(())
    }

    /// Steps may make no sense without a fixture that the case requires, as when they count its sensors.
    fn only_lacks_a_fixture(&self, dut: &Dut) -> bool {
        let Dut { model, equipment, permits, found, .. } = dut;
        let equipped = || {
            Dut::new(model.clone(), dut.known_firmware(), Equipment::complete(equipment.link), permits.clone(), *found)
        };
        self.skips.iter().any(|skip| matches!(skip, Skip::Fixture(_))) && self.clone().rehearse(&equipped()).is_ok()
    }

    fn misfit(&mut self, flaw: Flaw) {
        self.skips.push(Skip::Misfit(flaw.cause.clone()));
        self.flaw = Some(flaw.at(self.file().name.span()));
    }

    /// Keeps the first reason of each kind, or the one that makes the others moot.
    fn tidy_skips(&mut self) {
        self.skips.sort();
        self.skips.dedup_by_key(|skip| skip.missing());
        if self.skips.first().is_some_and(Skip::is_inherent) {
            self.skips.truncate(1);
        }
    }
}

/// Whatever a case says, it cannot fail on a command that it never sends, or on a claim about the other link.
fn could_fail_on(check: &str, sent: &BTreeSet<String>, dut: &Dut) -> bool {
    let model = &dut.model;
    let command = check.strip_prefix(KEEPS).unwrap_or(check);
    let is_in_reach = match model.claims.iter().find(|claim| claim.name == check) {
        Some(claim) => claim.untestable.is_none() && claim.link.is_none_or(|link| link == dut.equipment.link),
        None => model.commands.contains_key(check),
    };
    // What can be set only once is checked on a unit that already has it.
    let has_to_be_sent = model.commands.get(command).is_some_and(|it| it.nvm != Nvm::Once || it.name == check);
    is_in_reach && (sent.contains(command) || !has_to_be_sent)
}

/// None if `where` rules out every row. A table may also be empty because a fixture is missing.
fn rows(case: &CaseFile, dut: &Dut, suite: &Suite) -> Result<Option<Vec<Row>>, Flaw> {
    let scope = |row: &Row| Scope::new(dut, suite, row);
    let mut rows = vec![Row::new()];
    if let Some(table) = &case.each {
        let placed = |flaw: Flaw| flaw.at(table.span());
        match &table.value {
            Table::Rows(written) => {
                let row = |cells: &indexmap::IndexMap<String, Datum>| {
                    cells.iter().try_fold(Row::new(), |mut row, (name, datum)| {
                        row.push((name.clone(), datum.value(&scope(&row))?));
                        Ok(row)
                    })
                };
                rows = written.iter().map(row).collect::<Result<_, _>>().map_err(placed)?;
            }
            Table::Columns(columns) => {
                for (name, datum) in columns {
                    let mut weight = 0;
                    for row in std::mem::take(&mut rows) {
                        let items = match datum.value(&scope(&row)).map_err(placed)? {
                            Value::List(items) => items,
                            single => vec![single],
                        };
                        weight += items.len() * row.iter().map(|(_, value)| value.weight()).sum::<usize>()
                            + items.iter().map(Value::weight).sum::<usize>();
                        if weight > MAX_TABLE_ITEMS {
                            let cause = format!("this table holds more than {MAX_TABLE_ITEMS} items");
                            return Err(placed(Flaw::new(cause, "shorten it, or move long lists to [values]")));
                        }
                        rows.extend(items.into_iter().map(|item| [&row[..], &[(name.clone(), item)]].concat()));
                        if rows.len() > MAX_CASES {
                            return Err(placed(too_many()));
                        }
                    }
                }
            }
        }
    }
    let Some(condition) = case.only_where.as_ref().filter(|_| !rows.is_empty()) else { return Ok(Some(rows)) };
    let keep = |row: Row| match condition.value.value(&scope(&row)).and_then(|value| value.to_bool()) {
        Ok(wanted) => wanted.then_some(Ok(row)),
        Err(flaw) => Some(Err(flaw.at(condition.span()))),
    };
    Ok(Some(rows.into_iter().filter_map(keep).collect::<Result<Vec<_>, _>>()?).filter(|rows| !rows.is_empty()))
}

fn too_many() -> Flaw {
    Flaw::new(format!("the suite has more than {MAX_CASES} cases"), "shorten its tables, or split it")
}

/// The rows of one written case. One that does not apply at all gives a single skipped entry.
pub(super) fn expand(suite: &Arc<Suite>, index: usize, dut: &Dut) -> Vec<PlannedCase> {
    let file = &suite.file.cases[index];
    let skips = [suite.file.requires.unmet(dut), file.requires.unmet(dut)].concat();
    let blank = |parameters| PlannedCase {
        id: format!("{}/{}", suite.name(), file.name.value),
        suite: suite.clone(),
        index,
        parameters,
        sections: Vec::new(),
        checks: file.checks.iter().map(|check| check.to_lowercase()).collect(),
        skips: skips.clone(),
        cost: Cost::default(),
        revision: None,
        is_collateral: false,
        flaw: None,
    };
    let rows = if skips.iter().any(Skip::is_inherent) { Ok(Some(Vec::new())) } else { rows(file, dut, suite) };
    let mut cases = Vec::new();
    match rows {
        Ok(Some(rows)) if !rows.is_empty() => {
            for row in rows {
                let mut case = blank(row);
                if let Err(flaw) = case.describe(dut).and_then(|()| case.rehearse(dut))
                    && !case.only_lacks_a_fixture(dut)
                {
                    case.misfit(flaw);
                }
                // Each further row would take as long to refuse.
                let is_runaway = case.flaw.as_ref().is_some_and(|flaw| flaw.cause == too_many_steps().cause);
                cases.push(case);
                if is_runaway {
                    break;
                }
            }
        }
        none => {
            let mut case = blank(Row::new());
            match none {
                Err(flaw) => case.misfit(flaw),
                Ok(Some(_)) if !case.skips.is_empty() => {}
                Ok(_) => case.skips.push(Skip::Model(DOES_NOT_APPLY.into())),
            }
            cases.push(case);
        }
    }
    for case in &mut cases {
        case.tidy_skips();
    }
    cases
}

/// A case as it is written, for a caller that has to know only a little about it, and so may not need to plan it.
pub struct Outline<'a> {
    suite: &'a Arc<Suite>,
    index: usize,
}

impl<'a> Outline<'a> {
    pub fn all_in(suite: &'a Arc<Suite>) -> impl Iterator<Item = Self> {
        (0..suite.case_count()).map(move |index| Self { suite, index })
    }

    fn file(&self) -> &'a CaseFile {
        &self.suite.file.cases[self.index]
    }

    pub fn tags(&self) -> impl Iterator<Item = &'a String> {
        self.suite.file.tags.iter().chain(&self.file().tags)
    }

    /// Any `{expression}` in these is still as it was written.
    pub fn checks(&self) -> impl Iterator<Item = String> {
        self.file().checks.iter().map(|check| check.to_lowercase())
    }

    /// Whether the module and rig have what its `requires` asks for. Its steps may need more.
    pub fn meets_requires(&self, dut: &Dut) -> bool {
        self.suite.file.requires.unmet(dut).is_empty() && self.file().requires.unmet(dut).is_empty()
    }

    /// Whether the module's values are enough to work out its table.
    pub(super) fn has_known_rows(&self, dut: &Dut) -> bool {
        rows(self.file(), dut, self.suite).is_ok()
    }

    /// Its rows.
    pub fn plan(&self, dut: &Dut) -> Vec<PlannedCase> {
        expand(self.suite, self.index, dut)
    }
}

#[derive(Debug)]
pub struct Plan {
    pub cases: Vec<PlannedCase>,
}

impl Plan {
    pub fn new(suites: &[Arc<Suite>], dut: &Dut) -> Result<Self, Problem> {
        let mut cases = Vec::new();
        let profiles = Profiles::of(dut);
        for suite in suites {
            let mut ids = HashSet::new();
            for index in 0..suite.file.cases.len() {
                for case in profiles.rows(suite, index) {
                    admit_id(&case, &mut ids)?;
                    cases.push(case);
                }
            }
        }
        // A run that is cut short has then lost the least.
        cases.sort_by_key(|case| case.tags().any(|tag| tag.eq_ignore_ascii_case(SLOW)));
        Ok(Self { cases })
    }

    pub fn runnable(&self) -> impl Iterator<Item = &PlannedCase> {
        self.cases.iter().filter(|case| case.skips.is_empty())
    }
}

/// Ids key the goldens and the reports, so two cases that can run must not share one.
pub(super) fn admit_id(case: &PlannedCase, ids: &mut HashSet<String>) -> Result<(), Problem> {
    let flaw = if case.flaw.is_none() && !ids.insert(case.id.clone()) {
        Flaw::new(format!("two cases are named `{}`", case.id), "rename one, or put every {parameter} in the name")
    } else if ids.len() > MAX_CASES {
        too_many()
    } else {
        return Ok(());
    };
    Err(flaw.at(case.file().name.span()).within(&case.suite.source))
}
