//! The guard's decision on each command, and its notes.

use super::{
    Access, Guard, Permission,
    changes::{Resave, note},
    rates::code_as_divisor,
};
use crate::{
    model::{Argument, Command, Fill, Nvm, PREFIX, Parsed, Role, Stream},
    source::Flaw,
    units::{
        Baud, I2cAddress, LinkKind,
        hex::{self, Hex},
    },
};
use std::{sync::Arc, time::Duration};

#[derive(Debug, thiserror::Error)]
pub enum Denial {
    #[error("{}", .0.cause)]
    Unknown(Flaw),
    #[error("{0}")]
    Firmware(String),
    #[error("{0}")]
    AddressNotFree(String),
    #[error("{0}")]
    Forbidden(String),
}

/// What a piece that was let through asks of the sender.
#[derive(Debug, Default)]
pub struct Admitted {
    /// Each permission that it takes, and what for.
    pub needs: Vec<(Permission, String)>,
    pub one_time_value: Option<Vec<u8>>,
    /// Each command that it begins or ends, with its arguments. Those still to come are taken as their defaults.
    pub commands: Vec<(Arc<Command>, Vec<u8>)>,
    pub last_command: Option<Arc<Command>>,
    pub queries: usize,
    /// How long to leave the module alone afterwards.
    pub busy: Duration,
    /// Where the module should answer afterwards, if the piece tries to move it. One of these is enough.
    pub destinations: Vec<Access>,
}

/// How much of a command a piece holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sent {
    Whole,
    Begun,
}

impl Guard {
    /// Takes one piece from `split`. If it is refused, the guard is left as it was.
    pub fn admit(&mut self, piece: &[u8]) -> Result<Admitted, Denial> {
        let mut stream = self.stream.clone();
        let mut admitted = Admitted::default();
        let mut commands = Vec::new();
        for byte in piece {
            match stream.push(&self.model, *byte) {
                Parsed::Complete(command, args) => commands.push((command, args, Sent::Whole)),
                Parsed::Unknown(code) => {
                    if let Some(why) = self.model.why_not_in_this_revision(|it| it.code.starts_with(&code)) {
                        return Err(Denial::Firmware(why));
                    }
                    let cause = format!("{} has no command FE {}", self.model.name, hex::format(&code));
                    return Err(Denial::Unknown(Flaw::new(
                        cause,
                        "send only commands of its manual, or add this one in a model file",
                    )));
                }
                _ => {}
            }
        }
        // A command is judged as soon as it is begun, because from then on any bytes at all would finish it.
        if let Stream::Arguments(command, given) = &stream {
            commands.push((command.clone(), command.complete(given, Fill::Default), Sent::Begun));
        }
        for (command, args, sent) in &commands {
            self.judge(command, args, *sent, &mut admitted)?;
        }
        for (command, args, sent) in commands {
            self.note(&command, &args, sent);
            if sent == Sent::Whole {
                self.follow(&command, &args, &mut admitted);
                admitted.queries += usize::from(command.reply.is_some());
                admitted.last_command = Some(command.clone());
            }
            admitted.commands.push((command, args));
        }
        self.stream = stream;
        Ok(admitted)
    }

    fn writes_memory(&self, command: &Command) -> bool {
        command.stores() || command.nvm == Nvm::Remember && self.remember
    }

