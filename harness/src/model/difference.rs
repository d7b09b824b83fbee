//! How two models, or two forms of one, differ.

use super::{Command, Model, Nvm, Reply};
use crate::units::{LinkKind, count, hex};
use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Subject {
    Model,
    Command,
    Value,
    Claim,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Edit {
    Added,
    Changed,
    Removed,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Difference {
    pub edit: Edit,
    pub subject: Subject,
    pub name: String,
    /// What it is, or how it changed.
    pub detail: String,
    /// The old and the new length of a command's reply, if that has changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reply_bytes: Option<[usize; 2]>,
}

impl fmt::Display for Edit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Added => "adds",
            Self::Changed => "changes",
            Self::Removed => "removes",
        })
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}: {}", self.edit, self.name, self.detail)
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bytes(length) => f.write_str(&count(*length, "byte")),
            Self::Packet(kind) => write!(f, "packets of type {kind:02X}"),
        }
    }
}

impl fmt::Display for Nvm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Never => "never saved",
            Self::Remember => "saved under Remember",
            Self::Perhaps => "saved under Remember, and perhaps without it",
            Self::Always => "saved",
            Self::Once => "saved once and for all",
        })
    }
}

/// Names with their values in words.
type Facts = IndexMap<String, String>;

const NONE: &str = "none";

/// What `new` adds to `old`, changes in it and removes from it. Section numbers do not count.
pub fn differences(old: &Model, new: &Model) -> Vec<Difference> {
    let mut found = between(Subject::Model, &facts_of(old), &facts_of(new));
    for name in IndexSet::<&String>::from_iter(old.commands.keys().chain(new.commands.keys())) {
        let (edit, detail) = match (old.commands.get(name), new.commands.get(name)) {
            (Some(was), Some(now)) => (Edit::Changed, changes_in([(was, old), (now, new)])),
            (Some(was), None) => (Edit::Removed, outline(was)),
            (None, now) => (Edit::Added, now.map(|now| outline(now)).unwrap_or_default()),
        };
        let reply_bytes = match [old, new].map(|model| model.commands.get(name).and_then(|command| command.reply)) {
            [Some(Reply::Bytes(was)), Some(Reply::Bytes(now))] if was != now => Some([was, now]),
            _ => None,
        };
        if !detail.is_empty() {
            found.push(Difference { edit, subject: Subject::Command, name: name.clone(), detail, reply_bytes });
        }
    }
    found.extend(between(Subject::Value, &written_values(old), &written_values(new)));
    found.extend(between(Subject::Claim, &claims_beside(old, new), &claims_beside(new, old)));
    found
}

fn between(subject: Subject, old: &Facts, new: &Facts) -> Vec<Difference> {
    let mut found = Vec::new();
    for name in IndexSet::<&String>::from_iter(old.keys().chain(new.keys())) {
        let (edit, detail) = match (old.get(name), new.get(name)) {
            (Some(was), Some(now)) if was != now => (Edit::Changed, format!("{was} → {now}")),
            (Some(was), None) => (Edit::Removed, was.clone()),
            (None, Some(now)) => (Edit::Added, now.clone()),
            _ => continue,
        };
        found.push(Difference { edit, subject, name: name.clone(), detail, reply_bytes: None });
    }
    found
}

fn listed<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    let items = Vec::from_iter(items.into_iter().map(|item| item.to_string()));
    if items.is_empty() { NONE.into() } else { items.join(", ") }
}

