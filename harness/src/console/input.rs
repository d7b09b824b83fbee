//! Where the lines come from: a prompt at a terminal, or else standard input as it is.

use super::prompt::Prompt;
use crate::model::Model;
use std::{
    collections::VecDeque,
    io::{self, BufRead, IsTerminal, Read},
    sync::{
        Arc,
        mpsc::{self, Receiver, RecvTimeoutError, SyncSender},
    },
    time::Duration,
};

/// In bytes. Anything longer is no line that a person or a script meant to give.
const LONGEST_LINE: u64 = 64 * 1024;

pub enum Typed {
    Text(String),
    CtrlC,
    End,
    /// The input cannot be read any further, for this reason.
    Unreadable(String),
}

pub struct Input {
    typed: Receiver<Typed>,
    prompt: Option<Prompt>,
    /// The rest of a paste of several lines.
    pasted: VecDeque<String>,
    lines_read: usize,
}

impl Input {
    pub fn open(model: &Arc<Model>) -> io::Result<Self> {
        let (sender, typed) = mpsc::sync_channel(1);
        let mut prompt = None;
        if io::stdin().is_terminal() {
            prompt = Some(Prompt::open(model.clone(), sender)?);
        } else {
            std::thread::Builder::new().spawn(move || read_pipe(&sender))?;
        }
        Ok(Self { typed, prompt, pasted: VecDeque::new(), lines_read: 0 })
    }

    pub fn is_a_terminal(&self) -> bool {
        self.prompt.is_some()
    }

    /// Of the line last given, counted from 1.
    pub fn line_number(&self) -> usize {
        self.lines_read
    }

    /// One line, or the end of the input. None if neither has come in this time.
    pub fn next(&mut self, prompt_text: &str, patience: Duration) -> Option<Typed> {
        if self.pasted.is_empty() {
            match self.receive(prompt_text, patience)? {
                Typed::Text(text) => self.pasted.extend(text.split(['\n', '\r']).map(str::to_owned)),
                other => return Some(other),
            }
        }
        self.lines_read += 1;
        self.pasted.pop_front().map(Typed::Text)
    }

    fn receive(&mut self, prompt_text: &str, patience: Duration) -> Option<Typed> {
        if let Some(prompt) = &mut self.prompt {
            prompt.show(prompt_text);
        }
        let typed = match self.typed.recv_timeout(patience) {
            Ok(typed) => typed,
            Err(RecvTimeoutError::Timeout) => return None,
            Err(RecvTimeoutError::Disconnected) => Typed::End,
        };
        if let Some(prompt) = &mut self.prompt {
            prompt.note_answered();
        }
        Some(typed)
    }

    /// Lets `print` write whole lines without spoiling one that is being typed.
    pub fn aside(&self, print: impl FnOnce()) {
        match &self.prompt {
            Some(prompt) => prompt.above(print),
            None => print(),
        }
    }
}

fn read_pipe(typed: &SyncSender<Typed>) {
    loop {
        let mut line = Vec::new();
        let next = match io::stdin().lock().take(LONGEST_LINE).read_until(b'\n', &mut line) {
            Ok(0) => Typed::End,
            Ok(length) if length as u64 == LONGEST_LINE => {
                Typed::Unreadable(format!("a line is longer than {} KiB", LONGEST_LINE / 1024))
            }
            Ok(_) if line.contains(&0) => Typed::Unreadable("it is not UTF-8 text".into()),
            Ok(_) => Typed::Text(String::from_utf8_lossy(&line).trim_end_matches(['\r', '\n']).into()),
            Err(error) => Typed::Unreadable(error.to_string()),
        };
        let is_last = !matches!(next, Typed::Text(_));
        if typed.send(next).is_err() || is_last {
            return;
        }
    }
}
