//! A conversation with one identified module. Every byte of a case goes through the guard and the journal here.

use super::{
    Identity,
    identify::READ_VERSION,
    journal::Journal,
    search::{PROBE, QUIET, probe_with_strays},
    stop::Stop,
    wire::{BABBLE, REPLY_TIMEOUT, Wire, Zero},
};
use crate::{
    guard::{Access, Guard, Permits},
    model::{ActsOn, Command, Role},
    rig::{Equipment, Fixtures, Key, Origin, Payload, Reservation, Rig, RigError, Transfer},
    suite::{Dut, PlannedCase},
    units::{LinkKind, hex, hex::Hex, ms},
};
use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
    time::Duration,
};

/// The time allowed for the module to finish its work, where it cannot be asked. Longer than the default debounce.
pub const SETTLE: Duration = ms(100);

/// How often to ask for a module that has just moved or been switched on.
pub const PATIENT_ATTEMPTS: usize = 4;

/// An open rig.
pub struct Connection {
    pub wire: Wire,
    pub fixtures: Fixtures,
    pub equipment: Equipment,
    pub origin: Origin,
    pub port: String,
    pub advice: Vec<RigError>,
    /// Last, so that it is let go last.
    pub reservation: Reservation,
}

impl From<Rig> for Connection {
    fn from(Rig { clock, link, fixtures, equipment, origin, port, advice, reservation }: Rig) -> Self {
        Self { wire: Wire::new(clock, link), fixtures, equipment, origin, port, advice, reservation }
    }
}

impl Connection {
    /// As dropping it does, but gives an error where that could only print it.
    pub fn close(self) -> Result<(), RigError> {
        drop((self.fixtures, self.wire));
        self.reservation.release()
    }

    /// The module that has answered here, in this rig, as it was found.
    pub fn dut(&self, identity: &Identity, permits: Permits) -> Dut {
        self.dut_found_at(self.found(), identity, permits)
    }

    /// As `subject`, for a module that has to be put back to somewhere else than where it is.
    pub(super) fn dut_found_at(&self, found: Access, identity: &Identity, permits: Permits) -> Dut {
        Dut::new(identity.model.clone(), Some(identity.firmware), self.equipment.clone(), permits, found)
    }

    /// The rate or address in use, with what the rig's owner has declared about the rest.
    pub fn found(&self) -> Access {
        self.wire.place().with(self.equipment.as_found)
    }
}

/// What the current case has left in the air.
#[derive(Debug, Default)]
pub struct Loose {
    /// Bytes have been sent that the module has not been seen to work through.
    pub unconfirmed: bool,
    /// Queries whose replies no step has read.
    pub unread: usize,
    /// A key has moved, so a code may come at any time.
    pub keys_used: bool,
    pub held: BTreeSet<Key>,
    pub sensors_off: bool,
    /// A transaction may have lost bytes.
    pub frame_is_doubtful: bool,
    /// What it took to reach the module, where that was more than the manual says.
    pub surprise: Option<String>,
    /// Bytes that no step expected.
    pub strays: Vec<u8>,
    /// The custom glyphs that the module has been given cause to load.
    pub glyphs_due: [bool; 8],
}

pub struct Session<'a> {
    pub wire: &'a mut Wire,
    pub fixtures: &'a mut Fixtures,
    pub dut: &'a Dut,
    pub guard: Guard,
    pub journal: Option<Journal>,
    pub loose: Loose,
    pub last_command: Option<Arc<Command>>,
    /// The module has answered since the host's rate or its own last changed.
    pub rate_is_sure: bool,
    /// Its answer to FE 36 FE 37.
    pub signature: Vec<u8>,
    /// The customer data or the serial number, as it has to stay. None if it was not read.
    pub stored_data: Option<Hex>,
    pub serial_number_was_set: bool,
    /// Why nothing may be written, whatever the user allows.
    pub write_ban: Option<String>,
    /// Changes are being undone, which has to work even if the journal cannot be written.
    pub is_undoing: bool,
    /// When each command that may not be repeated quickly can next be sent.
    not_before: HashMap<String, Duration>,
}

