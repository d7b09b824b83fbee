//! Help with the mistakes that people make in a profile.

use super::{
    Fill, Model, PREFIX, Reply,
    file::{ArgumentFile, Entry, Kind, Layer},
};
use crate::source::{Flaw, Guide};

pub const GUIDE: Guide = Guide {
    examples: &[
        ("type", "type = 0x09, which is the reply to FE 37"),
        ("firmware", "firmware = \"5.8\""),
        ("code", "code = \"8C\""),
        ("nvm", "nvm = \"never\"; the others are remember, perhaps, always and once"),
        ("reply", "reply = { bytes = 2 }, or leave it out if there is none"),
        ("args", "args = [{ name = \"length\", max = 9 }]"),
        ("choices", "choices = { off = 0, on = 1 }"),
        ("busy", "busy = \"20ms\""),
        ("pace", "pace = \"10ms\""),
        ("interval", "interval = \"2s\""),
        ("commands", "[commands], and below that beep = { section = \"13.1\", code = \"8C\", nvm = \"never\" }"),
        ("without", "without = [\"go-home\"], above [commands] and [values]"),
    ],
    wrong_keys: &[
        (&["columns", "rows", "outputs"], "put it under [values]"),
        (&["firmware", "version"], "put a change under [[revision]], with firmware = \"5.8\" on the next line"),
        (&["since", "from"], "write firmware = \"5.8\""),
        (&["remove", "removed", "until", "delete"], "name the command in `without`, at the top or in a [[revision]]"),
        (&["type"], "`type` goes at the top of the profile; an argument has a `kind`, such as \"word\""),
        (&["case"], "this is a suite; give it to `run` or `check` without --model-file"),
    ],
};

/// What a layer says that is valid, and unlikely to be meant. `model` is the outcome of that layer.
pub fn doubts(layer: &Layer<'_>, model: &Model) -> Vec<Flaw> {
    let mut doubts = Vec::new();
    for (name, datum) in layer.values {
        if ["without", "only", "extends", "other-types"].contains(&name.as_str()) {
            let cause = format!("`{name}` is under [values], where it is only a value of that name");
            doubts.push(Flaw::new(cause, "move it above [values]").at(datum.span()));
        }
    }
    for (name, entry) in layer.commands {
        doubts.extend(about_a_command(name, entry, model).map(|flaw| flaw.at(entry.span())));
        let args = entry.0.args.as_deref().unwrap_or_default();
        for (index, argument) in args.iter().enumerate() {
            doubts.extend(about_an_argument(argument, &args[..index]).map(|flaw| flaw.at(entry.span())));
        }
    }
    doubts
}

fn about_a_command(name: &str, entry: &Entry, model: &Model) -> Option<Flaw> {
    let command = model.commands.get(name)?;
    if entry.0.reply == Some(Reply::Bytes(0)) {
        return Some(Flaw::new(format!("{name} has a reply of no bytes"), "leave `reply` out"));
    }
    entry.0.undo.as_ref()?;
    let undo = command.undo(&command.complete(&[], Fill::Lowest), &model.values).ok()?;
    if undo.first().is_some_and(|first| *first != PREFIX) {
        return Some(Flaw::new(format!("the undo of {name} would print as text"), "start it with FE"));
    }
    let cause = format!("the undo of {name} is not whole commands of this profile, so {name} is never tested");
    (!model.understands(&undo)).then(|| Flaw::new(cause, "give each command in it with all its arguments"))
}

fn about_an_argument(argument: &ArgumentFile, earlier: &[ArgumentFile]) -> Option<Flaw> {
    let name = &argument.name;
    if earlier.iter().any(|other| other.name == *name) {
        return Some(Flaw::new(format!("two arguments are named `{name}`"), "rename one"));
    }
    let has_a_length = argument.length.is_some() || argument.bits_in.is_some();
    let cause = format!("the length of `{name}` is ignored, since it is a number");
    (has_a_length && matches!(argument.kind, Kind::Byte | Kind::Word))
        .then(|| Flaw::new(cause, "add kind = \"bytes\" or kind = \"text\""))
}
