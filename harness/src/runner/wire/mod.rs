//! One link, as a stream of bytes each way. It keeps the I²C delays and records every byte with its time.

mod i2c;
mod meter;
mod waveform;

use waveform::Waveform;

use super::stop::Stop;
use crate::{
    guard::Access,
    interrupt::Interrupt,
    measure::Bracket,
    model::Delays,
    record::{Event, Happening},
    rig::{Clock, Link},
    units::{LinkKind, hex::Hex, ms},
};
use meter::{Meter, Spent, Stopwatch};
use std::{collections::VecDeque, rc::Rc, time::Duration};

/// How long a reply may take where a step sets no limit. Drivers in the field wait 25 to 100 ms.
pub const REPLY_TIMEOUT: Duration = ms(1000);
/// The most bytes taken in one go from a module that will not stop.
pub const BABBLE: usize = 4096;
/// A module answers NAK while it is busy (LK204-25 §4.1.1). No manual says for how long.
const BUSY_TIMEOUT: Duration = ms(1000);
/// How often a long wait looks for a signal.
const SIGNAL_CHECK: Duration = ms(50);
const MAX_EVENTS: usize = 50_000;

/// An I²C read gives 00 when there is nothing to give, so the reader has to say what a 00 means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zero {
    IsData,
    IsSilence,
}

pub struct Wire {
    pub clock: Rc<dyn Clock>,
    pub meter: Rc<Meter>,
    pub link: Link,
    pub delays: Delays,
    /// How long a NAK is retried.
    pub patience: Duration,
    /// None while the module is being put back, which a first signal must not cut short.
    pub interrupt: Option<Interrupt>,
    /// When the module got the last byte or key movement.
    pub stimulus: Bracket,
    /// When the byte last taken had arrived.
    pub arrival: Bracket,
    /// Whether the module has acknowledged anything at its present address.
    pub acknowledged: bool,
    pub waveform: Option<Waveform>,
    inbox: VecDeque<u8>,
    /// At this time there was nothing to read.
    empty_at: Duration,
    line_free_at: Duration,
    last_stop: Option<Bracket>,
    last_look: Bracket,
    transcript: Vec<Event>,
}

impl Wire {
    pub fn new(clock: Rc<dyn Clock>, link: Link) -> Self {
        let meter = Meter::new(clock);
        Self {
            clock: meter.clone(),
            meter,
            link,
            delays: Delays::CAUTIOUS,
            patience: BUSY_TIMEOUT,
            interrupt: None,
            stimulus: Bracket::default(),
            arrival: Bracket::default(),
            acknowledged: false,
            waveform: None,
            inbox: VecDeque::new(),
            empty_at: Duration::ZERO,
            line_free_at: Duration::ZERO,
            last_stop: None,
            last_look: Bracket::default(),
            transcript: Vec::new(),
        }
    }

    pub fn now(&self) -> Duration {
        self.clock.now()
    }

    /// The time until this is dropped is put down to the fixtures.
    pub fn at_a_fixture(&self) -> Stopwatch {
        self.meter.start(Spent::Fixtures)
    }

    pub fn kind(&self) -> LinkKind {
        self.link.kind()
    }

    /// The host's rate, or the address that it calls.
    pub fn place(&self) -> Access {
        match &self.link {
            Link::Serial(_, baud) => Access::at_baud(*baud),
            Link::I2c(_, address) => Access::at_address(*address),
        }
    }

    /// The address that the host calls, in 7-bit form.
    pub fn own_address(&self) -> u8 {
        self.place().address_or_factory().as_7bit()
    }

    pub fn latency(&self) -> Duration {
        if let Link::Serial(line, _) = &self.link { line.latency() } else { Duration::ZERO }
    }

    /// How long the module takes to send this many bytes.
    pub fn time_for(&self, bytes: usize) -> Duration {
        match &self.link {
            Link::Serial(_, baud) => baud.wire_time(bytes),
            Link::I2c(..) => self.delays.read * bytes as u32,
        }
    }

    fn record(&mut self, at: Duration, what: Happening) {
        self.record_with_gaps(at, what, Vec::new());
    }

    fn record_with_gaps(&mut self, at: Duration, what: Happening, gaps: Vec<Duration>) {
        match (&mut self.waveform, &self.link, &what) {
            (Some(waveform), Link::Serial(_, baud), Happening::Tx(bytes)) => {
                waveform.serial(false, at, &bytes.0, *baud)
            }
            (Some(waveform), Link::Serial(_, baud), Happening::Rx(bytes)) => {
                waveform.serial(true, at.saturating_sub(baud.wire_time(bytes.0.len())), &bytes.0, *baud)
            }
            _ => {}
        }
        let what = match self.transcript.len() {
            ..MAX_EVENTS => what,
            MAX_EVENTS => Happening::Note(format!("the transcript ends here, at its limit of {MAX_EVENTS} events")),
            _ => return,
        };
        self.transcript.push(Event {
            us: at.as_micros() as u64,
            what,
            means: None,
            gaps: gaps.iter().map(|gap| gap.as_nanos().div_ceil(1000) as u64).collect(),
        });
    }

    /// Everything from now on is also written to this file, as VCD.
    pub fn draw_into(&mut self, file: std::fs::File) -> std::io::Result<()> {
        let is_sampled = if let Link::I2c(bus, _) = &mut self.link { bus.note_edges() } else { false };
        Waveform::create(file, self.kind(), is_sampled).map(|waveform| self.waveform = Some(waveform))
    }

    pub fn note(&mut self, text: impl Into<String>) {
        self.record(self.now(), Happening::Note(text.into()));
    }

    pub fn transcript(&self) -> &[Event] {
        &self.transcript
    }

