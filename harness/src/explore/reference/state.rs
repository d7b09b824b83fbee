//! All that is known of a module, and how text, commands and a power cycle change that.

use super::{
    effect::Effect,
    glyphs::{Glyph, Glyphs},
    keypad::Keypad,
    screen::{Rules, Screen},
    settings::{Setting, Settings},
};
use crate::{
    explore::{
        abilities::Abilities,
        readings::{Doubt, Readings},
    },
    model::{Command, Nvm, Role},
};

/// If a manual gives two lengths for the startup screen, this is the shorter.
const SHORT_STARTUP_SCREEN: usize = 40;

/// Something in the module's memory.
#[derive(Clone, Debug)]
pub enum Stored {
    /// The unit's own, which nothing should have changed.
    AsFound,
    Written(Vec<u8>),
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lock {
    Speed,
    Setting,
    Command,
    Display,
}

/// Its parts keep their own state private. The functions of this module's neighbours read them.
#[derive(Clone)]
pub struct State<'a> {
    pub abilities: &'a Abilities,
    pub readings: &'a Readings,
    pub settings: Settings,
    pub screen: Screen,
    pub glyphs: Glyphs,
    pub keypad: Keypad,
    pub data: Stored,
    /// The data as it was found has been captured.
    pub data_was_read: bool,
    pub startup_screen: Stored,
    /// Nothing has been drawn since power-up. Whether the first text clears the startup screen is not said.
    pub shows_startup_screen: bool,
    pub remember: bool,
    pub lock_level: u8,
}

impl<'a> State<'a> {
    pub fn as_found(abilities: &'a Abilities, readings: &'a Readings) -> Self {
        let model = abilities.model();
        Self {
            abilities,
            readings,
            settings: Settings::default(),
            screen: Screen::unknown(model.columns, model.rows),
            glyphs: Glyphs::as_found(),
            keypad: Keypad::new(model.number("key-columns") as u8, readings.answer(Doubt::FullBufferDropsOldest)),
            data: Stored::AsFound,
            data_was_read: false,
            startup_screen: Stored::AsFound,
            shows_startup_screen: false,
            remember: false,
            lock_level: abilities.dut().found.lock.unwrap_or(0),
        }
    }

    pub fn is_locked(&self, lock: Lock) -> bool {
        let name = match lock {
            Lock::Speed => "speed-lock",
            Lock::Setting => "setting-lock",
            Lock::Command => "command-lock",
            Lock::Display => "display-lock",
        };
        i64::from(self.lock_level) & self.abilities.model().number(name) != 0
    }

