//! The guarded way to the module. Every byte of a case passes the ledger here before it reaches the wire, and the host
//! follows the module to wherever those bytes move it. It knows no fixture.

use super::{
    framing::{Care, Frame, Framing, SETTLE},
    ledger::Ledger,
    moves::Moves,
    rate_check::{check_rates, safe_divisor_ending, safe_ways_to},
    search::{Diagnosis, PROBE, QUIET, Routing, probe_with_strays, search},
    search_plan::{SearchPlan, fill, filler},
    stop::{Stop, despite_the_module, silence_means_no},
    wire::{REPLY_TIMEOUT, Wire},
};
use crate::{
    guard::{Access, Admitted, Guard},
    model::{ActsOn, Command, Role},
    rig::{Payload, RigError, Transfer},
    suite::Dut,
    units::{Baud, LinkKind, hex},
};
use std::{collections::HashMap, sync::Arc, time::Duration};

/// How often to ask for a module that has just moved or been switched on.
pub const PATIENT_ATTEMPTS: usize = 4;

/// What to make of bytes that come before the answer to a probe.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Strays {
    /// Nothing but the last command can have made the module speak.
    Count,
    Ignore,
}

pub struct Channel<'a> {
    wire: &'a mut Wire,
    dut: &'a Dut,
    framing: Framing,
    ledger: Ledger,
    moves: Moves,
    last_command: Option<Arc<Command>>,
    /// When each command that may not be repeated quickly can next be sent.
    not_before: HashMap<String, Duration>,
    /// The custom glyphs that this case has given the module cause to load.
    glyphs_due: [bool; 8],
}

/// Two devices at one address could not be parted again, so the user's word that it is free is checked.
fn check_addresses_are_free(wire: &mut Wire, destinations: &[Access]) -> Result<(), Stop> {
    let here = wire.place().address;
    for address in destinations.iter().filter_map(|place| place.address).filter(|address| Some(*address) != here) {
        if wire.transfer(Transfer::new(address.as_7bit(), Payload::Read(1)), None)?.refusal.is_none() {
            let fix = "take it out of the free addresses";
            return Err(Stop::Error(format!("address {address} is declared free, but a device answers there; {fix}")));
        }
    }
    Ok(())
}

impl<'a> Channel<'a> {
    /// `signature` is the module's answer to its model's signature queries.
    pub fn new(wire: &'a mut Wire, dut: &'a Dut, signature: Vec<u8>) -> Self {
        Self {
            wire,
            dut,
            framing: Framing::new(dut.model.signature_queries(), signature),
            ledger: Ledger::new(dut),
            moves: Moves::default(),
            last_command: None,
            not_before: HashMap::new(),
            glyphs_due: [false; 8],
        }
    }

