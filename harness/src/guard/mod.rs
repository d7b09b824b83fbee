//! Reads every byte on its way to a module: refuses what is not allowed, and notes what will have to be put back.
//!
//! It parses the byte stream and knows nothing of steps, so raw bytes and commands split over steps get the same
//! treatment as named commands. It does no I/O: the planner and the runner each have one.

mod admit;
mod changes;
mod permits;
mod rates;
mod restoration;
mod transaction;

pub use admit::{Admitted, Denial};
pub use changes::{Access, Changes};
pub use permits::{Permission, Permits};
pub use rates::StoredRate;
pub use transaction::I2cStep;

use crate::{
    model::{Fill, Model, Nvm, Parsed, Role, Stream},
    units::{Firmware, I2cAddress, LinkKind, hex::Hex},
};
use std::{collections::BTreeSet, sync::Arc};

/// The module that a guard watches over.
pub struct Guarded {
    pub model: Arc<Model>,
    pub firmware: Firmware,
    pub link: LinkKind,
    /// I²C addresses that the rig's owner says that nothing else uses.
    pub free_addresses: Vec<I2cAddress>,
    /// The rate, address and lock that it has now.
    pub found: Access,
}

#[derive(Clone, Debug)]
pub struct Guard {
    model: Arc<Model>,
    firmware: Firmware,
    link: LinkKind,
    pub permits: Permits,
    free_addresses: Vec<I2cAddress>,
    stream: Stream,

    // What the manual says that the module's state is by now.
    pub original: Access,
    pub original_data: Option<Hex>,
    pub now: Access,
    /// What `now` becomes at the next power-up.
    stored: Access,
    remember: bool,
    routed_away: bool,
    flow_control: bool,
    powered: bool,
    jumper: bool,
    /// It was powered up with the jumper on.
    pub overridden: bool,

    pub changes: Changes,
    /// The rates, addresses and locks of earlier cases. A firmware that failed to save their undoing returns to them.
    pub history: Changes,
    /// Commands that put volatile settings back.
    resets: Vec<Vec<u8>>,

    pub writes: u64,
    /// Settings that were written and cannot be read, so that they end at the factory's value.
    pub left_at_default: BTreeSet<String>,
    /// Settings that were written and that no command can put back.
    pub not_restored: BTreeSet<String>,
}

impl Guard {
    pub fn new(module: Guarded, permits: Permits) -> Self {
        Self {
            model: module.model,
            firmware: module.firmware,
            link: module.link,
            permits,
            free_addresses: module.free_addresses,
            stream: Stream::Idle,
            original: module.found,
            original_data: None,
            now: module.found,
            stored: module.found,
            remember: false,
            routed_away: false,
            flow_control: false,
            powered: true,
            jumper: false,
            overridden: false,
            changes: Changes::default(),
            history: Changes::default(),
            resets: Vec::new(),
            writes: 0,
            left_at_default: BTreeSet::new(),
            not_restored: BTreeSet::new(),
        }
    }