    fn judge(&self, command: &Command, args: &[u8], sent: Sent, admitted: &mut Admitted) -> Result<(), Denial> {
        let name = &command.name;
        if let Some(first) = command.firmware.filter(|_| !command.exists_in(self.firmware)) {
            return Err(Denial::Firmware(format!("{name} needs firmware {first}")));
        }
        // The manuals are unsure how long some texts are, and an FE beyond the true end would start a command unseen.
        if command.args.iter().any(Argument::is_text) && args.contains(&PREFIX) {
            return Err(Denial::Forbidden(format!("the text of {name} holds the byte FE")));
        }
        if command.role == Some(Role::WriteData) && !self.model.reads_back_all_of(command) {
            return Err(Denial::Forbidden(format!(
                "{name} could not be undone, since the data is read at another length"
            )));
        }
        let mut needs = Vec::new();
        if self.writes_memory(command) {
            needs.push((Permission::Nvm, format!("{name} writes to non-volatile memory")));
        }
        // With Remember on, one lost or misread byte is enough to make a write.
        if command.role == Some(Role::Remember) && args != [0] {
            needs.push((Permission::Nvm, "Remember makes settings write to non-volatile memory".into()));
        }
        if command.nvm == Nvm::Once {
            if sent == Sent::Begun {
                return Err(Denial::Forbidden(format!("{name} works only once, so it has to be sent in one step")));
            }
            needs.push((Permission::Irreversible, format!("{name} can never be undone")));
            if let Some(why) = self.permits.refuses_value(args) {
                return Err(Denial::Forbidden(format!("{name} needs --allow irreversible{why}")));
            }
            admitted.one_time_value = Some(args.into());
        }
        if let Some((permission, why)) = needs.iter().find(|(permission, _)| !self.permits.has(*permission)) {
            return Err(Denial::Forbidden(format!("{why}, and needs --allow {permission}")));
        }
        admitted.needs.extend(needs);
        if sent == Sent::Whole { self.keep_within_reach(command, args) } else { Ok(()) }
    }

    /// Refuses to send a module where only the manual override could bring it back, or onto another device.
    fn keep_within_reach(&self, command: &Command, args: &[u8]) -> Result<(), Denial> {
        match command.role {
            Some(Role::BaudCode | Role::BaudDivisor) if self.rates_after(command, args).is_empty() => {
                Err(Denial::Forbidden(format!(
                    "{} is not in the manual, and could put the module out of reach",
                    command.describe(args)
                )))
            }
            Some(Role::Address) if self.link == LinkKind::I2c => match I2cAddress::from_8bit(args[0].into()) {
                Some(address) if self.free_addresses.contains(&address) || Some(address) == self.original.address => {
                    Ok(())
                }
                Some(address) => Err(Denial::AddressNotFree(format!("address {address} is not declared free"))),
                None => Err(Denial::Forbidden(format!("no host can reach a module at 0x{:02X} (8-bit)", args[0]))),
            },
            _ => Ok(()),
        }
    }