    pub fn dut(&self) -> &'a Dut {
        self.dut
    }

    /// Bytes sent on it directly pass no guard, so they must be queries that write nothing.
    pub fn wire(&mut self) -> &mut Wire {
        self.wire
    }

    pub fn framing(&mut self) -> &mut Framing {
        &mut self.framing
    }

    pub fn ledger(&mut self) -> &mut Ledger {
        &mut self.ledger
    }

    pub fn guard(&self) -> &Guard {
        self.ledger.guard()
    }

    pub fn moves(&self) -> &Moves {
        &self.moves
    }

    /// Each command that should set this rate and that the host can follow, the surest first.
    pub fn safe_ways_to(&mut self, rate: Baud) -> Result<Vec<Vec<u8>>, Stop> {
        safe_ways_to(self.wire, self.ledger.guard(), rate)
    }

    pub fn last_command(&self) -> Option<&Command> {
        self.last_command.as_deref()
    }

    pub fn glyphs_due(&self) -> [bool; 8] {
        self.glyphs_due
    }

    pub fn expect_every_glyph(&mut self) {
        self.glyphs_due = [true; 8];
    }

    /// Forgets all that belongs to one case.
    pub fn end_case(&mut self) {
        self.framing.end_case();
        self.last_command = None;
        self.glyphs_due = [false; 8];
    }

    pub fn can_be_asked(&self) -> bool {
        self.framing.rate_is_confirmed() && self.guard().expects_answers()
    }

    /// Someone else may have left Remember on, and then every setting would be a write.
    pub fn initialise(&mut self) -> Result<(), Stop> {
        let guard = self.ledger.guard();
        let routing = if self.wire.kind() == LinkKind::I2c { guard.routing() } else { Vec::new() };
        self.wire.send(&if routing.is_empty() { guard.command(Role::Remember, &[0]) } else { routing })
    }

    // Sending.

    pub fn send(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        if !bytes.is_empty() {
            self.mend_frame()?;
        }
        for piece in self.guard().split(bytes) {
            self.send_piece(piece, |wire, pace| {
                if pace.is_zero() {
                    return wire.send(piece);
                }
                for byte in piece.chunks(1) {
                    wire.send(byte)?;
                    wire.rest(pace);
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Passes bytes through the ledger as one piece, and has `deliver` put them on the wire.
    pub fn send_by<T>(&mut self, bytes: &[u8], deliver: impl FnOnce(&mut Wire) -> Result<T, Stop>) -> Result<T, Stop> {
        self.send_piece(bytes, |wire, _| deliver(wire))
    }

    /// Finishes a half-sent command in the most harmless way.
    pub fn complete_command(&mut self) -> Result<(), Stop> {
        match safe_divisor_ending(self.wire, self.ledger.guard(), &[])? {
            Some(ending) => self.send(&[ending]),
            None => self.send(&self.guard().completion()),
        }
    }

    /// `deliver` is told the pause that the command needs after each byte.
    fn send_piece<T>(
        &mut self,
        piece: &[u8],
        deliver: impl FnOnce(&mut Wire, Duration) -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        if !self.framing.is_quiet() && !self.guard().rates_stored_by(piece).is_empty() {
            // Asking the adapter about a rate would garble a reply that is on its way.
            let arrived = self.wire.drain(QUIET + self.wire.latency())?;
            self.wire.put_back(&arrived);
        }
        check_rates(self.wire, self.ledger.guard(), piece)?;
        let would_have_answered = self.guard().expects_answers();
        let rate_was_confirmed = self.framing.rate_is_confirmed();
        let admitted = self.ledger.admit(piece, |it| check_addresses_are_free(self.wire, &it.destinations))?;
        self.note_glyphs(&admitted);
        self.framing.note_sent(admitted.queries);
        if !admitted.destinations.is_empty() {
            self.framing.doubt_rate();
        }

        let command = admitted.last_command;
        if let Some(time) = command.as_ref().and_then(|command| self.not_before.get(&command.name)) {
            self.wire.clock().wait_until(*time);
        }
        let delivered = deliver(self.wire, command.as_ref().map_or(Duration::ZERO, |command| command.pace))?;
        if let Some(command) = command {
            if !command.interval.is_zero() {
                // The margin covers a module that takes the first reading later than the second.
                self.not_before.insert(command.name.clone(), self.wire.stimulus().latest + command.interval + SETTLE);
            }
            self.last_command = Some(command);
        }
        if !admitted.busy.is_zero() {
            self.wire.rest(admitted.busy);
        }

        if !admitted.destinations.is_empty() {
            let strays = if rate_was_confirmed && self.framing.is_quiet() { Strays::Count } else { Strays::Ignore };
            self.follow_a_move(&admitted.destinations, strays)?;
        } else if !rate_was_confirmed && !would_have_answered && self.guard().expects_answers() {
            // A lock kept it from being asked after it last moved or was switched on.
            self.make_contact()?;
        }
        Ok(delivered)
    }

    fn note_glyphs(&mut self, admitted: &Admitted) {
        for (command, args) in admitted.commands.iter().filter(|(it, _)| it.acts_on == Some(ActsOn::Glyphs)) {
            match command.args.first().filter(|first| first.name == "id").and(args.first()) {
                Some(id) => self.glyphs_due[usize::from(id % 8)] = true,
                None => self.expect_every_glyph(),
            }
        }
    }

    // Following the module to another rate or address.

    /// Makes contact where the manual says that the module is by now, as after it was switched on.
    pub fn make_contact(&mut self) -> Result<(), Stop> {
        self.follow_to(self.guard().now.on(self.wire.kind()), PATIENT_ATTEMPTS)
    }

    /// Moves the host to where the module should be, and sends nothing else until it has answered there.
    pub fn follow_to(&mut self, place: Access, attempts: usize) -> Result<(), Stop> {
        self.follow(&[place], attempts, Strays::Ignore)
    }

    fn follow_a_move(&mut self, destinations: &[Access], strays: Strays) -> Result<(), Stop> {
        let here = self.wire.place();
        let elsewhere = Vec::from_iter(destinations.iter().copied().filter(|place| !place.is_near(here)));
        if elsewhere.len() == destinations.len() {
            let followed = self.follow(&elsewhere, PATIENT_ATTEMPTS, strays);
            match followed {
                Ok(()) if self.framing.rate_is_confirmed() => self.moves.note_arrived(self.ledger.guard()),
                Err(Stop::Silent(..)) => self.moves.note_missing_since(here, self.ledger.guard()),
                _ => {}
            }
            return followed;
        }
        // With no change of rate to excuse a lost probe, it means that the command took too many bytes.
        let stayed = self.follow(&[here], 1, strays);
        if stayed.is_ok() || elsewhere.is_empty() {
            return stayed;
        }
        self.follow(&elsewhere, PATIENT_ATTEMPTS, Strays::Ignore)
    }

    fn follow(&mut self, destinations: &[Access], attempts: usize, strays: Strays) -> Result<(), Stop> {
        for place in destinations {
            // A change of rate can garble the line.
            let line_is_clean = self.wire.kind() == LinkKind::I2c || *place == self.wire.place();
            self.wire.tune(*place)?;
            if !self.guard().expects_answers() {
                return Ok(());
            }
            let timeout = REPLY_TIMEOUT / attempts as u32;
            let answer = probe_with_strays(self.wire, attempts, timeout, Routing::of(&self.dut.model))?;
            if let Some((reply, _)) = &answer {
                self.check_is_the_same_module(reply)?;
            }
            if let Some((_, before)) = answer.filter(|(reply, _)| self.framing.signature().ends_with(reply)) {
                if strays == Strays::Count && line_is_clean {
                    self.framing.note_strays(&before);
                }
                self.ledger.note_found_at(*place);
                self.framing.confirm_rate();
                self.framing.take_unconfirmed();
                return Ok(());
            }
        }
        let places = Vec::from_iter(destinations.iter().map(Access::to_string)).join(" or ");
        Err(Stop::silent(format!("the module does not answer at {places}, where it should be now")))
    }

    /// The name of a port that has vanished may have been given to another device. That one is left alone.
    fn check_is_the_same_module(&mut self, type_reply: &[u8]) -> Result<(), Stop> {
        if !self.wire.port_is_new() || type_reply.contains(&self.framing.type_byte()) {
            self.wire.note_module_recognised();
            return Ok(());
        }
        let cause = format!("the port has come back with another device on it, of type {}", hex::format(type_reply));
        Err(self.wire.refuse_port(RigError::new(cause, "give each module a port name of its own")))
    }

    // Keeping in frame.

    pub fn close_frame(&mut self, care: Care) -> Result<Frame, Stop> {
        if let Some(moved_at) = self.framing.key_moved_at() {
            // The key's code has to come before the closing answer.
            self.wire.clock().wait_until(moved_at + SETTLE);
        }
        self.mend_frame()?;
        self.framing.close(self.wire, self.ledger.guard().noise(), care)
    }

    /// Fails unless the module has taken exactly the bytes sent so far, and has said nothing unexpected.
    pub fn check_frame(&mut self) -> Result<(), Stop> {
        if let Frame::Lost(heard) = self.close_frame(Care::Usual)? {
            let what =
                format!("framing is lost, as the closing {} shows", hex::format(&self.dut.model.signature_queries()));
            return Err(Stop::wrong_bytes(&what, hex::format(self.framing.signature()), &heard));
        }
        self.framing.check_strays()
    }

    /// Lets the module finish with what it was sent, before a fixture acts on it or looks at it.
    pub fn settle(&mut self) -> Result<(), Stop> {
        if !self.framing.take_unconfirmed() {
            return Ok(());
        }
        // Asking would swallow replies and key codes that later steps are going to read.
        if self.can_be_asked() && self.framing.is_quiet() && self.guard().noise().is_empty() {
            return self.check_frame();
        }
        self.wire.rest(SETTLE);
        Ok(())
    }

    /// Nothing more is sent on top of a transaction that may have lost bytes.
    pub fn mend_frame(&mut self) -> Result<(), Stop> {
        if self.framing.take_doubt() { self.reframe() } else { Ok(()) }
    }

    /// After traffic that was meant to be too much for the module: gets it back in frame, and forgets what it said.
    /// A module that needs a power cycle for that has hung, which is a failure.
    pub fn reframe(&mut self) -> Result<(), Stop> {
        let earlier = self.framing.set_aside();
        self.ledger.forget_partial_command();
        self.wire.drain(Duration::ZERO)?;
        // A waiting command takes the probe's FE, and is answered or not. Either way it is finished.
        self.wire.send(&PROBE)?;
        self.wire.drain(self.wire.time_for(2))?;
        let is_in_frame = self.close_frame(Care::Usual)?.is_intact() || self.regain()?;
        self.framing.put_back(earlier);
        if is_in_frame { Ok(()) } else { Err(Stop::silent("the module did not come back after bytes were lost")) }
    }

    /// Gets the module to answer again, in frame, by bytes alone. False if none help.
    pub fn regain(&mut self) -> Result<bool, Stop> {
        self.wire.tune(self.ledger.guard().now)?;
        despite_the_module(self.complete_command())?;
        self.ledger.forget_partial_command();
        despite_the_module(self.send(&self.guard().wake()))?;
        if self.can_be_asked() && silence_means_no(self.close_frame(Care::Wary).map(|frame| frame.is_intact()))? {
            return Ok(true);
        }
        silence_means_no(self.search())
    }

    /// Looks wherever this run may have left the module. True if it then answers, in frame.
    pub fn search(&mut self) -> Result<bool, Stop> {
        let guard = self.ledger.guard();
        let link = self.wire.kind();
        let plan = SearchPlan::after(guard, &self.dut.model, link);
        self.wire.note("looking for the module");
        fill(self.wire, &plan.places, filler(&guard.changes, guard.original, link))?;
        let Some(diagnosis) = search(self.wire, &plan)? else { return Ok(false) };
        let place = self.wire.place();
        self.moves.note_found_at(place);
        match diagnosis {
            _ if !place.is_near(plan.places[0]) => self.framing.note_recovery(format!("it was found at {place}")),
            Diagnosis::Locked | Diagnosis::LockedAndRoutedAway => {
                self.framing.note_recovery("it answered only after another unlock".into())
            }
            Diagnosis::MidCommand => self.framing.note_recovery("it was waiting for more bytes".into()),
            // Only the case itself can have routed them away.
            Diagnosis::Answering | Diagnosis::Late | Diagnosis::RoutedAway => {}
        }
        self.ledger.note_found_at(place);
        if diagnosis.was_locked() {
            self.ledger.note_unlocked();
        }
        self.framing.confirm_rate();
        self.ledger.update_journal()?;
        // A probe's FE may have been taken as the argument of Remember.
        self.initialise()?;
        // A second try covers a firmware that mishandles those very commands.
        Ok(self.close_frame(Care::Wary)?.is_intact() || self.close_frame(Care::Wary)?.is_intact())
    }
}