    /// Cuts bytes so that each command that needs care is a piece of its own.
    pub fn split<'a>(&self, bytes: &'a [u8]) -> Vec<&'a [u8]> {
        let mut stream = self.stream.clone();
        let mut cuts = vec![0];
        let mut start = 0;
        for (at, byte) in bytes.iter().enumerate() {
            if stream.is_idle() {
                start = at;
            }
            if let Parsed::Complete(command, _) = stream.push(&self.model, *byte) {
                // Any rememberable setting may be a write, since Remember could come on in these very bytes.
                let moves_or_waits = command.role.is_some() || !command.interval.is_zero() || !command.pace.is_zero();
                if command.nvm != Nvm::Never || moves_or_waits {
                    cuts.extend([start, at + 1]);
                }
            }
        }
        cuts.push(bytes.len());
        cuts.windows(2).map(|cut| &bytes[cut[0]..cut[1]]).filter(|piece| !piece.is_empty()).collect()
    }

    pub fn is_idle(&self) -> bool {
        self.stream.is_idle()
    }

    pub fn is_amid_arguments(&self) -> bool {
        matches!(self.stream, Stream::Arguments(..))
    }

    /// Whether the next byte, whatever it is, could be stored or start a command that stores.
    pub fn is_mid_store(&self) -> bool {
        match &self.stream {
            Stream::Idle => false,
            Stream::Code(_) => true,
            Stream::Arguments(command, _) => command.stores() || command.nvm == Nvm::Remember && self.remember,
        }
    }

    /// The most harmless bytes that finish a half-sent command.
    pub fn completion(&self) -> Vec<u8> {
        match &self.stream {
            Stream::Idle => Vec::new(),
            Stream::Code(code) => {
                let harmless =
                    self.model.commands.values().filter(|it| it.nvm == Nvm::Never && it.code.starts_with(code));
                let shortest = harmless.min_by_key(|command| (command.args.len(), command.reply.is_some()));
                shortest.map(|command| command.ending_with(&[])[1 + code.len()..].to_vec()).unwrap_or_default()
            }
            Stream::Arguments(command, _) if command.role == Some(Role::Address) => {
                vec![self.now.address_or_factory().as_8bit()]
            }
            // A high byte of 0 could leave a divisor below its range, and 1 never does.
            Stream::Arguments(command, given) if command.role == Some(Role::BaudDivisor) && given.len() == 1 => vec![1],
            Stream::Arguments(command, given) => command.complete(given, Fill::Default).split_off(given.len()),
        }
    }

    pub fn forget_partial(&mut self) {
        self.stream = Stream::Idle;
    }

    fn is_locked(&self, lock: &str) -> bool {
        i64::from(self.now.lock.unwrap_or(0)) & self.model.number(lock) != 0
    }

    pub fn is_command_locked(&self) -> bool {
        self.is_locked("command-lock")
    }

    /// Whether a query sent now should be answered.
    pub fn expects_answers(&self) -> bool {
        self.powered && self.is_idle() && !self.is_command_locked() && !self.routed_away
    }

    /// Bytes that the module may send at any time.
    pub fn noise(&self) -> &'static [u8] {
        if self.flow_control { &[0xFE, 0xFF] } else { &[] }
    }

    pub fn is_powered(&self) -> bool {
        self.powered
    }

    pub fn has_jumper(&self) -> bool {
        self.jumper
    }

    pub fn set_jumper(&mut self, on: bool) {
        self.jumper = on;
    }

    pub fn set_power(&mut self, on: bool) {
        if on && !self.powered {
            self.overridden = self.jumper;
            self.now = if self.jumper { Access::factory(self.link) } else { self.stored };
            self.changes.note_place(self.now, self.original);
        }
        if !on {
            self.remember = false;
            self.routed_away = false;
            self.flow_control = false;
            self.resets.clear();
            self.forget_partial();
        }
        self.powered = on;
    }

    /// The module was found here, whatever was expected.
    pub fn found_at(&mut self, place: Access) {
        let place =
            Access { baud: place.baud.or(self.now.baud), address: place.address.or(self.now.address), ..self.now };
        if !self.overridden {
            self.stored = Access { lock: self.stored.lock, ..place };
        }
        self.now = place;
        self.changes.note_place(place, self.original);
    }

    /// A search had to unlock the module, so restoring has to save that in every way.
    pub fn was_unlocked(&mut self) {
        self.now.lock = Some(0);
        self.writes += 1;
        self.changes.unlocks = self.model.unlocks().into_iter().map(Hex).collect();
    }

    /// The customer data was found to be this, though no command wrote it.
    pub fn note_damaged_data(&mut self, found: Hex) {
        changes::note(&mut self.changes.data, found);
    }

    /// Has `restoration` save the original rate or address and lock, whether or not they were seen to change.
    pub fn resave_access(&mut self) {
        self.changes.unlocks = self.model.unlocks().into_iter().map(Hex).collect();
        self.changes.rates.extend(self.original.baud);
        self.changes.addresses.extend(self.original.address);
    }

    /// Has `restoration` save the factory's routing of replies, which is to serial.
    pub fn resave_routing(&mut self) {
        let Some(route) = self.model.with_role(Role::Route).filter(|_| self.link == LinkKind::Serial) else { return };
        let bytes = Hex(route.ending_with(&[1]));
        self.changes.resaves.push(changes::Resave { setting: route.setting.clone(), bytes, under_remember: true });
    }

    /// Everything has been put back.
    pub fn restored(&mut self) {
        self.history.add_access(&std::mem::take(&mut self.changes));
        self.now = self.original;
        self.stored = self.original;
        self.remember = false;
        self.flow_control = false;
        self.resets.clear();
    }
}

#[cfg(test)]
mod tests;
