//! Keeps what was written for a command's earlier bytes usable once a profile has changed them.

use super::{Command, Fill, Model, Parsed, Stream, file::Layer};
use crate::source::Flaw;
use indexmap::IndexMap;
use std::sync::Arc;

/// Turns the bytes of one form of a profile into the same commands in the next.
#[derive(Debug)]
pub struct Rewording {
    from: Arc<Model>,
    to: IndexMap<String, Arc<Command>>,
}

impl Rewording {
    pub fn apply(&self, bytes: &[u8]) -> Result<Vec<u8>, Flaw> {
        let lost = || Flaw::new("the inherited `undo` needs a command that is gone", "give the command an `undo`");
        let mut stream = Stream::Idle;
        let mut reworded = Vec::new();
        for byte in bytes {
            match stream.push(&self.from, *byte) {
                Parsed::Text => reworded.push(*byte),
                Parsed::Partial => {}
                Parsed::Unknown(_) => return Err(lost()),
                Parsed::Complete(old, args) => {
                    let new = self.to.get(&old.name).ok_or_else(lost)?;
                    reworded.extend(new.with(&carry_arguments(&old, &args, new)));
                }
            }
        }
        if stream.is_idle() { Ok(reworded) } else { Err(lost()) }
    }
}

/// Each argument keeps its value if it can still take it. The others get their defaults.
fn carry_arguments(old: &Command, old_bytes: &[u8], new: &Command) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (index, argument) in new.args.iter().enumerate() {
        let length = argument.length(&bytes);
        let carried = new.counterpart(index, old).and_then(|index| old_bytes.get(old.place_of(index, old_bytes)));
        let fitting = carried.filter(|value| value.len() == length && argument.decode(value).1);
        bytes.extend(fitting.map_or_else(|| argument.fill(Fill::Default, &bytes), Vec::from));
    }
    bytes
}

/// `model` is `parent` with `layer` over it.
pub fn carry_over(model: &mut Model, parent: &Arc<Model>, layer: &Layer<'_>) {
    let is_unchanged = |old: &Arc<Command>| model.commands.get(&old.name).is_some_and(|new| new.is_sent_like(old));
    let needs_rewording = !parent.commands.values().all(is_unchanged);
    let rewording = needs_rewording.then(|| Arc::new(Rewording { from: parent.clone(), to: model.commands.clone() }));
    for (name, command) in &mut model.commands {
        let Some(old) = parent.commands.get(name) else { continue };
        let command = Arc::make_mut(command);
        if layer.commands.get(name).is_none_or(|entry| entry.0.undo.is_none()) {
            command.rewordings = old.rewordings.iter().chain(&rewording).cloned().collect();
        }
        command.is_reshaped =
            old.is_reshaped || !command.orders_arguments_like(old) || command.reply.is_some() != old.reply.is_some();
        for index in 0..command.args.len() {
            let is_added = command.counterpart(index, old).is_none_or(|index| old.args[index].is_added);
            command.args[index].is_added = is_added;
        }
    }
}
