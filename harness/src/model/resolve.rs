//! Checks a written profile and joins it with the shared definitions.

use super::{
    Argument, Claim, Command, Delays, Fill, I2cRules, MAX_REPLY, Model, Nvm, PREFIX, Part, READ_VERSION, Reply, Role,
    capabilities::Capabilities,
    file::{CommandFile, I2cFile, Layer, ModelFile, SharedFile},
    inheritance,
    revisions::Revisions,
};
use crate::{
    expr::Value,
    source::{At, Flaw, names},
    units::{
        LinkKind,
        hex::{self, Hex},
        ms,
    },
};
use indexmap::IndexMap;
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

/// No manual says how long a write takes. The USB manual's 10 ms a character (§7.1.9) is the only hint.
const BUSY_PER_BYTE: Duration = ms(10);
const BUSY_AT_LEAST: Duration = ms(20);

/// Starts the name of the claim that a command is remembered.
pub const KEEPS: &str = "keeps-";

/// How a profile stands to the built-in ones.
pub struct Origin {
    pub is_built_in: bool,
    pub based_on: Option<Arc<Model>>,
}

/// A profile with everything that it inherits. Another profile can extend it.
#[derive(Clone, Debug, Default)]
pub struct Merged {
    i2c: Option<I2cRules>,
    values: BTreeMap<String, Value>,
    capabilities: Capabilities,
    commands: IndexMap<String, CommandFile>,
    claims: BTreeMap<String, String>,
}

impl Merged {
    pub fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    pub fn with_capabilities(self, capabilities: Capabilities) -> Self {
        Self { capabilities, ..self }
    }

    /// Whether `without` could take this away.
    pub fn has(&self, name: &str) -> bool {
        self.commands.contains_key(name) || self.claims.contains_key(name) || name == "i2c" && self.i2c.is_some()
    }

    fn not_inherited(&self, name: &At<String>) -> Flaw {
        let with_code = name.parse::<Hex>().ok().and_then(|Hex(bytes)| {
            let code = bytes.strip_prefix(&[PREFIX]).unwrap_or(&bytes);
            self.commands.iter().find(|(_, command)| command.code.as_ref().is_some_and(|it| it.0 == code))
        });
        let flaw = match with_code {
            _ if self.commands.is_empty() => {
                Flaw::new("this profile inherits no commands", "name the model to start from: extends = \"LK204-25\"")
            }
            Some((command, _)) => Flaw::new("commands go by name here, not by code", format!("write \"{command}\"")),
            None => Flaw::unknown("command", name, self.commands.keys().map(String::as_str)),
        };
        flaw.at(name.span())
    }

    pub fn extend(mut self, file: &Layer<'_>, commands: &SharedFile, claims: &SharedFile) -> Result<Self, Flaw> {
        for name in &file.without {
            let removed = self.commands.shift_remove(&name.value).is_some()
                || self.claims.remove(&name.value).is_some()
                || name.value == "i2c" && self.i2c.take().is_some();
            if !removed {
                return Err(self.not_inherited(name));
            }
        }
        if let Some(only) = &file.only {
            if let Some(name) = only.iter().find(|name| !self.commands.contains_key(&name.value)) {
                return Err(self.not_inherited(name));
            }
            self.commands.retain(|name, _| only.iter().any(|kept| kept.value == *name));
        }
        if let Some(i2c) = file.i2c {
            self.i2c = Some(i2c_rules(i2c).map_err(|flaw| flaw.at(i2c.span()))?);
        }
        let inherited = Vec::from_iter(self.values.keys().cloned());
        for (name, datum) in file.values {
            let is_near = |known: &&String| {
                strsim::osa_distance(&name.to_lowercase(), &known.to_lowercase()) <= usize::from(known.len() > 3)
            };
            if let Some(near) = inherited.iter().find(is_near).filter(|_| !inherited.contains(name)) {
                let fix = format!("did you mean `{near}`? If not, choose a name that differs more");
                return Err(
                    Flaw::new(format!("`{name}` would not replace the inherited `{near}`"), fix).at(datum.span())
                );
            }
            let value = datum.value(&self.values).map_err(|flaw| flaw.at(datum.span()))?;
            self.values.insert(name.clone(), value);
        }
        if let Some(written) = file.capabilities {
            self.capabilities.change(written)?;
        }
        let mut entries = Vec::from_iter(file.commands);
        entries.sort_by_key(|(_, entry)| entry.span().start);
        for (name, entry) in entries {
            let base = self.commands.get(name).or(commands.commands.get(name)).cloned();
            let or_else = |fix: String| {
                let known = self.commands.keys().chain(commands.commands.keys()).map(String::as_str);
                names::did_you_mean(name, known).map_or(fix.clone(), |question| format!("{question} If not, {fix}"))
            };
            if base.is_none() && entry.0.code.is_none() {
                let new = format!(
                    "a new command needs a `code`: {name} = {{ section = \"13.1\", code = \"8C\", nvm = \"never\" }}"
                );
                return Err(Flaw::new(format!("unknown command `{name}`"), or_else(new)).at(entry.span()));
            }
            if base.is_none() && entry.0.nvm.is_none() {
                let fix = "add nvm = \"never\", \"remember\", \"perhaps\", \"always\" or \"once\"";
                return Err(Flaw::new(format!("{name} does not say whether it writes to memory"), or_else(fix.into()))
                    .at(entry.span()));
            }
            self.commands.insert(name.clone(), entry.0.clone().over(base.unwrap_or_default()));
        }
        for (name, section) in file.claims {
            if !claims.claims.contains_key(name) {
                return Err(Flaw::unknown("claim", name, claims.claims.keys().map(String::as_str)).at(section.span()));
            }
            self.claims.insert(name.clone(), section.value.clone());
        }
        Ok(self)
    }

