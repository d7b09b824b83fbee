//! Help and completion, from the module's profile. No I/O.

use super::{
    arguments::usage,
    request::{self, OWN_WORDS},
};
use crate::{
    model::{ActsOn, Command, Model, Nvm, Reply},
    source::Flaw,
    suite::{Dut, Skip},
    units::{count, hex},
};

const FORMS: &str = r#"A line is one of these:
  set-cursor 1 2              a command with its arguments, in order
  set-cursor column=1 row=2   or by name
  FE 37                       bytes, in hexadecimal
  "Hello\n"                   text"#;

/// With no topic, lists all that can be typed.
pub fn help(topic: Option<&str>, dut: &Dut) -> Result<Vec<String>, Flaw> {
    let model = &dut.model;
    let own = |(name, arguments, does): &(&str, &str, &str)| format!("  {:26}  {does}", format!("{name} {arguments}"));
    let Some(topic) = topic else {
        let listed = |command: &Command| format!("  {:8}  {}", hex::format(&command.with(&[])), usage(command));
        let mut lines = vec![format!("Commands of the {}:", model.name)];
        lines.extend(model.commands.values().map(|command| listed(command)));
        lines.push("The rig and the console:".into());
        lines.extend(OWN_WORDS.iter().map(own));
        lines.extend(FORMS.lines().map(str::to_owned));
        return Ok(lines);
    };
    match (model.commands.get(topic), OWN_WORDS.iter().find(|(name, ..)| *name == topic)) {
        (Some(command), _) => Ok(describe(command, dut)),
        (None, Some(word)) => Ok(vec![own(word)]),
        (None, None) => Err(request::unknown(topic, model)),
    }
}

fn describe(command: &Command, dut: &Dut) -> Vec<String> {
    let mut facts =
        vec![format!("{}, §{} of the {}", hex::format(&command.with(&[])), command.section, dut.model.manual)];
    facts.extend(command.args.iter().map(ToString::to_string));
    facts.push(match command.reply {
        Some(Reply::Bytes(length)) => format!("It replies with {}.", count(length, "byte")),
        Some(Reply::Packet(kind)) => format!("It replies with packets of type {kind:02X}."),
        None => "It has no reply.".into(),
    });
    facts.extend(match command.nvm {
        Nvm::Never => None,
        Nvm::Remember => Some("It is saved while Remember is on.".into()),
        Nvm::Perhaps => Some("It may be saved, so it needs --allow nvm.".into()),
        Nvm::Always => Some("It is saved, so it needs --allow nvm.".into()),
        Nvm::Once => Some("It can never be undone, so it needs --allow nvm,irreversible and --serial-number.".into()),
    });
    if command.acts_on == Some(ActsOn::Outputs) {
        facts.push("It switches an output or a fan, so it needs --allow outputs.".into());
    }
    facts
        .extend(Skip::of_command(&command.name, dut).map(|skip| format!("It cannot be sent here: {}.", skip.reason())));
    [usage(command)].into_iter().chain(facts.iter().map(|fact| format!("  {fact}"))).collect()
}

/// Where the last word of `typed` starts, and each word that could take its place.
pub fn completions(typed: &str, model: &Model) -> (usize, Vec<String>) {
    let begun = typed.rsplit([' ', '=']).next().unwrap_or_default();
    let start = typed.len() - begun.len();
    let before = typed[..start].to_lowercase();
    let earlier = Vec::from_iter(before.split_whitespace());
    let whole_word = |word: &str| format!("{word} ");
    let mut candidates = match earlier[..] {
        [] | ["help"] => request::names(model).map(whole_word).collect(),
        [name, ref arguments @ ..] if model.commands.contains_key(name) => {
            argument_completions(&model.commands[name], arguments)
        }
        ["power"] => ["on", "off", "cycle"].map(whole_word).into(),
        _ => Vec::new(),
    };
    candidates.retain(|candidate| candidate.starts_with(&begun.to_lowercase()));
    candidates.sort();
    (start, candidates)
}

/// The choices of the argument that is being typed, and the names of those still to be given.
fn argument_completions(command: &Command, earlier: &[&str]) -> Vec<String> {
    let choices_of = |name: &str| {
        let argument = command.args.iter().find(|argument| argument.name == name);
        Vec::from_iter(argument.iter().flat_map(|it| it.choices.keys()).map(|choice| format!("{choice} ")))
    };
    if let Some(name) = earlier.last().and_then(|word| word.strip_suffix('=')) {
        return choices_of(name);
    }
    let is_named = |name: &str| earlier.iter().any(|word| word.split_once('=').is_some_and(|(given, _)| given == name));
    let given_in_order = earlier.iter().filter(|word| !word.contains('=')).count();
    let names = command.args.iter().map(|argument| argument.name.as_str());
    let missing = Vec::from_iter(names.filter(|name| !is_named(name)).skip(given_in_order));
    let choices = missing.first().map(|next| choices_of(next)).unwrap_or_default();
    missing.iter().map(|name| format!("{name}=")).chain(choices).collect()
}