impl<'a> Session<'a> {
    pub fn new(connection: &'a mut Connection, dut: &'a Dut, identity: &Identity) -> Self {
        Self {
            wire: &mut connection.wire,
            fixtures: &mut connection.fixtures,
            dut,
            guard: dut.guard(dut.permits.clone()),
            journal: None,
            loose: Loose::default(),
            last_command: None,
            rate_is_sure: true,
            signature: identity.signature.clone(),
            stored_data: None,
            serial_number_was_set: false,
            write_ban: None,
            is_undoing: false,
            not_before: HashMap::new(),
        }
    }

    /// Someone else may have left Remember on, and then every setting would be a write.
    pub fn initialise(&mut self) -> Result<(), Stop> {
        let routing = if self.wire.kind() == LinkKind::I2c { self.guard.routing() } else { Vec::new() };
        self.wire.send(&if routing.is_empty() { self.guard.command(Role::Remember, &[0]) } else { routing })
    }

    pub fn update_journal(&mut self) -> Result<(), Stop> {
        let written = self.journal.as_mut().map_or(Ok(()), |journal| journal.update(&self.guard.changes));
        if self.is_undoing { Ok(()) } else { Ok(written?) }
    }

    /// Why this case may not run on this module, though the plan has it.
    pub fn refuses(&self, case: &PlannedCase) -> Option<String> {
        let ban =
            self.write_ban.as_ref().filter(|_| case.cost.needs_nvm).map(|why| format!("it would write, and {why}"));
        let cannot_put_back = case.cost.writes_customer_data && self.guard.original_data.is_none();
        ban.or(
            cannot_put_back.then(|| "it would write customer data, which could not be read and so not put back".into())
        )
    }

    pub fn has_analyser_on_the_display(&self) -> bool {
        self.fixtures.analyser.as_ref().is_some_and(|analyser| analyser.probes.display.is_some())
    }

    /// Two devices at one address could not be parted again, so the user's word that it is free is checked.
    fn check_address_is_free(&mut self, destinations: &[Access]) -> Result<(), Stop> {
        let here = self.wire.place().address;
        for address in destinations.iter().filter_map(|place| place.address).filter(|address| Some(*address) != here) {
            if !self.is_undoing
                && self.wire.transfer(Transfer::new(address.as_7bit(), Payload::Read(1)), None)?.refusal.is_none()
            {
                let fix = "take it out of the free addresses";
                return Err(Stop::Error(format!(
                    "address {address} is declared free, but a device answers there; {fix}"
                )));
            }
        }
        Ok(())
    }

    fn note_glyphs(&mut self, command: &Command, args: &[u8]) {
        match command.args.first().filter(|first| first.name == "id").and(args.first()) {
            Some(id) => self.loose.glyphs_due[usize::from(id % 8)] = true,
            None => self.loose.glyphs_due = [true; 8],
        }
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        if !bytes.is_empty() {
            self.mend_frame()?;
        }
        self.guard.split(bytes).into_iter().try_for_each(|piece| {
            self.send_paced(piece, |wire, pace| match pace {
                None => wire.send(piece),
                Some(pace) => piece.chunks(1).try_for_each(|byte| wire.send(byte).map(|()| wire.rest(pace))),
            })
        })
    }

    /// Passes bytes through the guard and the journal as one piece, and has `deliver` put them on the wire.
    pub fn send_by(
        &mut self,
        bytes: &[u8],
        deliver: impl FnOnce(&mut Wire, &[u8]) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        self.send_paced(bytes, |wire, _| deliver(wire, bytes))
    }

