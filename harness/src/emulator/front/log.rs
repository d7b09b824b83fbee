//! `orbitest emulate --log`: what clients send, and what they are answered, in words.
//!
//! It reads the bytes by a profile, and nothing that it finds reaches the emulated module.

use crate::{
    model::Model,
    print::complain,
    traffic::Decoder,
    units::{hex::Hex, ms},
};
use std::{fs::File, io::Write, sync::Arc, time::Duration};

/// After this long with no byte, text and half-sent commands are shown.
const PAUSE: Duration = ms(50);
/// After this long with no byte, a query counts as unanswered.
const PATIENCE: Duration = ms(1000);

pub struct Log {
    decoder: Decoder,
    /// None for standard output.
    file: Option<File>,
    last_byte_at: Duration,
    client_rate: Option<f64>,
}

impl Log {
    /// With no file, the lines are for standard output.
    pub fn new(model: Arc<Model>, file: Option<File>) -> Self {
        Self { decoder: Decoder::new(model), file, last_byte_at: Duration::ZERO, client_rate: None }
    }

    /// Serial bytes from a client whose port is at this rate.
    pub(super) fn sent(&mut self, now: Duration, bytes: &[u8], rate: f64) {
        if bytes.is_empty() {
            return;
        }
        if self.client_rate.replace(rate) != Some(rate) {
            self.decoder.note(now, &format!("the client sends at {rate:.0} baud"));
        }
        self.last_byte_at = now;
        self.decoder.sent(now, bytes);
    }

    pub(super) fn received(&mut self, now: Duration, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.last_byte_at = now;
            self.decoder.received(now, bytes);
        }
    }

    /// A request on the control socket, which carries I²C transactions and works the fixtures.
    pub(super) fn request(&mut self, now: Duration, request: &str, answer: &str) {
        let bytes_of = |words: &[&str]| words.join(" ").parse::<Hex>().unwrap_or_default().0;
        let request = Vec::from_iter(request.split_whitespace());
        let answer = Vec::from_iter(answer.split_whitespace());
        match (&request[..], &answer[..]) {
            (_, ["error", ..]) | (["screen" | "status"], _) => {}
            (["i2c-write", _, bytes @ ..], ["ok", "ack"]) => {
                self.last_byte_at = now;
                self.decoder.sent(now, &bytes_of(bytes));
            }
            (["i2c-write", _, bytes @ ..], _) => self.decoder.refused(now, &bytes_of(bytes)),
            (["i2c-read", ..], ["ok", "ack", bytes @ ..]) => {
                for byte in bytes_of(bytes) {
                    if byte != 0 || self.decoder.awaits_a_reply() {
                        self.received(now, &[byte]);
                    }
                }
            }
            (["i2c-read", ..], _) => self.decoder.refused(now, &[]),
            (["power", "cycle"], _) => {
                self.restart();
                self.decoder.note(now, "power cycle");
            }
            _ => self.decoder.note(now, &request.join(" ")),
        }
    }

    /// The module's power has gone.
    pub(super) fn restart(&mut self) {
        self.decoder.restart();
    }

    /// Shows what would otherwise wait for more bytes.
    pub(super) fn flush(&mut self) {
        self.decoder.flush();
    }

    /// Writes the new lines to the file. With no file, gives them.
    pub(super) fn write_lines(&mut self, now: Duration) -> Vec<String> {
        if now >= self.last_byte_at + PATIENCE {
            self.decoder.silence(now);
        } else if now >= self.last_byte_at + PAUSE {
            self.decoder.flush();
        }
        let lines = self.decoder.take_lines().into_iter().map(|line| format!("{line}\n"));
        let Some(file) = &mut self.file else { return lines.collect() };
        if let Err(error) = file.write_all(String::from_iter(lines).as_bytes()) {
            complain("warning", format!("cannot write the log: {error}; it goes on in standard output"));
            self.file = None;
        }
        Vec::new()
    }
}