fn facts_of(model: &Model) -> Facts {
    let mut facts = vec![
        ("type", format!("{:02X}", model.type_byte)),
        ("other-types", listed(model.other_types.iter().map(|byte| format!("{byte:02X}")))),
        ("links", listed(model.links())),
    ];
    if let Some(rules) = &model.i2c {
        let delays = rules.delays.iter().flat_map(|it| [it.byte, it.transaction, it.read]);
        facts.push(("I²C clocks", listed(&rules.clocks)));
        facts.push(("I²C delays", listed(delays.map(|delay| format!("{delay:?}")))));
        facts.push(("I²C reply-limit", listed(rules.reply_limit)));
    }
    facts.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

fn written_values(model: &Model) -> Facts {
    let written = model.values.iter().filter(|(name, _)| !model.derived_values.contains(*name));
    written.map(|(name, value)| (name.clone(), value.to_string())).collect()
}

/// A claim that comes and goes with a command or a link says no more than that difference does.
fn claims_beside(model: &Model, other: &Model) -> Facts {
    let own = model.claims.iter().filter(|claim| {
        let shares_its_command = claim.command.as_ref().is_none_or(|name| other.commands.contains_key(name));
        let shares_its_link = claim.link.is_none_or(|link| other.links().contains(&link));
        shares_its_command && shares_its_link && !claim.name.starts_with(super::KEEPS)
    });
    own.map(|claim| (claim.name.clone(), claim.says.clone())).collect()
}

/// `FE 8C; length = 0..9; replies with 1 byte`
fn outline(command: &Command) -> String {
    let mut facts = vec![hex::format(&command.with(&[]))];
    facts.extend(command.args.iter().map(ToString::to_string));
    facts.extend(command.reply.map(|reply| format!("replies with {reply}")));
    if command.nvm != Nvm::Never {
        facts.push(command.nvm.to_string());
    }
    facts.join("; ")
}

/// Empty if the two are alike.
fn changes_in([(was, old), (now, new)]: [(&Command, &Model); 2]) -> String {
    let shared_links = Vec::from_iter(old.links().iter().copied().filter(|link| new.links().contains(link)));
    let before = keys_of(was, old, &shared_links);
    let after = keys_of(now, new, &shared_links);
    let changed = before.iter().zip(&after).filter(|(was, now)| was != now);
    let mut changes = Vec::from_iter(changed.map(|((key, was), (_, now))| (*key, format!("{key} {was} → {now}"))));
    // These follow from the command's bytes, unless they alone have changed.
    if !now.is_sent_like(was) {
        changes.retain(|(key, _)| !["undo", "busy"].contains(key));
    }
    Vec::from_iter(changes.into_iter().map(|(_, change)| change)).join("; ")
}

fn keys_of(command: &Command, model: &Model, links: &[LinkKind]) -> Vec<(&'static str, String)> {
    let argument = |argument: &super::Argument| {
        let choices = listed(argument.choices.iter().map(|(name, code)| format!("{name}:{code:02X}")));
        let mut text =
            if argument.choices.is_empty() { argument.to_string() } else { format!("{} = {choices}", argument.name) };
        text.extend(argument.default().map(|default| format!(", default {default}")));
        text.extend(argument.implied.as_ref().map(|bytes| format!(", implied {}", hex::format(bytes))));
        format!("({text})")
    };
    let undo = command.undo(&command.complete(&[], super::Fill::Lowest), &model.values).unwrap_or_default();
    let undo = match undo.len() {
        0 => NONE.into(),
        1..=8 => hex::format(&undo),
        length => format!("{} … ({length} bytes)", hex::format(&undo[..4])),
    };
    vec![
        ("code", hex::format(&command.with(&[]))),
        ("arguments", listed(command.args.iter().map(argument))),
        ("reply", listed(command.reply)),
        ("memory", command.nvm.to_string()),
        ("links", listed(command.links.iter().filter(|link| links.contains(link)))),
        ("first firmware", listed(command.firmware)),
        ("role", listed(command.role.map(|role| format!("{role:?}")))),
        ("acts on", listed(command.acts_on.map(|what| format!("{what:?}").to_lowercase()))),
        ("may change", listed(command.changes.iter().map(|part| part.name()))),
        ("undo", undo),
        ("busy", format!("{:?}", command.busy)),
        ("pace", format!("{:?}", command.pace)),
        ("interval", format!("{:?}", command.interval)),
    ]
}