    fn send_paced(
        &mut self,
        piece: &[u8],
        deliver: impl FnOnce(&mut Wire, Option<Duration>) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let before = self.guard.clone();
        let admitted =
            self.guard.admit(piece).map_err(|denial| Stop::Error(format!("the guard stopped a step: {denial}")))?;
        let prepared = if !self.guard.changes.data.is_empty() && self.guard.original_data.is_none() {
            Err(Stop::Error(
                "the customer data could not be read, so it could not be put back, and is not written".into(),
            ))
        } else {
            self.check_address_is_free(&admitted.destinations).and_then(|()| self.update_journal())
        };
        if let Err(stop) = prepared {
            self.guard = before;
            return Err(stop);
        }
        for (command, args) in admitted.commands.iter().filter(|(it, _)| it.acts_on == Some(ActsOn::Glyphs)) {
            self.note_glyphs(command, args);
        }
        self.serial_number_was_set |= admitted.one_time_value.is_some();
        let command = admitted.last_command.as_ref();
        if let Some(time) = command.and_then(|command| self.not_before.get(&command.name)) {
            self.wire.clock.wait_until(*time);
        }
        self.loose.unconfirmed = true;
        self.loose.unread += admitted.queries;
        let was_sure = self.rate_is_sure;
        self.rate_is_sure &= admitted.destinations.is_empty();
        deliver(self.wire, command.map(|command| command.pace).filter(|pace| !pace.is_zero()))?;
        if let Some(command) = command.filter(|command| !command.interval.is_zero()) {
            // The margin covers a module that takes the first reading later than the second.
            self.not_before.insert(command.name.clone(), self.wire.stimulus.latest + command.interval + SETTLE);
        }
        self.last_command = admitted.last_command.or(self.last_command.take());
        if !admitted.busy.is_zero() {
            self.wire.rest(admitted.busy);
        }
        match &admitted.destinations[..] {
            // A lock kept it from being asked after it last moved or was switched on.
            [] if !self.rate_is_sure && !before.expects_answers() && self.guard.expects_answers() => self.meet(),
            [] => Ok(()),
            destinations => {
                // With no change of rate to excuse a lost probe, it means that the command took too many bytes.
                let (here, elsewhere): (Vec<_>, Vec<_>) =
                    destinations.iter().partition(|place| place.is_near(self.wire.place()));
                let is_quiet = was_sure && self.loose.unread == 0 && !self.loose.keys_used;
                match (!here.is_empty()).then(|| self.follow(&[self.wire.place()], 1, is_quiet)) {
                    Some(stayed) if stayed.is_ok() || elsewhere.is_empty() => stayed,
                    _ => self.follow(&elsewhere, PATIENT_ATTEMPTS, is_quiet && here.is_empty()),
                }
            }
        }
    }

    /// Moves the host to where the module should now be, and sends nothing else until it has answered there.
    pub fn follow_to(&mut self, destinations: &[Access], attempts: usize) -> Result<(), Stop> {
        self.follow(destinations, attempts, false)
    }

    /// `minds_strays` says that nothing but the last command can have made the module speak.
    fn follow(&mut self, destinations: &[Access], attempts: usize, minds_strays: bool) -> Result<(), Stop> {
        for place in destinations {
            // A change of rate can garble the line.
            let line_is_clean = minds_strays && (self.wire.kind() == LinkKind::I2c || *place == self.wire.place());
            self.wire.tune(*place)?;
            if !self.guard.expects_answers() {
                return Ok(());
            }
            let may_route = self.dut.model.with_role(Role::Route).is_some();
            let answer = probe_with_strays(self.wire, attempts, REPLY_TIMEOUT / attempts as u32, may_route)?;
            if let Some((_, strays)) = answer.filter(|(reply, _)| self.signature.ends_with(reply)) {
                self.loose.strays.extend(strays.iter().filter(|_| line_is_clean));
                self.guard.found_at(*place);
                self.rate_is_sure = true;
                self.loose.unconfirmed = false;
                return Ok(());
            }
        }
        let places = Vec::from_iter(destinations.iter().map(Access::to_string)).join(" or ");
        Err(Stop::Silent(format!("the module does not answer at {places}, where it should be now"), None))
    }

