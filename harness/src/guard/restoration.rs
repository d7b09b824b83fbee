//! The commands that put a module back as it was found.

use super::Guard;
use crate::{
    model::Role,
    units::{Baud, LinkKind},
};

impl Guard {
    /// The model's command of this role, ending in these bytes; empty if it has none.
    pub fn command(&self, role: Role, last: &[u8]) -> Vec<u8> {
        self.model.with_role(role).map(|command| command.ending_with(last)).unwrap_or_default()
    }

    /// Routes replies to the link in use. Remember goes off first, or the routing would be stored.
    pub fn routing(&self) -> Vec<u8> {
        match self.command(Role::Route, &[u8::from(self.link == LinkKind::Serial)]) {
            route if route.is_empty() => route,
            route => [self.command(Role::Remember, &[0]), route].concat(),
        }
    }

    /// What has to be sent before the module will answer again.
    pub fn wake(&self) -> Vec<u8> {
        let unlock = self.changes.unlocks.last().filter(|_| self.is_command_locked()).cloned().unwrap_or_default().0;
        [unlock, if self.routed_away { self.routing() } else { Vec::new() }].concat()
    }

    /// Each command that should set this rate, the surest first.
    pub fn ways_to(&self, baud: Baud) -> Vec<Vec<u8>> {
        let listed = self.model.baud_table().into_iter().filter(|(rate, _)| *rate == baud);
        let divisors =
            self.model.crystals().into_iter().map(|crystal| (crystal / (8.0 * baud.as_f64()) - 1.0).round() as u16);
        let range = self.model.with_role(Role::BaudDivisor).map(|command| command.args[0].range());
        let usable = divisors.filter(|divisor| range.as_ref().is_some_and(|range| range.contains(divisor)));
        let by_divisor = usable.map(|divisor| self.command(Role::BaudDivisor, &divisor.to_le_bytes()));
        listed.map(|(_, code)| self.command(Role::BaudCode, &[code])).chain(by_divisor).collect()
    }

    /// In order: out of the lock, then the settings, then the way in, and last the original lock.
    pub fn restoration(&self) -> Vec<Vec<u8>> {
        let changes = &self.changes;
        let original = self.original;
        let original_lock = original.lock.unwrap_or(0);
        let relocks = original_lock != 0 && changes.are_lasting();
        let saving_unlock = self.model.unlocks().into_iter().next().filter(|_| relocks);
        let remember = |state| self.command(Role::Remember, &[state]);
        let (under_remember, always_saved): (Vec<_>, Vec<_>) = changes.resaves.iter().partition(|it| it.under_remember);

        let mut steps = Vec::from_iter(changes.unlocks.iter().rev().map(|unlock| unlock.0.clone()));
        if steps.is_empty() {
            steps.extend(saving_unlock.clone());
        }
        // A lock may have stopped an earlier "Remember off".
        let volatile = changes.remember.then(|| remember(0)).into_iter().chain(self.resets.iter().rev().cloned());
        steps.push(volatile.flatten().collect());
        let mut remembered = Vec::from_iter(under_remember.iter().flat_map(|it| it.bytes.0.clone()));
        if !remembered.is_empty() {
            remembered = [remember(1), remembered, remember(0)].concat();
        }
        // Saving the factory's routing cuts the replies off, so the link's own follows in the same step.
        steps.push([remembered, if changes.route { self.routing() } else { Vec::new() }].concat());
        steps.extend(always_saved.iter().map(|it| it.bytes.0.clone()));
        if !changes.data.is_empty() {
            steps.push(self.command(Role::WriteData, self.original_data.as_ref().map_or(&[], |data| &data.0)));
        }
        if !changes.addresses.is_empty() {
            steps.push(self.command(Role::Address, &[original.address_or_factory().as_8bit()]));
        }
        if !changes.rates.is_empty() {
            steps.extend(self.ways_to(original.baud_or_factory()).into_iter().take(1));
        }
        steps.extend(saving_unlock.map(|unlock| [&unlock[..unlock.len() - 1], &[original_lock]].concat()));
        steps.retain(|step| !step.is_empty());
        steps
    }
}
