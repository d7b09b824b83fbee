//! All that a measuring procedure may do to the module and the rig. It cannot reach the guard or the journal, and it
//! cannot vouch for the rate or the framing: only an answer from the module does that.

use crate::{
    measure::Bracket,
    model::Command,
    rig::{Analyser, Fixture, Key, RigError, Tap},
    runner::{
        channel::PATIENT_ATTEMPTS,
        expect::expect,
        fixture_control::{Position, required},
        session::Session,
        stop::Stop,
        wire::Wire,
    },
    suite::{Awaited, Contact, Dut, Expectation},
};

pub struct Instruments<'r, 's> {
    session: &'r mut Session<'s>,
    /// The module's answer to FE 36 FE 37.
    signature: Vec<u8>,
}

impl<'r, 's> Instruments<'r, 's> {
    pub fn new(session: &'r mut Session<'s>) -> Self {
        let signature = session.channel().framing().signature().into();
        Self { session, signature }
    }

    pub fn dut(&self) -> &'s Dut {
        self.session.dut()
    }

    pub fn signature(&self) -> &[u8] {
        &self.signature
    }

    /// The last byte of the module's answer to FE 37.
    pub fn type_byte(&self) -> u8 {
        self.signature.last().copied().unwrap_or_default()
    }

    // The link.

    /// For timing, listening and raw transactions. What is sent on it passes no guard, so it has to be harmless
    /// whichever of its bytes are lost.
    pub fn wire(&mut self) -> &mut Wire {
        self.session.wire()
    }

    /// Sends a command through the guard and the journal.
    pub fn send(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        self.session.channel().send(bytes)
    }

    /// As `send`, but `deliver` puts the bytes on the wire, before the pause that has to follow them.
    pub fn send_by<T>(&mut self, bytes: &[u8], deliver: impl FnOnce(&mut Wire) -> Result<T, Stop>) -> Result<T, Stop> {
        self.session.channel().send_by(bytes, deliver)
    }

    pub fn last_command(&mut self) -> Option<&Command> {
        self.session.channel().last_command()
    }

    /// The reply that the manual gives the last command.
    pub fn read_reply(&mut self) -> Result<Vec<u8>, Stop> {
        Ok(expect(self.session.channel(), &Expectation::of(Awaited::Documented))?.bytes)
    }

    /// The procedure has read the reply to the last command from the wire by itself.
    pub fn note_reply_read(&mut self) {
        self.session.channel().framing().note_reply_read();
    }

    /// Fails unless the module has taken exactly the bytes sent so far, and has said nothing unexpected.
    pub fn check_frame(&mut self) -> Result<(), Stop> {
        self.session.channel().check_frame()
    }

    /// After traffic that was meant to be too much for the module: gets it back in frame, and forgets what it said.
    pub fn reframe(&mut self) -> Result<(), Stop> {
        self.session.channel().reframe()
    }

    /// Stray bytes that come during `work` are not held against the case.
    pub fn excusing_strays<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let earlier = self.session.channel().framing().set_aside();
        let outcome = work(self);
        self.session.channel().framing().put_back(earlier);
        outcome
    }

    /// `work` may tune the host to any rate. Afterwards the module has to answer at its own.
    pub fn at_other_rates<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Stop>) -> Result<T, Stop> {
        let home = self.wire().place();
        self.session.channel().framing().doubt_rate();
        let outcome = work(self)?;
        self.session.channel().follow_to(home, 2 * PATIENT_ATTEMPTS)?;
        Ok(outcome)
    }

    // The fixtures.

    /// Gives the time within which the contact moved.
    pub fn set_key(&mut self, key: Key, to: Position) -> Result<Bracket, Stop> {
        self.session.set_key(key, to)
    }

    pub fn tap(&mut self) -> Option<&mut (dyn Tap + 'static)> {
        self.session.fixtures().tap()
    }

    pub fn analyser(&mut self) -> Option<&Analyser> {
        self.session.fixtures().analyser().map(|analyser| &*analyser)
    }

    pub fn with_analyser<T>(&mut self, work: impl FnOnce(&mut Analyser) -> Result<T, RigError>) -> Result<T, Stop> {
        let _working = self.wire().at_a_fixture();
        Ok(work(required(self.session.fixtures().analyser(), Fixture::Tap)?)?)
    }

    /// Cycles the power, and lets `watch` listen to the module as it boots. It is told when the power came on.
    pub fn during_boot<T>(&mut self, watch: impl FnOnce(&mut Self, Bracket) -> Result<T, Stop>) -> Result<T, Stop> {
        self.session.switch(Contact::Power, Position::Off)?;
        self.wire().note("power on");
        let powered = self.session.move_power_switch(Position::On)?;
        let place = self.session.guard().now;
        self.wire().wait_for_port()?;
        self.wire().tune(place)?;
        let outcome = watch(self, powered)?;
        self.session.channel().make_contact()?;
        Ok(outcome)
    }
}
