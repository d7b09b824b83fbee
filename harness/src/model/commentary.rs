//! The bytes that go to a module, in words.

use super::{Model, Parsed, Stream};
use crate::units::hex;

pub struct Commentary<'a> {
    model: &'a Model,
    stream: Stream,
    /// How many bytes there have been, and where the present command began.
    count: usize,
    began: usize,
}

impl<'a> Commentary<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self { model, stream: Stream::default(), count: 0, began: 0 }
    }

    /// Each command and each stretch of text, with the index of its first byte.
    pub fn of(model: &'a Model, bytes: &[u8]) -> Vec<(usize, String)> {
        let mut commentary = Self::new(model);
        let mut items = commentary.items(bytes);
        if !commentary.stream.is_idle() {
            items.push((commentary.began, "an unfinished command".into()));
        }
        items
    }

    /// Whatever these next bytes complete.
    pub fn on(&mut self, bytes: &[u8]) -> Option<String> {
        self.items(bytes).into_iter().map(|(_, text)| text).reduce(|all, next| all + "; " + &next)
    }

    fn items(&mut self, bytes: &[u8]) -> Vec<(usize, String)> {
        let mut items: Vec<(usize, String)> = Vec::new();
        let mut in_text = false;
        for byte in bytes {
            if self.stream.is_idle() {
                self.began = self.count;
            }
            self.count += 1;
            let parsed = self.stream.push(self.model, *byte);
            let follows_text = std::mem::replace(&mut in_text, matches!(parsed, Parsed::Text));
            match (parsed, items.last_mut().filter(|_| follows_text)) {
                (Parsed::Text, Some((_, text))) => text.insert_str(text.len() - 1, &byte.escape_ascii().to_string()),
                (Parsed::Text, None) => items.push((self.began, format!("text \"{}\"", byte.escape_ascii()))),
                (Parsed::Partial, _) => {}
                (Parsed::Complete(command, args), _) => items.push((self.began, command.describe(&args))),
                (Parsed::Unknown(code), _) => {
                    items.push((self.began, format!("unknown command FE {}", hex::format(&code))))
                }
            }
        }
        items
    }
}
