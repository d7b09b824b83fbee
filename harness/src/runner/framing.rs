//! Whether the host and the module are in step: at one rate, between commands, and with no reply on its way.
//! It talks to the wire alone, and sends nothing but FE 36 and FE 37.

use super::{
    search::QUIET,
    stop::Stop,
    wire::{BABBLE, REPLY_TIMEOUT, Wire, Zero},
};
use crate::units::ms;
use std::time::Duration;

/// The time allowed for the module to finish its work, where it cannot be asked. Longer than the default debounce.
pub const SETTLE: Duration = ms(100);

/// What the closing FE 36 FE 37 showed.
pub enum Frame {
    Intact,
    /// These bytes came, and not the answer.
    Lost(Vec<u8>),
}

impl Frame {
    pub fn is_intact(&self) -> bool {
        matches!(self, Self::Intact)
    }
}

/// How far to trust the first bytes that look like the closing answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Care {
    Usual,
    /// Something has gone wrong, so listen on for more.
    Wary,
}

/// What the module did that no step expected.
#[derive(Debug, Default)]
pub struct Anomalies {
    strays: Vec<u8>,
    /// What it took to reach the module, where that was more than the manual says.
    recovery_note: Option<String>,
}

pub struct Framing {
    /// FE 36 FE 37, or on a model with no FE 36, FE 37 twice.
    queries: [u8; 4],
    /// The module's answer to them.
    signature: Vec<u8>,
    /// The module has answered since the host's rate or its own last changed.
    rate_is_confirmed: bool,
    /// Bytes have been sent that the module has not been seen to work through.
    has_unconfirmed_bytes: bool,
    /// Queries whose replies no step has read.
    unread_replies: usize,
    /// When a key last moved in this case. From the first move on, a code may come at any time.
    key_moved_at: Option<Duration>,
    /// A transaction may have lost bytes.
    is_in_doubt: bool,
    anomalies: Anomalies,
}

impl Framing {
    pub fn new(queries: [u8; 4], signature: Vec<u8>) -> Self {
        Self {
            queries,
            signature,
            rate_is_confirmed: true,
            has_unconfirmed_bytes: false,
            unread_replies: 0,
            key_moved_at: None,
            is_in_doubt: false,
            anomalies: Anomalies::default(),
        }
    }

    /// Forgets all that belongs to one case.
    pub fn end_case(&mut self) {
        *self = Self {
            rate_is_confirmed: self.rate_is_confirmed,
            ..Self::new(self.queries, std::mem::take(&mut self.signature))
        };
    }

    pub fn signature(&self) -> &[u8] {
        &self.signature
    }

    /// The last byte of the module's answer to FE 37.
    pub fn type_byte(&self) -> u8 {
        self.signature.last().copied().unwrap_or_default()
    }

    pub fn rate_is_confirmed(&self) -> bool {
        self.rate_is_confirmed
    }

    pub fn confirm_rate(&mut self) {
        self.rate_is_confirmed = true;
    }

    pub fn doubt_rate(&mut self) {
        self.rate_is_confirmed = false;
    }

    pub fn note_sent(&mut self, queries: usize) {
        self.has_unconfirmed_bytes = true;
        self.unread_replies += queries;
    }

    /// Whether bytes were still to be confirmed. From now on they count as confirmed.
    pub fn take_unconfirmed(&mut self) -> bool {
        std::mem::take(&mut self.has_unconfirmed_bytes)
    }

    pub fn unread_replies(&self) -> usize {
        self.unread_replies
    }

    pub fn note_reply_read(&mut self) {
        self.unread_replies = self.unread_replies.saturating_sub(1);
    }

    pub fn note_power_moved(&mut self) {
        self.rate_is_confirmed = false;
        self.unread_replies = 0;
    }

    pub fn keys_were_used(&self) -> bool {
        self.key_moved_at.is_some()
    }

    pub fn key_moved_at(&self) -> Option<Duration> {
        self.key_moved_at
    }

    pub fn note_key_moved(&mut self, when: Duration) {
        self.key_moved_at = Some(when);
    }

    /// No reply and no key code is on its way.
    pub fn is_quiet(&self) -> bool {
        self.unread_replies == 0 && !self.keys_were_used()
    }

    pub fn note_bytes_may_be_lost(&mut self) {
        self.is_in_doubt = true;
    }

    /// Whether bytes may have been lost. The caller has to get the module back in frame.
    pub fn take_doubt(&mut self) -> bool {
        std::mem::take(&mut self.is_in_doubt)
    }

    pub fn note_strays(&mut self, bytes: &[u8]) {
        self.anomalies.strays.extend(bytes);
    }

    /// Fails if bytes have come that no step expected, and forgets them.
    pub fn check_strays(&mut self) -> Result<(), Stop> {
        let strays = std::mem::take(&mut self.anomalies.strays);
        if strays.is_empty() {
            Ok(())
        } else {
            Err(Stop::wrong_bytes("bytes that no step expects", "nothing", &strays))
        }
    }

    pub fn forget_strays(&mut self) {
        self.anomalies.strays.clear();
    }

    /// The first note is the one that is kept.
    pub fn note_recovery(&mut self, recovery_note: String) {
        self.anomalies.recovery_note.get_or_insert(recovery_note);
    }

    pub fn take_recovery_note(&mut self) -> Option<String> {
        self.anomalies.recovery_note.take()
    }

    /// With `put_back`, brackets an exchange whose anomalies are not to be held against the case.
    pub fn set_aside(&mut self) -> Anomalies {
        std::mem::take(&mut self.anomalies)
    }

    pub fn put_back(&mut self, anomalies: Anomalies) {
        self.anomalies = anomalies;
    }

    /// Sends the closing queries and reads up to their answer. A module answers in order, so whatever comes first was
    /// caused by earlier bytes, and nothing is left over for later. `noise` are bytes that may come at any time.
    pub fn close(&mut self, wire: &mut Wire, noise: &[u8], care: Care) -> Result<Frame, Stop> {
        wire.send(&self.queries)?;
        let deadline = wire.stimulus().latest + REPLY_TIMEOUT + wire.latency() + wire.time_for(self.signature.len());
        let mut heard = Vec::new();
        for _ in 0..BABBLE {
            let Some(byte) = wire.receive(deadline, Zero::IsSilence)? else { break };
            if !noise.contains(&byte) {
                heard.push(byte);
            }
            if heard.ends_with(&self.signature) {
                break;
            }
        }
        let Some(strays) = heard.strip_suffix(&self.signature[..]) else { return Ok(Frame::Lost(heard)) };
        wire.caught_up();
        // Stray bytes can look like the answer, and then the true one is still to come.
        let may_be_early = care == Care::Wary
            || !strays.is_empty()
            || self.unread_replies > 0
            || !noise.is_empty()
            || self.signature[0] == self.signature[1];
        let quiet = if may_be_early { QUIET + wire.latency() + wire.time_for(4) } else { Duration::ZERO };
        let after = wire.drain(quiet)?;
        self.anomalies.strays.extend(strays.iter().chain(&after).filter(|byte| !noise.contains(byte)));
        self.has_unconfirmed_bytes = false;
        self.unread_replies = 0;
        Ok(Frame::Intact)
    }
}
