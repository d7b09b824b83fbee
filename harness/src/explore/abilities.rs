//! What a search may send to one module, and what its rig can do and see.

use super::action::{Action, Part};
use crate::{
    expr::Value,
    guard::{Permission, Permits},
    model::{ActsOn, Command, Model, Nvm, Role},
    rig::{Fixture, Key, OperatorTasks},
    suite::{Dut, Skip},
    units::LinkKind,
};
use std::sync::Arc;

#[derive(Clone)]
pub struct Abilities {
    dut: Arc<Dut>,
    /// What only a person could look at. Nobody wants to be asked thousands of times.
    operator: OperatorTasks,
    commands: Vec<Arc<Command>>,
}

impl Abilities {
    pub fn new(dut: Arc<Dut>, operator: OperatorTasks) -> Self {
        let mut abilities = Self { dut, operator, commands: Vec::new() };
        let usable = abilities.model().commands.values().filter(|command| abilities.is_usable(command));
        abilities.commands = usable.cloned().collect();
        abilities
    }

    fn is_usable(&self, command: &Command) -> bool {
        let permits = &self.dut.permits;
        let is_for_this_rig = match command.role {
            // Its marks may come at any time, and would hide a stray byte.
            Some(Role::FlowControl) => false,
            Some(Role::Address) => self.is_serial() || self.has(Fixture::FreeAddress),
            _ if command.name.starts_with("one-wire-") => self.has_a_documented_reply_to(command),
            _ => true,
        };
        let may_switch = permits.has(Permission::Outputs) || self.has(Fixture::Outputs);
        is_for_this_rig
            && Skip::of_command(&command.name, &self.dut).is_none()
            && command.nvm != Nvm::Once
            && (permits.has(Permission::Nvm) || !writes(command))
            && (may_switch || command.acts_on != Some(ActsOn::Outputs))
    }

    /// The reply to a search of an empty bus is not given, and only the packet of one device fits an I²C reply.
    fn has_a_documented_reply_to(&self, one_wire_command: &Command) -> bool {
        let search_fits = self.dut.equipment.sensors.is_some_and(|count| count == 1 || count > 1 && self.is_serial());
        self.has(Fixture::OneWire) && (one_wire_command.name != "one-wire-search" || search_fits)
    }

    /// From now on, nothing is sent that writes to memory.
    pub fn stop_writing(&mut self) {
        self.commands.retain(|command| !writes(command));
    }

    pub fn may_write(&self) -> bool {
        self.commands.iter().any(|command| writes(command))
    }

    pub fn dut(&self) -> &Dut {
        &self.dut
    }

    pub fn model(&self) -> &Model {
        &self.dut.model
    }

    pub fn is_serial(&self) -> bool {
        self.dut.equipment.link == LinkKind::Serial
    }

    pub fn has(&self, fixture: Fixture) -> bool {
        self.dut.equipment.has(fixture, self.model())
    }

    /// Whether a value or capability of the profile is true.
    pub fn profile_says(&self, name: &str) -> bool {
        self.model().values.get(name) == Some(&Value::Bool(true))
    }

    /// A value of the profile as text, or nothing.
    pub fn profile_text(&self, name: &str) -> String {
        self.model().values.get(name).map(Value::to_string).unwrap_or_default()
    }

    /// Whether the manual gives two lengths for a step of the debounce time.
    pub fn debounce_is_disputed(&self) -> bool {
        let steps = self.model().values.get("debounce-steps").and_then(|steps| steps.to_items().ok());
        steps.is_some_and(|steps| steps.len() > 1)
    }

    pub fn commands(&self) -> &[Arc<Command>] {
        &self.commands
    }

    pub fn can_send(&self, name: &str) -> bool {
        self.commands.iter().any(|command| command.name == name)
    }

    /// None if the command may not be sent, or takes other arguments on this model.
    pub fn command(&self, name: &str, args: &[u8]) -> Option<Action> {
        let command = self.commands.iter().find(|command| command.name == name)?;
        (!command.is_reshaped && command.args_length(args) == args.len())
            .then(|| Action::Command(command.clone(), args.into()))
    }

    pub fn lock(&self, level: u8) -> Option<Action> {
        let command = self.commands.iter().find(|command| command.name == "set-lock")?;
        let whole = command.ending_with(&[level]);
        Some(Action::Command(command.clone(), whole[command.with(&[]).len()..].into()))
    }

    /// An output may drive anything. A fixture that watches one says that this one is wired for testing.
    pub fn may_switch(&self, command: &Command, args: &[u8]) -> bool {
        let is_watched = |output| self.dut.equipment.wired_outputs(self.model()).contains(&output);
        command.acts_on != Some(ActsOn::Outputs)
            || self.dut.permits.has(Permission::Outputs)
            || command.output_number(args).is_none_or(is_watched)
    }

    /// Whether the guard could put back what this command saves, when it does save.
    pub fn can_undo_saving(&self, command: &Command, args: &[u8]) -> bool {
        let mut guard = self.dut.guard(Permits::everything());
        let remember = guard.command(Role::Remember, &[1]);
        let is_admitted = guard.admit(&remember).is_ok() && guard.admit(&command.with(args)).is_ok();
        // The guard would save a setting of 8, which is the wrong one under the other step.
        let has_no_sure_default = command.name == "set-debounce" && self.debounce_is_disputed();
        is_admitted && guard.not_restored.is_empty() && !has_no_sure_default
    }

    pub fn keys(&self) -> Vec<Key> {
        if self.has(Fixture::Keys) { self.dut.equipment.wired_keys(self.model()) } else { Vec::new() }
    }

    pub fn sees(&self, part: Part) -> bool {
        let sees_the_screen = self.has(Fixture::Screen) && !self.operator.screen;
        match part {
            Part::Screen => sees_the_screen,
            Part::Cursor => sees_the_screen && self.has(Fixture::ScreenCursor),
            Part::Light => sees_the_screen && self.has(Fixture::ScreenLight),
            Part::Glyph(_) => sees_the_screen && self.has(Fixture::ScreenPixels),
            Part::Output(number) => {
                self.has(Fixture::Outputs)
                    && !self.operator.outputs
                    && self.dut.equipment.wired_outputs(self.model()).contains(&number)
            }
        }
    }

    /// A view that shows glyphs knows the code in each cell. Any other knows only ASCII.
    pub fn sees_every_code(&self) -> bool {
        self.sees(Part::Glyph(0))
    }

    pub fn visible_parts(&self) -> Vec<Part> {
        let outputs = (1..=self.model().number("outputs") as u8).map(Part::Output);
        let all = [Part::Screen, Part::Cursor, Part::Light].into_iter().chain((0..8).map(Part::Glyph)).chain(outputs);
        all.filter(|part| self.sees(*part)).collect()
    }
}

fn writes(command: &Command) -> bool {
    command.stores() || command.role == Some(Role::Remember)
}
