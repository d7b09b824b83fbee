//! Model profiles: what each manual says that its module has and does.

mod argument;
mod capabilities;
mod catalog;
mod command;
mod commentary;
mod difference;
mod earlier;
mod file;
mod guide;
mod inheritance;
mod part;
mod resolve;
mod revisions;
mod stream;

pub use argument::{Argument, Fill, Length};
pub use catalog::{Catalog, product_name};
pub use command::{ActsOn, Command, MAX_REPLY, Nvm, PREFIX, Reply, Role};
pub use commentary::Commentary;
pub use difference::{Difference, Edit, Subject, differences};
pub use earlier::EARLIER_SERIAL_NUMBER_BYTES;
pub use part::Part;
pub use resolve::KEEPS;
pub use stream::{Parsed, Stream};

use crate::{
    expr::Value,
    units::{Baud, LinkKind, ms, us},
};
use indexmap::IndexMap;
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

const READ_VERSION: &str = "read-version";

#[derive(Clone, Debug)]
pub struct Model {
    pub name: String,
    pub manual: String,
    /// The reply to FE 37.
    pub type_byte: u8,
    /// Replies that are accepted only when the user names this model.
    pub other_types: Vec<u8>,
    pub columns: usize,
    pub rows: usize,
    pub i2c: Option<I2cRules>,
    /// What `{name}` means in a suite.
    pub values: BTreeMap<String, Value>,
    pub commands: IndexMap<String, Arc<Command>>,
    pub claims: Vec<Claim>,
    /// The commands whose `undo` needs a command that this profile lacks.
    pub not_undoable: BTreeSet<String>,
    /// For a user's profile: the built-in one that it replaces or extends.
    pub based_on: Option<Arc<Model>>,
    pub is_built_in: bool,
    /// The names in `values` that follow from the rest of the profile.
    derived_values: BTreeSet<String>,
    revisions: revisions::Revisions,
}

/// The pauses that an I²C master leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delays {
    pub byte: Duration,
    pub transaction: Duration,
    pub read: Duration,
}

impl Delays {
    /// For a module that is not identified yet, or whose manual gives none (LK204-25 §4.1.1).
    pub const CAUTIOUS: Self = Self { byte: us(625), transaction: us(375), read: ms(3) };
}

#[derive(Clone, Debug)]
pub struct I2cRules {
    pub section: String,
    /// The clock rates that the manual claims, in hertz.
    pub clocks: Vec<u32>,
    pub delays: Option<Delays>,
    pub reply_limit: Option<usize>,
}

/// A documented behaviour beyond a command's plain effect.
#[derive(Clone, Debug)]
pub struct Claim {
    pub name: String,
    pub says: String,
    /// The command that it is about, if any.
    command: Option<String>,
    pub section: String,
    pub link: Option<LinkKind>,
    /// Why no case can check it.
    pub untestable: Option<String>,
}

impl Claim {
    pub fn command(&self) -> Option<&str> {
        self.command.as_deref()
    }
}

impl Model {
    pub fn links(&self) -> &'static [LinkKind] {
        if self.i2c.is_some() { &[LinkKind::Serial, LinkKind::I2c] } else { &[LinkKind::Serial] }
    }

    /// The same model, for a unit that answers with one of its `other_types`.
    pub fn answering(&self, type_byte: u8) -> Self {
        let mut model = Self { type_byte, ..self.clone() };
        model.values.insert("type".into(), type_byte.into());
        model
    }

    /// Whether it has FE 36.
    pub fn tells_its_firmware(&self) -> bool {
        self.commands.contains_key(READ_VERSION)
    }

    /// Two queries that write nothing, whatever bytes of them are lost. Their answer is the module's signature.
    pub fn signature_queries(&self) -> [u8; 4] {
        [PREFIX, if self.tells_its_firmware() { 0x36 } else { 0x37 }, PREFIX, 0x37]
    }

    pub fn with_role(&self, role: Role) -> Option<&Arc<Command>> {
        self.commands.values().find(|command| command.role == Some(role))
    }

    /// Each command that sets lock level 0. The last in the profile, which saves, comes first.
    pub fn unlocks(&self) -> Vec<Vec<u8>> {
        self.commands
            .values()
            .rev()
            .filter(|command| command.role == Some(Role::Lock))
            .map(|lock| lock.ending_with(&[0]))
            .collect()
    }

    /// The commands that a user's profile adds to the built-in one, or whose bytes it changes.
    fn own_commands(&self) -> Vec<String> {
        let is_inherited = |command: &Command| {
            let was = self.based_on.as_ref().and_then(|base| base.commands.get(&command.name));
            self.is_built_in || was.is_some_and(|was| command.is_sent_like(was))
        };
        self.commands.values().filter(|command| !is_inherited(command)).map(|command| command.name.clone()).collect()
    }

    /// Whether every command among these bytes is one of this model's, and is whole.
    pub fn understands(&self, bytes: &[u8]) -> bool {
        let mut stream = Stream::Idle;
        !bytes.iter().any(|byte| matches!(stream.push(self, *byte), Parsed::Unknown(_))) && stream.is_idle()
    }

    /// Whether all that this command writes as customer data can be read first, and so be put back.
    pub fn reads_back_all_of(&self, write: &Command) -> bool {
        self.with_role(Role::ReadData).is_some_and(|read| read.reply == Some(Reply::Bytes(write.args_length(&[]))))
    }

    /// Whether this profile gives a reply to a command that has none in its manual.
    pub fn adds_a_reply_to(&self, command: &Command) -> bool {
        let in_the_manual = self.based_on.as_ref().and_then(|base| base.commands.get(&command.name));
        command.reply.is_some() && in_the_manual.is_some_and(|it| it.reply.is_none())
    }

    pub fn reply_fits_i2c(&self, command: &Command) -> bool {
        let limit = self.i2c.as_ref().and_then(|rules| rules.reply_limit);
        !matches!((command.reply, limit), (Some(Reply::Bytes(length)), Some(limit)) if length > limit)
    }

    pub fn delays(&self) -> Delays {
        self.i2c.as_ref().and_then(|rules| rules.delays).unwrap_or(Delays::CAUTIOUS)
    }

    /// A whole-number value of the profile, or 0 where it has none.
    pub fn number(&self, name: &str) -> i64 {
        self.values.get(name).and_then(|value| value.to_int().ok()).unwrap_or(0)
    }

    /// The rates that FE 39 offers, each with its code.
    pub fn baud_table(&self) -> Vec<(Baud, u8)> {
        let choices = self.with_role(Role::BaudCode).into_iter().flat_map(|command| &command.args[0].choices);
        let mut table: Vec<_> = choices.filter_map(|(rate, code)| Some((rate.parse().ok()?, *code))).collect();
        table.sort();
        table
    }

    /// The crystals that the model is built with, in hertz.
    pub fn crystals(&self) -> Vec<f64> {
        let listed = self.values.get("crystals").and_then(|value| value.to_items().ok()).unwrap_or_default();
        listed.iter().filter_map(|crystal| crystal.to_float().ok()).collect()
    }

    /// The manual's section for a command or a claim.
    pub fn section_of(&self, name: &str) -> Option<&str> {
        let of_claim = || self.claims.iter().find(|claim| claim.name == name).map(|claim| claim.section.as_str());
        self.commands.get(name).map(|command| command.section.as_str()).or_else(of_claim)
    }
}

#[cfg(test)]
mod tests;