    /// `layer` is the last that went into this, and `parent` is the model as it was before that layer.
    pub fn resolve(
        &self,
        file: &ModelFile,
        layer: &Layer<'_>,
        parent: Option<&Arc<Model>>,
        origin: &Origin,
        claims: &SharedFile,
    ) -> Result<Model, Flaw> {
        let name = &file.name;
        if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c)) {
            return Err(Flaw::new("a model's name becomes a folder", "use letters, digits, - and _").at(name.span()));
        }
        let size = |key: &str| match self.values.get(key) {
            Some(Value::Int(size @ 1..=80)) => Ok(*size as usize),
            Some(_) => {
                let place = layer.values.get(key).map_or(layer.place.clone(), |datum| datum.span());
                Err(Flaw::new(format!("{} has no usable `{key}`", name.value), "give 1 to 80, with no quotes")
                    .at(place))
            }
            None => {
                let fix = "set it under [values], or start from another model: extends = \"LK204-25\"";
                Err(Flaw::new(format!("{} has no `{key}`", name.value), fix).at(name.span()))
            }
        };
        // A profile's own value keeps its meaning, even if a capability has the same name.
        let mut values = self.capabilities.values().clone();
        values.extend(self.values.clone());
        let mut model = Model {
            name: name.value.clone(),
            manual: file.manual.clone().unwrap_or_else(|| format!("{} manual", name.value)),
            type_byte: file.type_byte.value,
            other_types: file.other_types.clone(),
            columns: size("columns")?,
            rows: size("rows")?,
            i2c: self.i2c.clone(),
            values,
            commands: IndexMap::new(),
            claims: Vec::new(),
            not_undoable: BTreeSet::new(),
            derived_values: BTreeSet::new(),
            based_on: origin.based_on.clone(),
            is_built_in: origin.is_built_in,
            revisions: Revisions::default(),
        };
        let has_remember = self.commands.values().any(|command| command.role == Some(Role::Remember));
        for (name, written) in &self.commands {
            let place = layer.commands.get(name).map_or(layer.place.clone(), |entry| entry.span());
            let mut command = command(name, written, &model).map_err(|flaw| flaw.at(place.clone()))?;
            // Of two commands with one code, the one that this layer has written is the one to point at.
            if let Some(other) = model.commands.values().find(|other| shares_a_code(other, &command)) {
                let written = layer.commands.get(name).or(layer.commands.get(&other.name));
                let cause = format!("{name} and {} are both FE {}", other.name, hex::format(&command.code));
                let flaw = Flaw::new(cause, "change one code, or name the other command in `without`");
                return Err(flaw.at(written.map_or(place, |entry| entry.span())));
            }
            // With no Remember, nothing is saved under it.
            let is_inherited = layer.commands.get(name).is_none_or(|entry| entry.0.nvm.is_none());
            if command.nvm == Nvm::Remember && !has_remember && is_inherited {
                command.nvm = Nvm::Never;
            }
            model.commands.insert(name.clone(), Arc::new(command));
        }
        if let Some(parent) = parent {
            inheritance::carry_over(&mut model, parent, layer);
        }
        require_the_runners_commands(&model).map_err(|flaw| flaw.at(layer.place.clone()))?;
        let lacks_its_undo = |command: &&Arc<Command>| {
            let undo = command.undo(&command.complete(&[], Fill::Lowest), &model.values);
            !undo.is_ok_and(|undo| model.understands(&undo))
        };
        model.not_undoable = model.commands.values().filter(lacks_its_undo).map(|it| it.name.clone()).collect();
        if let Some(write) = model.with_role(Role::WriteData).filter(|write| !model.reads_back_all_of(write)) {
            model.not_undoable.insert(write.name.clone());
        }
        derive_values(&mut model);
        model.claims = self.claims_of(&model, claims);
        Ok(model)
    }

    fn claims_of(&self, model: &Model, shared: &SharedFile) -> Vec<Claim> {
        let holds = shared.claims.iter().filter(|(_, claim)| {
            claim.when.as_ref().is_none_or(|when| when.value(&model.values) == Ok(Value::Bool(true)))
                && claim.link.is_none_or(|link| model.links().contains(&link))
        });
        let with_section = holds.filter_map(|(name, claim)| {
            let of_command = || claim.command.as_ref().and_then(|command| model.section_of(command));
            let of_i2c = || model.i2c.as_ref().filter(|_| claim.command.is_none() && name.starts_with("i2c-"));
            let section = self.claims.get(name).map(String::as_str).or_else(of_command);
            Some(Claim {
                name: name.clone(),
                says: claim.says.clone(),
                command: claim.command.clone(),
                section: section.or_else(|| of_i2c().map(|rules| rules.section.as_str()))?.to_owned(),
                link: claim.link,
                untestable: claim.untestable.clone(),
            })
        });
        // The manuals do not say that routing is remembered; its profile entry only allows that it may be.
        let remembered =
            model.commands.values().filter(|command| command.nvm != Nvm::Never && command.role != Some(Role::Route));
        let kept = remembered.map(|command| Claim {
            name: format!("{KEEPS}{}", command.name),
            says: format!(
                "it outlasts a power cycle{}",
                match command.nvm {
                    Nvm::Remember => ", if and only if Remember is on",
                    Nvm::Perhaps => " if Remember is on",
                    _ => "",
                }
            ),
            command: Some(command.name.clone()),
            section: command.section.clone(),
            link: command.links.first().copied().filter(|_| command.links != model.links()),
            untestable: None,
        });
        with_section.chain(kept).collect()
    }
}

