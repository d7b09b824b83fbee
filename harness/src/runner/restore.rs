//! Regains contact with a module, and puts it back as it was found.

use super::{
    search::{Diagnosis, SearchPlan, hunt},
    session::{PATIENT_ATTEMPTS, Session},
    stop::Stop,
};
use crate::{
    guard::{Access, Changes, Permits},
    model::{Model, Role},
    suite::Contact,
    units::{LinkKind, hex::Hex},
};

/// An I²C write can be cut off after FE 33, and the next byte then becomes the address. The FE of a probe would
/// put the module out of every host's reach, so its original address goes first.
pub fn filler(changes: &Changes, original: Access, link: LinkKind) -> Option<u8> {
    (link == LinkKind::I2c && !changes.addresses.is_empty()).then(|| safe_filler(original))
}

/// The byte might land after a lone FE too, so it must not be an opcode that stores.
pub fn safe_filler(original: Access) -> u8 {
    const STORING_OPCODES: [u8; 6] = [0x34, 0x40, 0x98, 0xA4, 0xC2, 0xCA];
    let address = original.address_or_factory().as_8bit();
    if STORING_OPCODES.contains(&address) { Access::default().address_or_factory().as_8bit() } else { address }
}

/// Sends the filler to each place where the module may be.
pub fn fill(wire: &mut super::wire::Wire, places: &[Access], filler: Option<u8>) -> Result<(), Stop> {
    for (place, filler) in places.iter().filter_map(|place| Some((place, filler?))) {
        wire.tune(*place)?;
        match wire.send(&[filler]) {
            Err(Stop::Silent(..)) => {}
            sent => return sent.map(|()| wire.rest(super::session::SETTLE)),
        }
    }
    Ok(())
}

/// If a lock was touched: the commands that were used, the latest first, and then the model's others.
pub fn unlocks_after(changes: &Changes, model: &Model) -> Vec<Vec<u8>> {
    let used = Vec::from_iter(changes.unlocks.iter().rev().map(|unlock| unlock.0.clone()));
    let others =
        Vec::from_iter(model.unlocks().into_iter().filter(|unlock| !used.is_empty() && !used.contains(unlock)));
    [used, others].concat()
}

/// A wrong answer or none is what restoring is there to mend. Only a broken rig stops it.
fn despite_the_module(outcome: Result<(), Stop>) -> Result<(), Stop> {
    match outcome {
        Err(Stop::Wrong(..) | Stop::Silent(..)) => Ok(()),
        other => other,
    }
}

