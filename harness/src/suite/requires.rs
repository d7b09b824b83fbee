//! What a case needs, and why it is skipped when that is lacking.

use super::{Dut, FixtureUse};
use crate::{
    guard::Permission,
    model::Catalog,
    rig::Fixture,
    source::{At, Flaw},
    units::{Firmware, FirmwareRange, LinkKind},
};
use schemars::JsonSchema;
use serde::Deserialize;

/// A case that lacks any of these is skipped.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Requires {
    /// The models that it is for.
    #[serde(default, alias = "model", deserialize_with = "one_or_more")]
    models: Vec<At<String>>,
    /// Commands that the model must have.
    #[serde(default, deserialize_with = "one_or_more")]
    commands: Vec<At<String>>,
    /// Such as "5.7", ">=1.1" or ">=1.1, <2.0".
    #[schemars(with = "Option<String>")]
    firmware: Option<FirmwareRange>,
    /// The link that it is for.
    link: Option<LinkKind>,
    /// What the rig must have.
    #[serde(default)]
    fixtures: Vec<Fixture>,
    /// What `--allow` must give.
    #[serde(default)]
    allow: Vec<Permission>,
}

/// Takes `"LK204-25"` as `["LK204-25"]`.
fn one_or_more<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Vec<At<String>>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "this is not a list of names; write [\"first\", \"second\"]")]
    enum Written {
        One(String),
        More(Vec<String>),
    }
    let written = At::<Written>::deserialize(deserializer)?;
    let names = match &written.value {
        Written::One(name) => std::slice::from_ref(name),
        Written::More(names) => names,
    };
    Ok(names.iter().map(|name| written.with(name.clone())).collect())
}

/// Why a case cannot run. The order is that of the report: what no rig could mend comes first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Skip {
    /// The model has no such feature.
    Model(String),
    Link(String),
    Firmware(String),
    /// A step is valid for other models and not for this one.
    Misfit(String),
    /// The built-in profile would run it, and the user's has taken away what it needs.
    LeftOut(String),
    /// The built-in profile would run it, and its steps do not fit the user's. The runner makes this an error.
    Outdated(String),
    Fixture(Fixture),
    /// The fixture is there, but not wired to this key or output.
    Wiring(Fixture, String),
    Permission(Permission, String),
    /// The guard would not send it with any permission.
    Unsafe(String),
}

impl Skip {
    /// The word under which the summary counts it.
    pub fn missing(&self) -> String {
        match self {
            Self::Model(_) | Self::Misfit(_) => "model".into(),
            Self::LeftOut(_) | Self::Outdated(_) => "profile".into(),
            Self::Link(_) => "link".into(),
            Self::Firmware(_) => "firmware".into(),
            Self::Fixture(fixture) | Self::Wiring(fixture, _) => fixture.name(),
            Self::Permission(permission, _) => format!("--allow {permission}"),
            Self::Unsafe(_) => "guard".into(),
        }
    }

    pub fn reason(&self) -> String {
        match self {
            Self::Fixture(Fixture::NoOneWire) => "needs a module that is declared to have no 1-Wire bridge".into(),
            Self::Fixture(fixture) => format!("needs the fixture `{}`", fixture.name()),
            Self::Permission(permission, why) => format!("needs --allow {permission}{why}"),
            Self::Model(why) | Self::Link(why) | Self::Firmware(why) | Self::Misfit(why) => why.clone(),
            Self::Wiring(_, why) | Self::Unsafe(why) | Self::LeftOut(why) | Self::Outdated(why) => why.clone(),
        }
    }

    /// No fixture or permission would make the case run on this module.
    pub fn is_inherent(&self) -> bool {
        !matches!(self, Self::Fixture(_) | Self::Wiring(..) | Self::Permission(..) | Self::Unsafe(_))
    }

    pub(super) fn of_link(link: LinkKind, dut: &Dut) -> Option<Self> {
        match &dut.model {
            _ if link == dut.equipment.link => None,
            model if model.links().contains(&link) => Some(Self::Link(format!("needs {link}"))),
            model => Some(Self::Model(format!("{} has no {link}", model.name))),
        }
    }

    pub fn of_command(name: &str, dut: &Dut) -> Option<Self> {
        let model = &dut.model;
        let link = dut.equipment.link;
        match model.commands.get(name) {
            None => Some(match model.why_not_in_this_revision(|command| command.name == name) {
                Some(why) => Self::Firmware(why),
                None => Self::Model(format!("{} has no command `{name}`", model.name)),
            }),
            Some(command) if !command.links.contains(&link) => {
                Some(Self::Link(format!("{name} is not available over {link}")))
            }
            Some(command) if link == LinkKind::I2c && !model.reply_fits_i2c(command) => {
                Some(Self::Link(format!("the reply to {name} is longer than the module can hold for {link}")))
            }
            Some(_) if model.not_undoable.contains(name) => {
                Some(Self::Model(format!("{} lacks the command that undoes {name}", model.name)))
            }
            Some(command) => {
                let first = command.firmware.filter(|_| !command.exists_in(dut.firmware))?;
                Some(Self::Firmware(format!("{name} needs firmware {first}")))
            }
        }
    }
}

impl Requires {
    pub fn check_names(&self, catalog: &Catalog) -> Result<(), Flaw> {
        for name in &self.models {
            catalog.named(name).map_err(|flaw| flaw.at(name.span()))?;
        }
        match self.commands.iter().find(|name| !catalog.checkable().any(|known| name.eq_ignore_ascii_case(known))) {
            Some(name) => Err(Flaw::unknown("command", name, catalog.checkable()).at(name.span())),
            None => Ok(()),
        }
    }

    /// The fixtures that no step works, but on whose presence a case's expectations rest.
    pub fn relies_on(&self) -> impl Iterator<Item = FixtureUse> {
        [FixtureUse::Sensors, FixtureUse::Fans].into_iter().filter(|it| self.fixtures.contains(&it.fixture()))
    }

    pub(super) fn rules_out(&self, firmware: Firmware) -> bool {
        self.firmware.as_ref().is_some_and(|range| !range.contains(firmware))
    }

    pub fn unmet(&self, dut: &Dut) -> Vec<Skip> {
        let Dut { model, equipment, .. } = dut;
        let mut skips = Vec::new();
        if !self.models.is_empty() && !self.models.iter().any(|name| name.trim().eq_ignore_ascii_case(&model.name)) {
            skips.push(Skip::Model(format!("is not for {}", model.name)));
        }
        skips.extend(self.commands.iter().filter_map(|name| Skip::of_command(&name.to_lowercase(), dut)));
        if let Some(skip) = self.link.and_then(|link| Skip::of_link(link, dut)) {
            skips.push(skip);
        }
        match &self.firmware {
            Some(range) if !model.tells_its_firmware() => {
                skips.push(Skip::Firmware(format!("needs firmware {range}, and {} has no read-version", model.name)));
            }
            Some(range) if dut.firmware_is_known && !range.contains(dut.firmware) => {
                skips.push(Skip::Firmware(format!("needs firmware {range}")));
            }
            _ => {}
        }
        skips.extend(
            self.fixtures
                .iter()
                .filter(|fixture| !equipment.has(**fixture, model))
                .map(|fixture| Skip::Fixture(*fixture)),
        );
        let withheld = self.allow.iter().filter(|permission| !dut.permits.has(**permission));
        skips.extend(withheld.map(|permission| Skip::Permission(*permission, String::new())));
        skips
    }
}