fn shares_a_code(one: &Command, other: &Command) -> bool {
    one.code.starts_with(&other.code) || other.code.starts_with(&one.code)
}

fn i2c_rules(file: &I2cFile) -> Result<I2cRules, Flaw> {
    let delays = match (file.byte_delay, file.transaction_delay, file.read_delay) {
        (Some(byte), Some(transaction), Some(read)) => {
            Some(Delays { byte: byte.0, transaction: transaction.0, read: read.0 })
        }
        (None, None, None) => None,
        _ => return Err(Flaw::new("only some I²C delays are given", "give all three, or none")),
    };
    Ok(I2cRules { section: file.section.clone(), clocks: file.clocks.clone(), delays, reply_limit: file.reply_limit })
}

fn command(name: &str, file: &CommandFile, model: &Model) -> Result<Command, Flaw> {
    let missing =
        |key: &str, example: &str| Flaw::new(format!("{name} has no `{key}`"), format!("add {key} = {example}"));
    let code = file
        .code
        .clone()
        .filter(|code| !code.0.is_empty())
        .ok_or_else(|| missing("code", "\"8C\", which is what follows FE"))?
        .0;
    if code[0] == PREFIX {
        return Err(Flaw::new(format!("the code of {name} starts with FE"), "give only what follows the FE"));
    }
    if matches!(file.reply, Some(Reply::Bytes(length)) if length > MAX_REPLY) {
        return Err(Flaw::new(format!("a reply can be {MAX_REPLY} bytes at most"), "correct `reply`"));
    }
    let mut args = Vec::new();
    for argument in file.args.iter().flatten() {
        args.push(Argument::resolve(argument, &args, &model.values)?);
    }
    let links = model.links().iter().copied().filter(|link| file.links.as_ref().is_none_or(|only| only.contains(link)));
    let mut command = Command {
        name: name.into(),
        section: file
            .section
            .clone()
            .ok_or_else(|| missing("section", "\"13.1\", or any other name for where it is specified"))?,
        code,
        args,
        reply: file.reply,
        firmware: file.firmware,
        links: links.collect(),
        nvm: file.nvm.unwrap_or_default(),
        role: file.role,
        acts_on: file.acts_on,
        changes: file.changes.clone().unwrap_or_else(|| Part::ALL.into()),
        setting: file.setting.clone().unwrap_or_else(|| name.into()),
        undo: file.undo.clone(),
        is_reshaped: false,
        rewordings: Vec::new(),
        busy: Duration::ZERO,
        pace: file.pace.unwrap_or_default().0,
        interval: file.interval.unwrap_or_default().0,
    };
    let lowest = command.complete(&[], Fill::Lowest);
    let unpaced = if command.pace.is_zero() { lowest.len() as u32 } else { 1 };
    command.busy = file.busy.map_or(BUSY_AT_LEAST + BUSY_PER_BYTE * unpaced, |busy| busy.0);
    command.undo(&lowest, &model.values)?;
    check_role(&command, lowest.len())?;
    Ok(command)
}