    pub fn rules(&self) -> Rules<'_> {
        Rules { abilities: self.abilities, readings: self.readings, settings: &self.settings }
    }

    pub fn write(&mut self, text: &[u8]) {
        if self.is_locked(Lock::Display) {
            return self.screen.forget_cursor();
        }
        self.shows_startup_screen = false;
        let rules = Rules { abilities: self.abilities, readings: self.readings, settings: &self.settings };
        for byte in text {
            if self.screen.write(*byte, rules).is_err() {
                self.screen.forget();
            }
        }
    }

    pub fn power_up(&mut self) {
        self.settings.power_up();
        self.screen.forget();
        // Whether the display lock holds the startup screen back is not said.
        self.shows_startup_screen = !self.is_locked(Lock::Display);
        self.glyphs.power_up();
        if !self.abilities.model().commands.contains_key("save-startup-glyph") || self.is_locked(Lock::Display) {
            self.glyphs.forget_shapes();
        }
        self.keypad.clear();
        self.remember = false;
    }

    pub fn carry_out(&mut self, command: &Command, args: &[u8]) {
        let effect = Effect::of(command, args);
        if self.is_locked(Lock::Command) && !matches!(effect, Effect::Lock(_)) {
            // Whether the arguments of a locked command are then printed is not said.
            if command.code.len() + args.len() > 1 {
                self.forget_what_text_could_change();
            }
            return;
        }
        if matches!(effect, Effect::Clear | Effect::Move(_) | Effect::Draw(_)) {
            self.shows_startup_screen = false;
        }
        match effect {
            Effect::Set(setting, value) => self.set(command, setting, value),
            Effect::SetForPowerUp(..) if self.is_locked(Lock::Setting) => {}
            Effect::SetForPowerUp(setting, value) => self.save_for_power_up(setting, value),
            Effect::Clear => self.screen.clear(self.readings.answer(Doubt::ClearHomes)),
            Effect::Move(movement) => {
                let rules = Rules { abilities: self.abilities, readings: self.readings, settings: &self.settings };
                self.screen.move_cursor(movement, rules);
            }
            Effect::Draw(drawing) => self.screen.draw(drawing, self.readings),
            Effect::DefineGlyph(id, rows) => self.change_glyphs(|glyphs| glyphs.define(id, Glyph::Rows(rows))),
            Effect::LoadSet(name) => self.load_glyphs(Doubt::SetsFillEveryGlyph, |glyphs| glyphs.load_set(name)),
            Effect::LoadBank(0) => self.change_glyphs(|glyphs| glyphs.load_bank(0)),
            Effect::LoadBank(bank) => self.load_glyphs(Doubt::BanksFillEveryGlyph, |glyphs| glyphs.load_bank(bank)),
            Effect::SaveStartupGlyph(id, rows) => {
                self.glyphs.save_for_power_up(id, Glyph::Rows(rows));
                if !self.abilities.profile_says("startup-glyph-waits") {
                    self.change_glyphs(|glyphs| glyphs.define(id, Glyph::Unknown));
                }
            }
            Effect::SaveStartupBank => {
                for id in 0..8 {
                    self.glyphs.save_for_power_up(id, self.glyphs.get(id).clone());
                }
            }
            Effect::SaveStartupScreen => self.save_startup_screen(args),
            Effect::ClearKeys => self.keypad.clear(),
            Effect::AssignKeyCodes => self.keypad.assign(args),
            Effect::Remember(is_on) => self.remember = is_on,
            Effect::Lock(level) => self.lock_level = level,
            Effect::WriteData => self.data = Stored::Written(args.into()),
            Effect::Query => self.data_was_read |= command.role == Some(Role::ReadData),
            Effect::ChangeLink | Effect::Nothing => {}
            Effect::Unknown => self.forget_everything(),
        }
    }

    fn set(&mut self, command: &Command, setting: Setting, value: Option<u8>) {
        if self.is_locked(Lock::Setting) {
            if self.abilities.profile_says("setting-lock-may-be-weak") {
                self.settings.set(setting, None);
            }
            return;
        }
        let may_only_save =
            command.name == "save-brightness" && !self.abilities.profile_says("save-brightness-applies");
        let mut changes = vec![(setting, value)];
        if !self.readings.is_true(Doubt::CursorsAreIndependent) {
            changes.extend(setting.other_cursor().map(|other| (other, None)));
        }
        for (setting, value) in changes {
            self.settings.set(setting, value.filter(|_| !may_only_save));
            match command.nvm {
                Nvm::Always | Nvm::Once => self.settings.save(setting, value),
                Nvm::Remember | Nvm::Perhaps if self.remember => self.settings.save(setting, value),
                Nvm::Perhaps => self.settings.save(setting, None),
                Nvm::Remember | Nvm::Never => {}
            }
        }
        if matches!(setting, Setting::Wrap | Setting::Scroll) {
            self.screen.forget_cursor_past_the_end();
        }
    }

    fn save_for_power_up(&mut self, setting: Setting, value: Option<u8>) {
        self.settings.save(setting, value);
        if !self.abilities.model().claims.iter().any(|claim| claim.name == "startup-output-waits") {
            self.settings.set(setting, None);
        }
    }

    fn change_glyphs(&mut self, change: impl FnOnce(&mut Glyphs)) {
        change(&mut self.glyphs);
        self.screen.note_new_glyphs();
    }

    /// `fills_every_glyph` says whether the load leaves none of the glyphs before it.
    fn load_glyphs(&mut self, fills_every_glyph: Doubt, load: impl FnOnce(&mut Glyphs)) {
        self.change_glyphs(load);
        if !self.readings.is_true(fills_every_glyph) {
            self.glyphs.forget_shapes();
        }
    }

    fn save_startup_screen(&mut self, text: &[u8]) {
        let may_be_cut = self.abilities.profile_says("startup-may-be-cut");
        let kept = if may_be_cut { SHORT_STARTUP_SCREEN } else { self.screen.cells().len() };
        self.startup_screen = Stored::Written(text.iter().copied().take(kept).collect());
        self.shows_startup_screen = false;
        // What the module does not take, it prints.
        if self.abilities.profile_says("startup-length-disputed") {
            self.screen.forget();
        }
    }

    fn forget_what_text_could_change(&mut self) {
        if self.is_locked(Lock::Display) {
            self.screen.forget_cursor();
        } else {
            self.screen.forget();
            self.shows_startup_screen = false;
        }
    }

    fn forget_everything(&mut self) {
        self.settings.forget();
        self.screen.forget();
        self.shows_startup_screen = false;
        self.glyphs = Glyphs::unknown();
        self.data = Stored::Unknown;
        self.startup_screen = Stored::Unknown;
    }
}