impl Session<'_> {
    fn leads(&self) -> SearchPlan {
        let (guard, link) = (&self.guard, self.wire.kind());
        let (mut places, mut ever) = (vec![guard.now.on(link)], guard.history.clone());
        ever.add_access(&guard.changes);
        for place in guard.changes.places(link).into_iter().chain([guard.original.on(link)]).chain(ever.places(link)) {
            if !places.contains(&place) {
                places.push(place);
            }
        }
        SearchPlan {
            places,
            unlocks: unlocks_after(&ever, &self.dut.model),
            may_route: self.dut.model.with_role(Role::Route).is_some(),
            sweep: !ever.rates.is_empty(),
        }
    }

    fn hunt(&mut self) -> Result<bool, Stop> {
        let leads = self.leads();
        self.wire.note("looking for the module");
        fill(self.wire, &leads.places, filler(&self.guard.changes, self.guard.original, self.wire.kind()))?;
        let Some(trouble) = hunt(self.wire, &leads)? else { return Ok(false) };
        let place = self.wire.place();
        let surprise = match trouble {
            _ if !place.is_near(leads.places[0]) => Some(format!("it was found at {place}")),
            Diagnosis::Locked => Some("it answered only after another unlock".into()),
            Diagnosis::MidCommand => Some("it was waiting for more bytes".into()),
            Diagnosis::None => None,
        };
        self.loose.surprise = self.loose.surprise.take().or(surprise);
        self.guard.found_at(place);
        if trouble == Diagnosis::Locked {
            self.guard.was_unlocked();
        }
        self.rate_is_sure = true;
        self.update_journal()?;
        // A probe's FE may have been taken as the argument of Remember.
        self.initialise()?;
        // A second try covers a firmware that mishandles the greeting itself.
        Ok(self.close_frame(true)?.is_ok() || self.close_frame(true)?.is_ok())
    }

    /// Gets the module to answer again, in frame. False if nothing helps.
    pub fn regain(&mut self) -> Result<bool, Stop> {
        let attempt =
            |outcome: Result<bool, Stop>| if let Err(Stop::Silent(..)) = outcome { Ok(false) } else { outcome };
        self.wire.tune(self.guard.now)?;
        despite_the_module(self.send(&self.guard.completion()))?;
        self.guard.forget_partial();
        despite_the_module(self.send(&self.guard.wake()))?;
        if self.can_be_asked() && attempt(self.close_frame(true).map(|closed| closed.is_ok()))? || attempt(self.hunt())?
        {
            return Ok(true);
        }
        if self.fixtures.power.is_none() {
            return Ok(false);
        }
        self.switch(Contact::Power, false)?;
        self.switch(Contact::Power, true)?;
        self.loose.surprise = Some("it answered only after a power cycle".into());
        attempt(self.hunt())
    }

    fn keep_contact(&mut self) -> Result<(), Stop> {
        let in_frame = self.can_be_asked() && matches!(self.close_frame(false), Ok(Ok(())));
        if in_frame || self.regain()? { Ok(()) } else { Err(Stop::Silent("it stopped answering".into(), None)) }
    }

    /// Undoes what the guard has noted, and checks all that can be checked. The module has to be answering.
    /// Gives any damage that the undoing itself did to the memory, which has been put back too.
    pub fn restore(&mut self) -> Result<Option<Stop>, Stop> {
        // The user allowed the changes, perhaps to an earlier run, and that covers undoing them.
        let permits = std::mem::replace(&mut self.guard.permits, Permits::everything());
        let was_undoing = std::mem::replace(&mut self.is_undoing, true);
        let outcome = self.undo_and_read_back();
        self.guard.permits = permits;
        self.is_undoing = was_undoing;
        let damage = outcome?;
        self.guard.restored();
        self.update_journal()?;
        Ok(damage)
    }

    fn undo_and_read_back(&mut self) -> Result<Option<Stop>, Stop> {
        let steps = self.guard.restoration();
        if steps.is_empty() {
            return Ok(None);
        }
        self.wire.note("restoring");
        let writes_before = self.guard.writes;
        self.carry_out(&steps)?;
        if self.guard.writes == writes_before {
            return Ok(None);
        }
        let damage = self.find_damage("once the settings had been put back")?;
        let Some(original) = self.guard.original_data.clone().filter(|_| damage.is_some()) else { return Ok(damage) };
        self.carry_out(&[self.guard.command(Role::WriteData, &original.0)])?;
        match self.read_stored_data(Some(&original))?.steady() {
            Some(read) if *read == original => Ok(damage),
            read => Err(Stop::wrong("customer data", original, read.map_or("no steady reply".into(), Hex::to_string))),
        }
    }

    /// Only a power cycle shows that what was put back has been saved too. It is done once, at the end of a run.
    /// Gives any damage to the memory that it brought to light, which has been put back.
    pub fn confirm_saved(&mut self) -> Result<Option<Stop>, Stop> {
        let can_read_back = self.guard.writes > 0 && self.stored_data.is_some();
        if self.fixtures.power.is_none() || !self.guard.history.are_lasting() && !can_read_back {
            return Ok(None);
        }
        self.is_undoing = true;
        let outcome = self.check_way_in_after_power_cycle();
        self.rest_fixtures()?;
        outcome?;
        let damage = self.find_damage("after a power cycle")?;
        self.restore()?;
        Ok(damage)
    }

    fn check_way_in_after_power_cycle(&mut self) -> Result<(), Stop> {
        let lost = match self.cycle_power() {
            Err(Stop::Silent(lost, _)) => lost,
            met_or_broken => return met_or_broken,
        };
        let place = match (self.regain()?, !self.guard.changes.unlocks.is_empty()) {
            (true, true) => "it came up locked".into(),
            (true, false) => format!("it came up at {}", self.wire.place()),
            (false, _) => lost,
        };
        Err(Stop::Wrong(format!("its firmware did not save what was put back: after a power cycle {place}"), None))
    }

    fn carry_out(&mut self, steps: &[Vec<u8>]) -> Result<(), Stop> {
        let (link, original) = (self.wire.kind(), self.guard.original);
        let ways_back = self.guard.ways_to(original.baud_or_factory());
        for step in steps {
            let is_the_rate = ways_back.first() == Some(step);
            // The table's code may not give the table's rate, and a PK202-25 has one of two crystals.
            for bytes in if is_the_rate { &ways_back[..] } else { std::slice::from_ref(step) } {
                despite_the_module(self.send(bytes))?;
                self.keep_contact()?;
                if self.wire.place().is_near(original.on(link)) {
                    break;
                }
            }
        }
        if !self.wire.place().is_near(original.on(link)) {
            return Err(Stop::Wrong(
                format!("it stays at {} and will not return to {}", self.wire.place(), original.on(link)),
                None,
            ));
        }
        if self.wire.place() != original.on(link) {
            self.follow_to(&[original.on(link)], PATIENT_ATTEMPTS)?;
        }
        Ok(())
    }
}
