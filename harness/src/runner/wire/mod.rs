//! One link, as a stream of bytes each way. It keeps the I²C delays and records every byte with its time.

mod meter;
mod port;
mod rates;
mod tracer;
mod transcript;
mod waveform;

pub use tracer::TrafficSink;

use super::stop::Stop;
use crate::{
    guard::Access,
    interrupt::Interrupt,
    measure::Bracket,
    model::Delays,
    record::{Event, Happening, TimeRecord},
    rig::{Clock, Link, Pace, Payload, RateSetting, Refusal, RigError, Transfer, Transferred, nearest_setting},
    traffic::Decoder,
    units::{Baud, LinkKind, Time, hex::Hex, ms},
};
use meter::{Meter, Spent, Stopwatch};
use port::PortState;
use rates::KnownRates;
use std::{collections::VecDeque, fs::File, io, rc::Rc, time::Duration};
use tracer::Tracer;
use transcript::Transcript;
use waveform::Waveform;

/// How long a reply may take where a step sets no limit. Drivers in the field wait 25 to 100 ms.
pub const REPLY_TIMEOUT: Duration = ms(1000);
/// The most bytes taken in one go from a module that will not stop.
pub const BABBLE: usize = 4096;
/// A module answers NAK while it is busy (LK204-25 §4.1.1). No manual says for how long.
const BUSY_TIMEOUT: Duration = ms(1000);
/// How often a long wait looks for a signal.
const SIGNAL_CHECK: Duration = ms(50);

/// An I²C read gives 00 when there is nothing to give, so the reader has to say what a 00 means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zero {
    IsData,
    IsSilence,
}

pub struct Wire {
    clock: Rc<dyn Clock>,
    meter: Rc<Meter>,
    link: Link,
    port: PortState,
    rates: KnownRates,
    delays: Delays,
    /// How long a NAK is retried.
    patience: Duration,
    /// None while the module is being put back, which a first signal must not cut short.
    interrupt: Option<Interrupt>,
    stimulus: Bracket,
    arrival: Bracket,
    acknowledged: bool,
    inbox: VecDeque<u8>,
    /// At this time there was nothing to read.
    empty_at: Duration,
    line_free_at: Duration,
    last_stop: Option<Bracket>,
    last_look: Bracket,
    transcript: Transcript,
}

impl Wire {
    pub fn new(clock: Rc<dyn Clock>, link: Link) -> Self {
        let meter = Meter::new(clock);
        Self {
            clock: meter.clone(),
            meter,
            link,
            port: PortState::default(),
            rates: KnownRates::default(),
            delays: Delays::CAUTIOUS,
            patience: BUSY_TIMEOUT,
            interrupt: None,
            stimulus: Bracket::default(),
            arrival: Bracket::default(),
            acknowledged: false,
            inbox: VecDeque::new(),
            empty_at: Duration::ZERO,
            line_free_at: Duration::ZERO,
            last_stop: None,
            last_look: Bracket::default(),
            transcript: Transcript::default(),
        }
    }

    pub fn now(&self) -> Duration {
        self.clock.now()
    }

    pub fn clock(&self) -> &Rc<dyn Clock> {
        &self.clock
    }

