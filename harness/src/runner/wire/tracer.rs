//! Decodes a link's traffic as it passes, for someone who is watching.

use super::Zero;
use crate::{
    model::Model,
    record::Happening,
    traffic::{Decoder, Line},
};
use std::{sync::Arc, time::Duration};

/// Is given each line of traffic as soon as it is whole.
pub type TrafficSink = Box<dyn FnMut(&Line)>;

/// It does nothing until it is started.
#[derive(Default)]
pub struct Tracer {
    watched: Option<(Decoder, TrafficSink)>,
    /// The I²C read that is under way only polls, so a 00 is no byte.
    is_polling: bool,
}

impl Tracer {
    pub fn start(&mut self, model: Arc<Model>, sink: TrafficSink) {
        self.watched = Some((Decoder::new(model), sink));
    }

    /// From now on the bytes are read as this model's.
    pub fn change_model(&mut self, model: &Arc<Model>) {
        self.with_decoder(Decoder::flush);
        if let Some((decoder, _)) = &mut self.watched {
            *decoder = Decoder::new(model.clone());
        }
    }

    pub(super) fn take_zero_as(&mut self, zero: Zero) {
        self.is_polling = zero == Zero::IsSilence;
    }

    pub(super) fn add(&mut self, at: Duration, what: &Happening) {
        match what {
            Happening::Rx(bytes) if self.is_polling && bytes.0 == [0] => {}
            Happening::Rx(bytes) => self.with_decoder(|decoder| decoder.received(at, &bytes.0)),
            Happening::Tx(bytes) => self.with_decoder(|decoder| decoder.sent(at, &bytes.0)),
            Happening::Nak(bytes) => self.with_decoder(|decoder| decoder.refused(at, &bytes.0)),
            Happening::Note(text) => self.with_decoder(|decoder| decoder.note(at, text)),
        }
    }

    pub fn with_decoder(&mut self, act: impl FnOnce(&mut Decoder)) {
        let Some((decoder, sink)) = &mut self.watched else { return };
        act(decoder);
        for line in decoder.take_lines() {
            sink(&line);
        }
    }
}
