//! What a case takes for granted about the commands that it sends. A changed profile can make it untrue.

use super::Op;
use crate::model::{Command, Model};
use std::{collections::BTreeMap, sync::Arc};

#[derive(Clone, Debug, Default)]
pub struct Presumptions {
    uses: BTreeMap<String, Uses>,
    /// The present step gives bytes, and no command's name.
    is_spelled_out: bool,
    /// The command whose reply the next step may read.
    last: Option<Arc<Command>>,
    /// An earlier command's reply has not been read yet.
    has_unread_reply: bool,
    /// A key has moved, so a code may come at any time.
    keys_were_used: bool,
}

#[derive(Clone, Debug, Default)]
struct Uses {
    is_spelled_out: bool,
    has_undocumented_values: bool,
    /// How often it is sent with no step after it that takes whatever reply it has.
    presumed_replies: usize,
}

impl Presumptions {
    pub fn begin(&mut self, op: &Op) {
        self.is_spelled_out = !matches!(op, Op::Send(_, Some(_)));
        match op {
            Op::Expect(_) if op.takes_any_reply() => self.note_reply_taken(),
            Op::Expect(_) => self.has_unread_reply = false,
            Op::Press(..) | Op::Release(_) => self.keys_were_used = true,
            _ => {}
        }
    }

    /// The last command's reply is read, whatever the profile makes it.
    pub fn note_reply_taken(&mut self) {
        self.has_unread_reply = false;
        if let Some(uses) = self.last.take().and_then(|command| self.uses.get_mut(&command.name)) {
            uses.presumed_replies = uses.presumed_replies.saturating_sub(1);
        }
    }

    /// No reply and no key code is on its way.
    pub fn is_quiet(&self) -> bool {
        !self.has_unread_reply && !self.keys_were_used
    }

    /// The closing queries have been answered, so nothing is left over from the steps before them.
    pub fn note_frame_closed(&mut self) {
        self.has_unread_reply = false;
        self.keys_were_used = false;
    }

    /// For the step that begins the command. A later one may finish it with any bytes.
    pub fn note_begun(&mut self, command: &Arc<Command>, args: &[u8]) {
        let uses = self.uses.entry(command.name.clone()).or_default();
        uses.is_spelled_out |= self.is_spelled_out;
        uses.has_undocumented_values |= self.is_spelled_out && !command.allows(args);
        uses.presumed_replies += 1;
        self.has_unread_reply |= command.reply.is_some();
        self.last = Some(command.clone());
    }

    /// The commands that the case sends, and that this model lacks.
    pub fn lacked_by<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = &'a String> {
        self.uses.keys().filter(|name| !model.commands.contains_key(*name))
    }

    /// `self` is of a case under `model`, and `as_written` is of the same case under the profile that it was written
    /// for. Gives the command that it no longer fits, if any.
    pub fn broken<'a>(&self, model: &Model, as_written: &Self, base: &'a Model) -> Option<&'a str> {
        let is_broken = |was: &Command| {
            let then = as_written.uses.get(&was.name)?;
            let now = self.uses.get(&was.name);
            let Some(command) = model.commands.get(&was.name) else {
                // Its bytes may have become those of another command.
                let heir = model
                    .commands
                    .values()
                    .find(|other| other.code[0] == was.code[0] && !base.commands.contains_key(&other.name));
                return Some(then.is_spelled_out && heir.is_some_and(|heir| self.uses.contains_key(&heir.name)));
            };
            let has_other_bytes = command.args_length(&[]) != was.args_length(&[])
                || !command.orders_arguments_like(was)
                || command.code != was.code && now.is_none_or(|now| !now.is_spelled_out)
                || now.is_some_and(|now| now.has_undocumented_values && !then.has_undocumented_values);
            let has_another_reply = command.reply != was.reply && now.is_some_and(|now| now.presumed_replies > 0);
            Some(then.is_spelled_out && has_other_bytes || has_another_reply)
        };
        base.commands.values().find(|was| is_broken(was) == Some(true)).map(|was| was.name.as_str())
    }
}