/// The runner builds and reads these commands itself, so their shape is not free.
fn check_role(command: &Command, length: usize) -> Result<(), Flaw> {
    let (fits, shape) = match command.role {
        Some(Role::Address | Role::BaudCode) => {
            (length == 1 && command.stores(), "one argument byte and nvm = \"always\"")
        }
        Some(Role::Remember | Role::Route) => (length == 1, "one argument byte"),
        Some(Role::BaudDivisor) => (length == 2 && command.stores(), "two argument bytes and nvm = \"always\""),
        Some(Role::Lock | Role::WriteData) => (length > 0 && command.stores(), "arguments and nvm = \"always\""),
        Some(Role::ReadData | Role::ReadSerialNumber) => {
            (length == 0 && matches!(command.reply, Some(Reply::Bytes(1..))), "no arguments and a reply in bytes")
        }
        Some(Role::FlowControl) | None => (true, ""),
    };
    if fits {
        Ok(())
    } else {
        Err(Flaw::new(format!("{} does not fit its role", command.name), format!("give it {shape}")))
    }
}

fn require_the_runners_commands(model: &Model) -> Result<(), Flaw> {
    let lacking = |what: &str, fix: &str| Err(Flaw::new(format!("{} lacks {what}", model.name), fix));
    let code_of = |name: &str| model.commands.get(name).map(|command| &command.code[..]);
    if code_of("read-module-type") != Some(&[0x37]) {
        return lacking("read-module-type as FE 37", "keep it as it is: orbitest identifies a module with it");
    }
    if code_of(READ_VERSION).is_some_and(|code| code != [0x36]) {
        return lacking(
            "read-version as FE 36",
            "keep its code, or leave it out and give the new command another name",
        );
    }
    if model.with_role(Role::WriteData).is_some() && model.with_role(Role::ReadData).is_none() {
        return lacking(
            "read-customer-data",
            "keep it, or leave out write-customer-data too: what is written has to be put back",
        );
    }
    let needs_remember = model.commands.values().find(|command| command.nvm == Nvm::Remember);
    if let Some(command) = needs_remember.filter(|_| model.with_role(Role::Remember).is_none()) {
        return lacking("remember", &format!("add it, or give {} another `nvm` than \"remember\"", command.name));
    }
    if model.with_role(Role::BaudDivisor).is_some() && model.crystals().is_empty() {
        return lacking("`crystals` under [values]", "add `crystals = [16_000_000]`: a divisor's rate depends on it");
    }
    Ok(())
}

/// Adds the values that follow from the rest of the profile.
fn derive_values(model: &mut Model) {
    let own = model.own_commands();
    let named = |keep: fn(&Command) -> bool| {
        Value::list(model.commands.values().filter(|command| keep(command)).map(|command| command.name.as_str()))
    };
    let rules = model.i2c.as_ref();
    let derived = [
        ("model", model.name.as_str().into()),
        ("type", model.type_byte.into()),
        ("cells", Value::Int((model.columns * model.rows) as i64)),
        ("links", Value::list(model.links().iter().copied().map(LinkKind::key))),
        ("commands", named(|_| true)),
        ("volatile-commands", named(|command| !command.stores())),
        ("remembered-commands", named(Command::needs_remember)),
        ("perhaps-saved-commands", named(|command| command.nvm == Nvm::Perhaps)),
        ("commands-with-arguments", named(|command| !command.args.is_empty())),
        ("own-commands", Value::list(own.iter().map(String::as_str))),
        ("queries", named(|command| command.reply.is_some())),
        ("output-commands", named(|command| command.acts_on == Some(super::ActsOn::Outputs))),
        ("baud-rates", Value::list(model.baud_table().iter().map(|(rate, _)| rate.get()))),
        ("i2c-clocks", Value::list(rules.iter().flat_map(|rules| rules.clocks.clone()))),
        ("i2c-delays-documented", Value::Bool(rules.is_some_and(|rules| rules.delays.is_some()))),
        ("i2c-reply-limit", Value::Int(rules.and_then(|rules| rules.reply_limit).unwrap_or(0) as i64)),
    ];
    let mut derived = BTreeMap::from(derived.map(|(name, value)| (name.to_owned(), value)));
    for part in Part::ALL {
        let changing = model.commands.values().filter(|command| command.changes.contains(&part));
        let names = Value::list(changing.map(|command| command.name.as_str()));
        derived.insert(format!("commands-changing-{}", part.name()), names);
    }
    model.derived_values = derived.keys().cloned().collect();
    model.values.extend(derived);
}