    /// The rate that the manual promises, for each crystal that the model may have.
    pub(super) fn rates_after(&self, command: &Command, args: &[u8]) -> Vec<Baud> {
        match *args {
            [code] => {
                self.model.baud_table().iter().filter(|(_, listed)| *listed == code).map(|(rate, _)| *rate).collect()
            }
            [low, high] if command.args[0].range().contains(&u16::from_le_bytes([low, high])) => {
                let cycles = 8.0 * (f64::from(u16::from_le_bytes([low, high])) + 1.0);
                self.model.crystals().iter().map(|crystal| Baud::nearest(crystal / cycles)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Notes what the command may change. Locks are ignored here: one that leaks must not cost the module its settings.
    fn note(&mut self, command: &Command, args: &[u8], sent: Sent) {
        let unknown_before = match command.role {
            Some(Role::BaudCode | Role::BaudDivisor) => {
                let as_divisor = (args.len() == 1).then(|| code_as_divisor(args[0]));
                let rates =
                    [self.now.baud_or_factory()].into_iter().chain(as_divisor).chain(self.rates_after(command, args));
                rates.for_each(|rate| note(&mut self.changes.rates, rate));
                self.original.baud.is_none()
            }
            Some(Role::Address) => {
                let addresses = [self.now.address_or_factory()]
                    .into_iter()
                    .chain(I2cAddress::from_8bit(args[0].into()).filter(|_| sent == Sent::Whole));
                addresses.for_each(|address| note(&mut self.changes.addresses, address));
                self.original.address.is_none()
            }
            Some(Role::Lock) => {
                note(&mut self.changes.unlocks, Hex(command.ending_with(&[0])));
                self.original.lock.is_none()
            }
            Some(Role::WriteData) => {
                note(&mut self.changes.data, Hex(args.into()));
                false
            }
            Some(Role::Remember) => {
                self.changes.remember |= args != [0];
                false
            }
            _ => self.note_setting(command, args, sent),
        };
        if unknown_before {
            self.left_at_default.insert(command.setting.clone());
        }
    }

    /// True if the setting was saved, and will be saved again with the factory's value.
    fn note_setting(&mut self, command: &Command, args: &[u8], sent: Sent) -> bool {
        // A profile may have lost the command that undoes another.
        let undo = command.undo(args, &self.model.values).ok().filter(|undo| self.model.understands(undo));
        let undo = undo.unwrap_or_default();
        let is_the_undo = sent == Sent::Whole && undo == command.with(args) && self.now.lock.unwrap_or(0) == 0;
        if command.role == Some(Role::Route) {
            self.changes.route = true;
        } else if !command.stores() && !undo.is_empty() {
            self.resets.retain(|reset| *reset != undo);
            if !is_the_undo {
                self.resets.push(undo.clone());
            }
        }
        if !self.writes_memory(command) {
            return false;
        }
        let mut stream = Stream::Idle;
        if !undo
            .iter()
            .any(|byte| matches!(stream.push(&self.model, *byte), Parsed::Complete(it, _) if it.nvm != Nvm::Never))
        {
            self.not_restored.insert(command.setting.clone());
            return false;
        }
        let resave =
            Resave { setting: command.setting.clone(), bytes: Hex(undo), under_remember: command.needs_remember() };
        // A resave stays listed even once it has been sent, since the journal is written before the bytes go out.
        if !is_the_undo && !self.changes.resaves.contains(&resave) {
            self.changes.resaves.push(resave);
        }
        true
    }

    /// Follows what the manual says that the command does.
    fn follow(&mut self, command: &Command, args: &[u8], admitted: &mut Admitted) {
        if self.writes_memory(command) {
            self.writes += 1;
            admitted.busy += command.busy;
        }
        let obeyed = self.powered && !self.is_command_locked() && command.links.contains(&self.link);
        let may_move = obeyed && !self.is_locked("speed-lock");
        match (command.role, args) {
            (Some(Role::Lock), [key @ .., level])
                if self.powered && command.ending_with(&[*level]) == command.with(&[key, &[*level]].concat()) =>
            {
                self.now.lock = Some(*level);
                self.stored.lock = Some(*level);
            }
            (Some(role @ (Role::BaudCode | Role::BaudDivisor)), _) => {
                let held_by_jumper = role == Role::BaudCode && self.overridden && self.jumper;
                let rates = if may_move && !held_by_jumper { self.rates_after(command, args) } else { Vec::new() };
                if let Some(rate) = rates.first() {
                    self.now.baud = Some(*rate);
                    self.stored.baud = Some(*rate);
                }
                if self.link == LinkKind::Serial {
                    admitted.destinations = [self.now.on(self.link)]
                        .into_iter()
                        .chain(rates.into_iter().skip(1).map(Access::at_baud))
                        .collect();
                }
            }
            (Some(Role::Address), &[address]) => {
                if may_move {
                    self.now.address = I2cAddress::from_8bit(address.into());
                    self.stored.address = self.now.address;
                }
                if self.link == LinkKind::I2c {
                    admitted.destinations = vec![self.now.on(self.link)];
                }
            }
            (Some(Role::Remember), &[state]) if obeyed || state != 0 => self.remember = state != 0,
            (Some(Role::Route), &[to]) => self.routed_away = (to == 0) != (self.link == LinkKind::I2c),
            (Some(Role::FlowControl), _) => self.flow_control = true,
            _ => {}
        }
    }
}
