//! A profile as it is written.

use super::{ActsOn, Nvm, Part, Reply, Role};
use crate::{
    expr::Datum,
    source::At,
    units::{Firmware, LinkKind, Time, hex::Hex},
};
use indexmap::IndexMap;
use serde::{
    Deserialize, Deserializer,
    de::{self, IgnoredAny, value::MapAccessDeserializer},
};
use std::{collections::BTreeMap, fmt, ops::Range};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct ModelFile {
    #[serde(rename = "format")]
    _format: IgnoredAny,
    pub name: At<String>,
    pub manual: Option<String>,
    #[serde(rename = "type")]
    pub type_byte: At<u8>,
    #[serde(default)]
    pub other_types: Vec<u8>,
    pub extends: Option<At<String>>,
    #[serde(default)]
    pub without: Vec<At<String>>,
    /// The inherited commands to keep.
    only: Option<Vec<At<String>>>,
    pub i2c: Option<At<I2cFile>>,
    #[serde(default)]
    pub values: BTreeMap<String, At<Datum>>,
    /// None and an empty table differ: see `Catalog::inherited_capabilities`.
    pub capabilities: Option<BTreeMap<String, At<Datum>>>,
    #[serde(default)]
    pub commands: IndexMap<String, At<Entry>>,
    /// The section of each claim that belongs to no command.
    #[serde(default)]
    pub claims: BTreeMap<String, At<String>>,
    #[serde(default, rename = "revision")]
    pub revisions: Vec<RevisionFile>,
}

/// What changes from one firmware revision on.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[revision]] table")]
pub struct RevisionFile {
    pub firmware: At<Firmware>,
    #[serde(default)]
    without: Vec<At<String>>,
    #[serde(default)]
    values: BTreeMap<String, At<Datum>>,
    capabilities: Option<BTreeMap<String, At<Datum>>>,
    #[serde(default)]
    commands: IndexMap<String, At<Entry>>,
    #[serde(default)]
    claims: BTreeMap<String, At<String>>,
}

/// The top of a profile, or one of its revisions: what it changes in all that comes before it.
pub struct Layer<'a> {
    /// Where to point for a flaw in something that it inherits.
    pub place: Range<usize>,
    pub without: Vec<&'a At<String>>,
    pub only: Option<Vec<&'a At<String>>>,
    pub i2c: Option<&'a At<I2cFile>>,
    pub values: &'a BTreeMap<String, At<Datum>>,
    pub capabilities: Option<&'a BTreeMap<String, At<Datum>>>,
    pub commands: &'a IndexMap<String, At<Entry>>,
    pub claims: &'a BTreeMap<String, At<String>>,
}

impl RevisionFile {
    pub fn layer(&self) -> Layer<'_> {
        Layer {
            place: self.firmware.span(),
            without: self.without.iter().collect(),
            only: None,
            i2c: None,
            values: &self.values,
            capabilities: self.capabilities.as_ref(),
            commands: &self.commands,
            claims: &self.claims,
        }
    }
}

fn lower_the_case(without: &mut [At<String>], commands: &mut IndexMap<String, At<Entry>>) {
    for name in without {
        name.value.make_ascii_lowercase();
    }
    *commands = commands.drain(..).map(|(name, entry)| (name.to_ascii_lowercase(), entry)).collect();
}

impl ModelFile {
    /// Commands may be named in any letter case.
    pub fn in_lower_case(mut self) -> Self {
        lower_the_case(&mut self.without, &mut self.commands);
        for name in self.only.iter_mut().flatten() {
            name.value.make_ascii_lowercase();
        }
        for revision in &mut self.revisions {
            lower_the_case(&mut revision.without, &mut revision.commands);
        }
        self
    }