    pub fn time_spent(&self) -> TimeRecord {
        self.meter.totals()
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

    /// A transaction with the module, with no pause between its bytes.
    pub fn to_module<'a>(&self, payload: Payload<'a>) -> Transfer<'a> {
        Transfer::new(self.own_address(), payload)
    }

    /// Whether the module has acknowledged anything at its present address.
    pub fn is_acknowledged(&self) -> bool {
        self.acknowledged
    }

    /// The I²C delays that are being kept.
    pub fn delays(&self) -> Delays {
        self.delays
    }

    pub fn keep_delays(&mut self, delays: Delays) {
        self.delays = delays;
    }

    /// Sets how long a NAK is retried, and gives the time that held before.
    pub fn replace_patience(&mut self, patience: Duration) -> Duration {
        std::mem::replace(&mut self.patience, patience)
    }

    /// Sets the signal that cuts waits short, and gives the one that did before.
    pub fn replace_interrupt(&mut self, interrupt: Option<Interrupt>) -> Option<Interrupt> {
        std::mem::replace(&mut self.interrupt, interrupt)
    }

    /// When the module got the last byte, or a key or its power last moved.
    pub fn stimulus(&self) -> Bracket {
        self.stimulus
    }

    /// A fixture has acted on the module, so that is what its next byte answers.
    pub fn note_stimulus(&mut self, when: Bracket) {
        self.stimulus = when;
    }

    /// When the byte last taken had arrived.
    pub fn arrival(&self) -> Bracket {
        self.arrival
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

    pub fn note_pace(&mut self, pace: Pace) {
        if let Link::I2c(bus, _) = &mut self.link {
            bus.note_pace(pace);
        }
    }

    /// What is wrong with the I²C adapter, given that it has this pace.
    pub fn advice_on(&self, pace: Pace) -> Vec<RigError> {
        if let Link::I2c(bus, _) = &self.link { bus.advice_on(pace) } else { Vec::new() }
    }

    /// Everything from now on is also written to this file, as VCD.
    pub fn draw_into(&mut self, file: File) -> io::Result<()> {
        let is_sampled = if let Link::I2c(bus, _) = &mut self.link { bus.note_edges() } else { false };
        self.transcript.draw_into(Waveform::create(file, self.kind(), is_sampled)?);
        Ok(())
    }

    pub fn finish_drawing(&mut self) -> io::Result<()> {
        self.transcript.finish_drawing()
    }

    pub fn tracer(&mut self) -> &mut Tracer {
        self.transcript.tracer()
    }

    pub fn note(&mut self, text: impl Into<String>) {
        self.transcript.add(self.now(), Happening::Note(text.into()), &[]);
    }

    pub fn transcript(&self) -> &[Event] {
        self.transcript.events()
    }

    pub fn take_transcript(&mut self) -> Vec<Event> {
        self.transcript.take()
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
        self.port.note_answer();
    }

    /// The rate nearest to this one that the serial adapter makes.
    pub fn nearest_rate(&mut self, wanted: Baud) -> Result<Baud, Stop> {
        Ok(self.setting_for(wanted)?.made)
    }

    /// Whether the host could talk to a module there.
    pub fn can_reach(&mut self, place: Access) -> Result<bool, Stop> {
        let Some(rate) = place.on(self.kind()).baud else { return Ok(true) };
        Ok(self.setting_for(rate)?.reaches(rate))
    }

    /// For an adapter whose word on its rate cannot be taken. `working` is a rate at which the module has answered.
    pub fn trust_only_standard_rates_and(&mut self, working: Baud) {
        self.rates.trust_only_standard_rates_and(working);
    }

    fn setting_for(&mut self, wanted: Baud) -> Result<RateSetting, Stop> {
        let wanted = self.rates.nearest_trusted(wanted);
        if let Some(setting) = self.rates.setting_for(wanted) {
            return Ok(setting);
        }
        // Asking the adapter changes its rate for a moment, which would garble bytes that are still in it.
        self.clock.wait_until(self.stimulus.latest + self.latency());
        let Some(setting) = self.on_port(|line| nearest_setting(line, wanted))? else {
            return Ok(RateSetting { asked: wanted, made: wanted });
        };
        self.rates.learn(wanted, setting);
        Ok(setting)
    }

    /// Moves the host to another rate or address.
    pub fn tune(&mut self, place: Access) -> Result<(), Stop> {
        let place = place.on(self.kind());
        if place == self.place() {
            return Ok(());
        }
        // A new rate applies at once, even to bytes that are still in the adapter.
        self.rest(self.latency());
        if let Some(rate) = place.baud {
            let setting = self.setting_for(rate)?;
            setting.check_reaches(rate)?;
            self.on_port(|line| line.set_baud(setting.asked))?;
        }
        match &mut self.link {
            Link::Serial(_, baud) => *baud = place.baud_or_factory(),
            Link::I2c(_, address) => *address = place.address_or_factory(),
        }
        self.acknowledged = false;
        self.note(format!("host moves to {place}"));
        Ok(())
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        let written = self.write(bytes);
        self.tracer().with_decoder(Decoder::end_text);
        written
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        let Link::Serial(line, baud) = &self.link else {
            for byte in bytes.chunks(1) {
                self.retry_until_acknowledged(Payload::Write(byte))?;
            }
            return Ok(());
        };
        if bytes.is_empty() {
            return Ok(());
        }
        let baud = *baud;
        let is_paced = line.is_paced();
        let wire_time = baud.wire_time(bytes.len());
        let meter = self.meter.clone();
        let mut before = Duration::ZERO;
        let written = self.on_port(|line| {
            before = meter.now();
            let _writing = meter.start(Spent::Wire);
            line.write(bytes)
        });
        if self.port.is_in_use() {
            self.transcript.sent(before, bytes, baud);
        }
        written?;
        self.line_free_at = self.clock.now().max(self.line_free_at) + wire_time;
        let earliest = if is_paced { before.max(self.stimulus.earliest) + wire_time } else { before };
        self.stimulus = Bracket { earliest, latest: self.line_free_at };
        Ok(())
    }

    /// When the byte last taken began to leave the module.
    pub fn departure(&self) -> Bracket {
        let Link::Serial(line, baud) = &self.link else { return self.arrival };
        // A receiver has a byte halfway through its stop bit. Those that came with it were sent after it.
        let frame = baud.wire_time(1);
        let behind = baud.wire_time(self.inbox.len());
        let on_the_way = if line.is_paced() { frame * 9 / 10 + behind * 9 / 10 } else { Duration::ZERO };
        let latest = self.arrival.latest.saturating_sub(on_the_way);
        Bracket { earliest: self.arrival.earliest.saturating_sub(frame).min(latest), latest }
    }

    /// The I²C read that gave the byte last taken.
    pub fn last_look(&self) -> Bracket {
        self.last_look
    }

    /// Makes these the next bytes to be received.
    pub fn put_back(&mut self, bytes: &[u8]) {
        for byte in bytes.iter().rev() {
            self.inbox.push_front(*byte);
        }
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
            let (bytes, looked_at) = if let Link::Serial(_, baud) = self.link {
                let until = deadline.min(start + period).max(start);
                let bytes = self.read_serial(until)?;
                if !bytes.is_empty() {
                    self.transcript.received(self.clock.now(), &bytes, baud);
                }
                (bytes, until)
            } else {
                self.tracer().take_zero_as(zero);
                let done = self.retry_until_acknowledged(Payload::Read(1));
                self.tracer().take_zero_as(Zero::IsData);
                let done = done?;
                self.last_look = done.start.spanning(done.stop);
                (if done.read == [0] && zero == Zero::IsSilence { Vec::new() } else { done.read }, done.start.earliest)
            };
            if bytes.is_empty() {
                self.empty_at = looked_at;
                // The look itself has to come after the deadline: a late wake-up here says nothing about the module.
                if looked_at >= deadline {
                    self.tracer().with_decoder(|decoder| decoder.silence(looked_at));
                    return Ok(None);
                }
            }
            self.arrival = Bracket { earliest: self.empty_at.saturating_sub(self.latency()), latest: self.now() };
            self.inbox.extend(bytes);
        }
        Ok(self.inbox.pop_front())
    }

    fn read_serial(&mut self, until: Duration) -> Result<Vec<u8>, Stop> {
        let meter = self.meter.clone();
        let read = self.on_port(|line| {
            let mut reading = meter.start(Spent::Wire);
            let bytes = line.read(until)?;
            reading.on = if bytes.is_empty() { Spent::Waits } else { Spent::Wire };
            Ok(bytes)
        })?;
        if read.is_none() {
            self.clock.wait_until(until);
        }
        Ok(read.unwrap_or_default())
    }

    /// Everything that comes before a pause of `quiet`, within bounds of time and size.
    pub fn drain(&mut self, quiet: Duration) -> Result<Vec<u8>, Stop> {
        let give_up = self.now() + quiet + 2 * REPLY_TIMEOUT;
        let mut bytes = Vec::new();
        while bytes.len() < BABBLE && self.now() < give_up {
            let Some(byte) = self.receive(self.now() + quiet, Zero::IsSilence)? else { break };
            bytes.push(byte);
        }
        Ok(bytes)
    }

    /// One I²C transaction, recorded and never repeated. It starts `pause` after the last, or else as the manual asks.
    pub fn transfer(&mut self, transfer: Transfer<'_>, pause: Option<Duration>) -> Result<Transferred, Stop> {
        // Most transactions carry one byte, so the usual pause has to satisfy both rules for writes.
        let usual = match transfer.payload {
            Payload::Write(_) => self.delays.byte.max(self.delays.transaction),
            Payload::Read(_) => self.delays.read.max(self.delays.transaction),
        };
        let Link::I2c(bus, own) = &mut self.link else { return Err(Stop::Error("this link is not I²C".into())) };
        let is_to_the_module = transfer.address == own.as_7bit();
        if let Some(previous) = self.last_stop {
            self.clock.wait_until(previous.latest + pause.unwrap_or(usual));
        }
        let on_the_bus = self.meter.start(Spent::Wire);
        let outcome = bus.transfer(transfer);
        drop(on_the_bus);
        if !is_to_the_module {
            self.note(format!("the next transaction is to 0x{:02X} (7-bit)", transfer.address));
        }
        let written = if let Payload::Write(bytes) = transfer.payload { Some(bytes) } else { None };
        let done = outcome.inspect_err(|_| {
            self.last_stop = Some(Bracket::at(self.now()));
            self.note(format!("bus error on [{}], which is not sent again", Hex(written.unwrap_or_default().into())));
        })?;
        let previous_stop = self.last_stop.replace(done.stop);
        let pause_achieved = pause.and(previous_stop).map(|previous| done.start.after(previous));
        self.transcript.transferred(transfer, &done, pause_achieved);
        self.acknowledged |= is_to_the_module && !matches!(done.refusal, Some(Refusal::Address | Refusal::Somewhere));
        if written.is_some() {
            self.stimulus = done.start.spanning(done.stop);
        }
        Ok(done)
    }

    /// For one byte in a transaction of its own. A NAK then means that nothing was delivered, so trying again repeats
    /// nothing. After any other error nobody knows, and there is no second try.
    fn retry_until_acknowledged(&mut self, one_byte: Payload<'_>) -> Result<Transferred, Stop> {
        let give_up = self.now() + self.patience;
        let mut pause = None;
        loop {
            let done = self.transfer(self.to_module(one_byte), pause)?;
            if done.refusal.is_none() {
                return Ok(done);
            }
            if done.start.earliest >= give_up {
                let address = self.place().address_or_factory();
                return Err(Stop::silent(format!("address {address} answered only NAK for {}", Time(self.patience))));
            }
            // A module may count a refused read as a read, so the pause grows until any module has had enough.
            pause = Some(pause.map_or(self.delays.read, |pause| (pause + pause / 8).min(16 * self.delays.read)));
        }
    }

    /// Puts a test's stand-in between the wire and its link.
    #[cfg(test)]
    pub fn map_link(self, wrap: impl FnOnce(Link) -> Link) -> Self {
        Self { link: wrap(self.link), ..self }
    }
}