    /// Sends FE 36 FE 37 and reads up to their answer. A module answers in order, so whatever comes first was
    /// caused by earlier bytes, and nothing is left over for later. Gives what came if the answer did not.
    pub fn close_frame(&mut self, warily: bool) -> Result<Result<(), Vec<u8>>, Stop> {
        if self.loose.keys_used {
            self.wire.rest(SETTLE);
        }
        self.mend_frame()?;
        self.wire.send(&[READ_VERSION, PROBE].concat())?;
        let deadline =
            self.wire.stimulus.latest + REPLY_TIMEOUT + self.wire.latency() + self.wire.time_for(self.signature.len());
        let (noise, mut heard) = (self.guard.noise(), Vec::new());
        for _ in 0..BABBLE {
            let Some(byte) = self.wire.receive(deadline, Zero::IsSilence)? else { break };
            heard.extend(Some(byte).filter(|byte| !noise.contains(byte)));
            if heard.ends_with(&self.signature) {
                break;
            }
        }
        let Some(strays) = heard.strip_suffix(&self.signature[..]) else { return Ok(Err(heard)) };
        self.wire.caught_up();
        // Stray bytes can look like the answer, and then the true one is still to come.
        let may_be_early = warily
            || !strays.is_empty()
            || self.loose.unread > 0
            || !noise.is_empty()
            || self.signature[0] == self.signature[1];
        let after = self.wire.drain(if may_be_early {
            QUIET + self.wire.latency() + self.wire.time_for(4)
        } else {
            Duration::ZERO
        })?;
        self.loose.strays.extend(strays.iter().chain(&after).filter(|byte| !noise.contains(byte)));
        (self.loose.unconfirmed, self.loose.unread) = (false, 0);
        Ok(Ok(()))
    }

    /// Fails unless the module has taken exactly the bytes sent so far, and has said nothing unexpected.
    pub fn check_frame(&mut self) -> Result<(), Stop> {
        if let Err(heard) = self.close_frame(false)? {
            let what = "framing is lost, as the closing FE 36 FE 37 shows";
            return Err(Stop::wrong_bytes(what, hex::format(&self.signature), &heard));
        }
        self.check_strays()
    }

    /// After traffic that was meant to be too much for the module: gets it back in frame, and forgets what it said.
    pub fn reframe(&mut self) -> Result<(), Stop> {
        let earlier = std::mem::take(&mut self.loose.strays);
        self.guard.forget_partial();
        self.wire.drain(Duration::ZERO)?;
        // A waiting command takes the probe's FE, and is answered or not. Either way it is finished.
        self.wire.send(&PROBE)?;
        self.wire.drain(self.wire.time_for(2))?;
        let in_frame = self.close_frame(false)?.is_ok() || self.regain()?;
        (self.loose.strays, self.loose.frame_is_doubtful, self.loose.surprise) = (earlier, false, None);
        if in_frame {
            Ok(())
        } else {
            Err(Stop::Silent("the module did not come back after bytes were lost".into(), None))
        }
    }

    /// Nothing more is sent on top of a transaction that may have lost bytes.
    pub fn mend_frame(&mut self) -> Result<(), Stop> {
        if std::mem::take(&mut self.loose.frame_is_doubtful) { self.reframe() } else { Ok(()) }
    }

    /// Over I²C, a long reply that starts with 00 may be no reply at all. A query sent behind it tells: its answer
    /// comes after exactly `length` bytes, or else there were none. The bytes are left to be received as usual.
    pub fn reply_is_there(&mut self, length: usize) -> Result<bool, Stop> {
        let mut bytes = Vec::from_iter(self.wire.receive(self.wire.now(), Zero::IsData)?);
        let mut is_there = true;
        if bytes == [0] {
            self.wire.send(&PROBE)?;
            self.wire.rest(SETTLE / 4);
            for _ in 0..length {
                bytes.extend(self.wire.receive(self.wire.now(), Zero::IsData)?);
            }
            is_there = bytes.pop().is_some_and(|marker| self.signature.ends_with(&[marker]));
        }
        self.wire.put_back(if is_there { &bytes } else { &[] });
        Ok(is_there)
    }

    pub fn check_strays(&mut self) -> Result<(), Stop> {
        match std::mem::take(&mut self.loose.strays) {
            strays if strays.is_empty() => Ok(()),
            strays => Err(Stop::wrong_bytes("bytes that no step expects", "nothing", &strays)),
        }
    }

    pub fn can_be_asked(&self) -> bool {
        self.rate_is_sure && self.guard.expects_answers()
    }

    /// Lets the module finish with what it was sent, before a fixture acts on it or looks at it.
    pub fn settle(&mut self) -> Result<(), Stop> {
        if !std::mem::take(&mut self.loose.unconfirmed) {
            return Ok(());
        }
        // Asking would swallow replies and key codes that later steps are going to read.
        if self.can_be_asked() && self.loose.unread == 0 && !self.loose.keys_used && self.guard.noise().is_empty() {
            return self.check_frame();
        }
        self.wire.rest(SETTLE);
        Ok(())
    }
}
