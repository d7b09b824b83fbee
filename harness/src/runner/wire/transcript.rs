//! What passed on a link: the events of the current case, and the waveform of the whole run if one is being drawn.

use super::{tracer::Tracer, waveform::Waveform};
use crate::{
    measure::Bracket,
    record::{Event, Happening},
    rig::{Payload, Refusal, Transfer, Transferred},
    units::{Baud, hex::Hex},
};
use std::{io, time::Duration};

const MAX_EVENTS: usize = 50_000;

#[derive(Default)]
pub struct Transcript {
    events: Vec<Event>,
    waveform: Option<Waveform>,
    tracer: Tracer,
}

impl Transcript {
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    pub fn take(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    pub fn tracer(&mut self) -> &mut Tracer {
        &mut self.tracer
    }

    pub fn draw_into(&mut self, waveform: Waveform) {
        self.waveform = Some(waveform);
    }

    pub fn finish_drawing(&mut self) -> io::Result<()> {
        match self.waveform.take() {
            Some(waveform) => waveform.finish(),
            None => Ok(()),
        }
    }

    pub fn add(&mut self, at: Duration, what: Happening, gaps: &[Duration]) {
        self.tracer.add(at, &what);
        let what = match self.events.len() {
            ..MAX_EVENTS => what,
            MAX_EVENTS => Happening::Note(format!("the transcript ends here, at its limit of {MAX_EVENTS} events")),
            _ => return,
        };
        self.events.push(Event {
            us: at.as_micros() as u64,
            what,
            means: None,
            gaps: gaps.iter().map(|gap| gap.as_nanos().div_ceil(1000) as u64).collect(),
        });
    }

    /// Serial bytes that began to leave the host at this time.
    pub fn sent(&mut self, at: Duration, bytes: &[u8], baud: Baud) {
        if let Some(waveform) = &mut self.waveform {
            waveform.serial_from_host(at, bytes, baud);
        }
        self.add(at, Happening::Tx(Hex(bytes.into())), &[]);
    }

    /// Serial bytes that had all arrived by this time.
    pub fn received(&mut self, at: Duration, bytes: &[u8], baud: Baud) {
        if let Some(waveform) = &mut self.waveform {
            waveform.serial_from_module(at.saturating_sub(baud.wire_time(bytes.len())), bytes, baud);
        }
        self.add(at, Happening::Rx(Hex(bytes.into())), &[]);
    }

    /// An I²C transaction. `pause` is the time since the one before, where that was on trial.
    pub fn transferred(&mut self, transfer: Transfer<'_>, done: &Transferred, pause: Option<Bracket>) {
        if let Some(waveform) = &mut self.waveform {
            waveform.i2c(transfer, done);
        }
        let written = |bytes: &[u8]| Happening::Tx(Hex(bytes.into()));
        let refused = |bytes: &[u8]| Happening::Nak(Hex(bytes.into()));
        let gaps = Vec::from_iter(pause.iter().chain(&done.gaps).map(|gap| gap.latest));
        let at = done.start.earliest;
        match (transfer.payload, done.refusal) {
            (Payload::Write(bytes), None) => self.add(at, written(bytes), &gaps),
            (Payload::Write(bytes), Some(Refusal::Data(Some(0)))) => self.add(at, refused(&bytes[..1]), &gaps),
            (Payload::Write(bytes), Some(Refusal::Data(Some(index)))) => {
                self.add(at, written(&bytes[..index]), &gaps);
                self.add(at, refused(&bytes[index..=index]), &[]);
            }
            (Payload::Write(bytes), Some(_)) => self.add(at, refused(bytes), &gaps),
            (Payload::Read(_), None) => self.add(at, Happening::Rx(Hex(done.read.clone())), &gaps),
            (Payload::Read(_), Some(_)) => self.add(at, refused(&[]), &gaps),
        }
    }
}
