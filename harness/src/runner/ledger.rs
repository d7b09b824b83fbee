//! What has been changed in the module and must be put back: the guard's notes, the journal that keeps them on disk,
//! and what the module's memory held at first. It never touches the link.

use super::{fixture_control::Position, journal::Journal, stop::Stop};
use crate::{
    guard::{Access, Admitted, Changes, Guard, Permission, Permits},
    model::Role,
    record::MemoryRecord,
    suite::{Dut, PlannedCase},
    units::hex::Hex,
};
use std::path::Path;

pub struct Ledger {
    guard: Guard,
    journal: Option<Journal>,
    /// The customer data or the serial number, as it has to stay. None if it was not read.
    stored_data: Option<Hex>,
    /// The stored data is customer data, which can be written again.
    can_rewrite_data: bool,
    serial_number_was_set: bool,
    /// Why nothing may be written, whatever the user allows.
    write_ban: Option<String>,
    /// Changes are being undone, which has to work even if the journal cannot be written.
    is_undoing: bool,
}

/// What `Ledger::begin_restoring` has lifted, for `end_restoring` to put back.
pub struct Restoring {
    permits: Permits,
    was_undoing: bool,
}

impl Ledger {
    pub fn new(dut: &Dut) -> Self {
        Self {
            guard: dut.guard(dut.permits.clone()),
            journal: None,
            stored_data: None,
            can_rewrite_data: dut.model.with_role(Role::WriteData).is_some(),
            serial_number_was_set: false,
            write_ban: None,
            is_undoing: false,
        }
    }

    /// What the manual says that the module's state is by now.
    pub fn guard(&self) -> &Guard {
        &self.guard
    }

    /// Lets a piece through if the guard and `check` allow it and the journal has it. Otherwise nothing is changed.
    /// Undoing is not held up by `check`.
    pub fn admit(&mut self, piece: &[u8], check: impl FnOnce(&Admitted) -> Result<(), Stop>) -> Result<Admitted, Stop> {
        let before = self.guard.clone();
        let admitted = self.guard.admit(piece)?;
        if let Err(stop) = self.prepare_for(&admitted, check) {
            self.guard = before;
            return Err(stop);
        }
        self.serial_number_was_set |= admitted.one_time_value.is_some();
        Ok(admitted)
    }

    fn prepare_for(
        &mut self,
        admitted: &Admitted,
        check: impl FnOnce(&Admitted) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        if !self.guard.changes.data.is_empty() && self.guard.original_data.is_none() {
            let why = "the customer data could not be read, so it could not be put back, and is not written";
            return Err(Stop::Error(why.into()));
        }
        if !self.is_undoing {
            check(admitted)?;
        }
        self.update_journal()
    }

    /// Why this case may not run on this module, though the plan has it.
    pub fn refuses(&self, case: &PlannedCase) -> Option<String> {
        match &self.write_ban {
            Some(why) if case.cost.needs_nvm => Some(format!("it would write, and {why}")),
            _ if case.cost.writes_customer_data && self.guard.original_data.is_none() => {
                Some("it would write customer data, which could not be read and so not put back".into())
            }
            _ => None,
        }
    }

    pub fn ban_writes(&mut self, why: String) {
        self.guard.permits.granted.remove(&Permission::Nvm);
        self.write_ban = Some(why);
    }

    pub fn write_ban(&self) -> Option<&str> {
        self.write_ban.as_deref()
    }

    pub fn memory_record(&self) -> MemoryRecord {
        MemoryRecord {
            eeprom: None,
            writes: self.guard.writes,
            left_at_default: self.guard.left_at_default.clone(),
            not_restored: self.guard.not_restored.clone(),
        }
    }

    // The journal.

    pub fn keep_journal(&mut self, journal: Journal) {
        self.journal = Some(journal);
    }

    pub fn update_journal(&mut self) -> Result<(), Stop> {
        let Some(journal) = &mut self.journal else { return Ok(()) };
        match journal.update(&self.guard.changes) {
            Err(error) if !self.is_undoing => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// The journal's file, if there is still something in it to put back.
    pub fn open_journal(&self) -> Option<&Path> {
        self.journal.as_ref()?.path().filter(|_| self.guard.changes.are_lasting())
    }

    /// A warning, if the journal's file has outlived its use.
    pub fn journal_left_behind(&self) -> Option<String> {
        self.journal.as_ref()?.left_behind()
    }

    // The stored data.

    pub fn stored_data(&self) -> Option<&Hex> {
        self.stored_data.as_ref()
    }

    /// The customer data or serial number has to stay like this.
    pub fn protect(&mut self, stored_data: Option<Hex>) {
        if self.can_rewrite_data {
            self.guard.original_data = stored_data.clone();
        }
        self.stored_data = stored_data;
    }

    /// Takes what the memory was read back to hold, and says whether that is damage.
    /// Damaged customer data is noted, to be put back. A serial number cannot be.
    pub fn note_read_back(&mut self, found: &Hex, name: &str) -> Result<bool, Stop> {
        let was_set_on_purpose = std::mem::take(&mut self.serial_number_was_set);
        if self.stored_data.as_ref() == Some(found) {
            return Ok(false);
        }
        if self.can_rewrite_data {
            self.guard.note_damaged_data(found.clone());
            self.update_journal()?;
            return Ok(true);
        }
        self.stored_data = Some(found.clone());
        if !was_set_on_purpose {
            self.guard.not_restored.insert(name.into());
        }
        Ok(!was_set_on_purpose)
    }

    // Undoing.

    pub fn begin_undoing(&mut self) {
        self.is_undoing = true;
    }

    pub fn end_undoing(&mut self) {
        self.is_undoing = false;
    }

    /// The user allowed the changes, perhaps to an earlier run, and that covers undoing them.
    pub fn begin_restoring(&mut self) -> Restoring {
        Restoring {
            permits: std::mem::replace(&mut self.guard.permits, Permits::everything()),
            was_undoing: std::mem::replace(&mut self.is_undoing, true),
        }
    }

    pub fn end_restoring(&mut self, restoring: Restoring) {
        self.guard.permits = restoring.permits;
        self.is_undoing = restoring.was_undoing;
    }

    /// Everything has been put back.
    pub fn note_restored(&mut self) -> Result<(), Stop> {
        self.guard.restored();
        self.update_journal()
    }

    /// Takes on the changes that a killed run made.
    pub fn inherit(&mut self, changes: Changes) {
        self.guard.changes = changes;
    }

    /// Has restoring save the original rate or address, lock and routing, whether or not they were seen to change.
    pub fn resave_access(&mut self) {
        self.guard.resave_access();
        self.guard.resave_routing();
    }

    // What happens to the module other than by the bytes that were admitted.

    pub fn note_found_at(&mut self, place: Access) {
        self.guard.found_at(place);
    }

    pub fn note_unlocked(&mut self) {
        self.guard.was_unlocked();
    }

    pub fn note_power(&mut self, now: Position) {
        self.guard.set_power(now.is_on());
    }

    pub fn note_jumper(&mut self, now: Position) {
        self.guard.set_jumper(now.is_on());
    }

    pub fn forget_partial_command(&mut self) {
        self.guard.forget_partial();
    }
}