    pub fn top_layer(&self) -> Layer<'_> {
        Layer {
            place: self.name.span(),
            without: self.without.iter().collect(),
            only: self.only.as_ref().map(Vec::from_iter),
            i2c: self.i2c.as_ref(),
            values: &self.values,
            capabilities: self.capabilities.as_ref(),
            commands: &self.commands,
            claims: &self.claims,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct I2cFile {
    pub section: String,
    pub clocks: Vec<u32>,
    pub byte_delay: Option<Time>,
    pub transaction_delay: Option<Time>,
    pub read_delay: Option<Time>,
    pub reply_limit: Option<usize>,
}

/// The files under `models/shared`.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SharedFile {
    #[serde(rename = "format")]
    _format: IgnoredAny,
    #[serde(default)]
    pub commands: BTreeMap<String, CommandFile>,
    #[serde(default)]
    pub claims: IndexMap<String, ClaimFile>,
    #[serde(default)]
    pub capabilities: BTreeMap<String, Datum>,
    #[serde(default)]
    pub types: BTreeMap<String, String>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ClaimFile {
    pub says: String,
    /// The claim holds for every model with this command, in that command's section.
    pub command: Option<String>,
    /// The claim holds only where this is true of the profile's values.
    pub when: Option<Datum>,
    pub link: Option<LinkKind>,
    pub untestable: Option<String>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct CommandFile {
    pub section: Option<String>,
    pub code: Option<Hex>,
    pub args: Option<Vec<ArgumentFile>>,
    pub reply: Option<Reply>,
    pub firmware: Option<Firmware>,
    pub links: Option<Vec<LinkKind>>,
    pub nvm: Option<Nvm>,
    pub role: Option<Role>,
    pub acts_on: Option<ActsOn>,
    pub changes: Option<Vec<Part>>,
    pub setting: Option<String>,
    pub undo: Option<Datum>,
    pub busy: Option<Time>,
    pub pace: Option<Time>,
    pub interval: Option<Time>,
}

impl CommandFile {
    /// Fills the keys that this definition leaves out from `base`.
    pub fn over(self, base: Self) -> Self {
        Self {
            section: self.section.or(base.section),
            code: self.code.or(base.code),
            args: self.args.or(base.args),
            reply: self.reply.or(base.reply),
            firmware: self.firmware.or(base.firmware),
            links: self.links.or(base.links),
            nvm: self.nvm.or(base.nvm),
            role: self.role.or(base.role),
            acts_on: self.acts_on.or(base.acts_on),
            changes: self.changes.or(base.changes),
            setting: self.setting.or(base.setting),
            undo: self.undo.or(base.undo),
            busy: self.busy.or(base.busy),
            pace: self.pace.or(base.pace),
            interval: self.interval.or(base.interval),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    #[default]
    Byte,
    /// Two bytes, the low one first.
    Word,
    Bytes,
    /// Characters, padded with spaces.
    Text,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct ArgumentFile {
    pub name: String,
    #[serde(default)]
    pub kind: Kind,
    pub length: Option<Datum>,
    pub bits_in: Option<String>,
    pub min: Option<Datum>,
    pub max: Option<Datum>,
    #[serde(default)]
    pub choices: BTreeMap<String, u8>,
    pub default: Option<u16>,
    pub implied: Option<Datum>,
}

/// A command in a profile: its section alone, or a table of keys.
#[derive(Clone, Debug)]
pub struct Entry(pub CommandFile);

impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // An untagged enum would hide which key of the table is wrong.
        struct Visitor;
        impl<'de> de::Visitor<'de> for Visitor {
            type Value = CommandFile;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a section in quotes, such as \"5.8\", or a table")
            }

            fn visit_str<E>(self, section: &str) -> Result<CommandFile, E> {
                Ok(CommandFile { section: Some(section.into()), ..CommandFile::default() })
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<CommandFile, A::Error> {
                CommandFile::deserialize(MapAccessDeserializer::new(map))
            }
        }
        deserializer.deserialize_any(Visitor).map(Self)
    }
}