    pub fn take_transcript(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.transcript)
    }

    pub fn check_interrupt(&self) -> Result<(), Stop> {
        if self.interrupt.as_ref().is_some_and(Interrupt::is_raised) { Err(Stop::Interrupted) } else { Ok(()) }
    }

    /// Waits until the module has had every byte, and then for `time`. A signal does not cut this short.
    pub fn rest(&self, time: Duration) {
        self.clock.wait_until(self.now().max(self.stimulus.latest) + time);
    }

    /// As `rest`, for waits that a suite asks for, which may be long.
    pub fn wait(&self, time: Duration) -> Result<(), Stop> {
        let end = self.now().max(self.stimulus.latest) + time;
        while self.now() < end {
            self.check_interrupt()?;
            self.clock.wait_until(end.min(self.now() + SIGNAL_CHECK));
        }
        Ok(())
    }

    /// A reply has shown that everything sent has arrived.
    pub fn caught_up(&mut self) {
        self.line_free_at = self.now();
        self.stimulus = Bracket::at(self.now());
    }

    /// Moves the host to another rate or address.
    pub fn tune(&mut self, place: Access) -> Result<(), Stop> {
        let place = place.on(self.kind());
        if place == self.place() {
            return Ok(());
        }
        // A new rate applies at once, even to bytes that are still in the adapter.
        self.rest(self.latency());
        match &mut self.link {
            Link::Serial(line, baud) => {
                *baud = place.baud_or_factory();
                line.set_baud(*baud)?;
            }
            Link::I2c(_, address) => *address = place.address_or_factory(),
        }
        self.acknowledged = false;
        self.note(format!("host moves to {place}"));
        Ok(())
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        let Link::Serial(line, baud) = &mut self.link else {
            return bytes.iter().try_for_each(|byte| self.single(Some(*byte)).map(drop));
        };
        if bytes.is_empty() {
            return Ok(());
        }
        let (before, wire_time) = (self.clock.now(), baud.wire_time(bytes.len()));
        let writing = self.meter.start(Spent::Wire);
        let (written, paced) = (line.write(bytes), line.is_paced());
        drop(writing);
        self.record(before, Happening::Tx(Hex(bytes.into())));
        written?;
        self.line_free_at = self.now().max(self.line_free_at) + wire_time;
        let earliest = if paced { before.max(self.stimulus.earliest) + wire_time } else { before };
        self.stimulus = Bracket { earliest, latest: self.line_free_at };
        Ok(())
    }

    /// When the byte last taken began to leave the module.
    pub fn departure(&self) -> Bracket {
        let Link::Serial(line, baud) = &self.link else { return self.arrival };
        // A receiver has a byte halfway through its stop bit. Those that came with it were sent after it.
        let (frame, behind) = (baud.wire_time(1), baud.wire_time(self.inbox.len()));
        let latest = self.arrival.latest.saturating_sub(if line.is_paced() {
            frame * 9 / 10 + behind * 9 / 10
        } else {
            Duration::ZERO
        });
        Bracket { earliest: self.arrival.earliest.saturating_sub(frame).min(latest), latest }
    }

    /// The I²C read that gave the byte last taken.
    pub fn last_look(&self) -> Bracket {
        self.last_look
    }

    /// Makes these the next bytes to be received.
    pub fn put_back(&mut self, bytes: &[u8]) {
        bytes.iter().rev().for_each(|byte| self.inbox.push_front(*byte));
    }

    /// The next byte from the module, or none if there is still none at `deadline`.
    pub fn receive(&mut self, deadline: Duration, zero: Zero) -> Result<Option<u8>, Stop> {
        self.receive_looking_every(SIGNAL_CHECK, deadline, zero)
    }

    /// The more often it looks, the better `arrival` is known.
    pub fn receive_looking_every(
        &mut self,
        period: Duration,
        deadline: Duration,
        zero: Zero,
    ) -> Result<Option<u8>, Stop> {
        while self.inbox.is_empty() {
            self.check_interrupt()?;
            let start = self.now();
            let (bytes, looked_at) = if let Link::Serial(line, _) = &mut self.link {
                let until = deadline.min(start + period).max(start);
                let mut reading = self.meter.start(Spent::Wire);
                let bytes = line.read(until)?;
                reading.on = if bytes.is_empty() { Spent::Waits } else { Spent::Wire };
                drop(reading);
                if !bytes.is_empty() {
                    self.record(self.now(), Happening::Rx(Hex(bytes.clone())));
                }
                (bytes, until)
            } else {
                let done = self.single(None)?;
                self.last_look = done.start.spanning(done.stop);
                (if done.read == [0] && zero == Zero::IsSilence { Vec::new() } else { done.read }, done.start.earliest)
            };
            if bytes.is_empty() {
                self.empty_at = looked_at;
                // The look itself has to come after the deadline: a late wake-up here says nothing about the module.
                if looked_at >= deadline {
                    return Ok(None);
                }
            }
            self.arrival = Bracket { earliest: self.empty_at.saturating_sub(self.latency()), latest: self.now() };
            self.inbox.extend(bytes);
        }
        Ok(self.inbox.pop_front())
    }

    /// Everything that comes before a pause of `quiet`, within bounds of time and size.
    pub fn drain(&mut self, quiet: Duration) -> Result<Vec<u8>, Stop> {
        let (mut bytes, give_up) = (Vec::new(), self.now() + quiet + 2 * REPLY_TIMEOUT);
        while bytes.len() < BABBLE && self.now() < give_up {
            let Some(byte) = self.receive(self.now() + quiet, Zero::IsSilence)? else { break };
            bytes.push(byte);
        }
        Ok(bytes)
    }
}
