//! The settings that exist twice: as they are now, and as they will be after the next power-up.

use std::collections::BTreeMap;

/// A switch is 1 when it is on, and 0 when it is off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Setting {
    Wrap,
    Scroll,
    Underline,
    Block,
    Light,
    Brightness,
    Contrast,
    Output(u8),
    Transmit,
    Debounce,
    Repeat,
}

impl Setting {
    pub fn is_of_the_keypad(self) -> bool {
        matches!(self, Self::Transmit | Self::Debounce | Self::Repeat)
    }

    /// Those that the manuals name for the setting lock.
    pub fn is_lockable(self) -> bool {
        matches!(self, Self::Light | Self::Brightness | Self::Contrast | Self::Output(_))
    }

    pub fn other_cursor(self) -> Option<Self> {
        match self {
            Self::Underline => Some(Self::Block),
            Self::Block => Some(Self::Underline),
            _ => None,
        }
    }
}

/// The values of `Setting::Repeat`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeat {
    Off,
    Resend,
    UpDown,
}

/// None stands for a value that is not known.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    now: BTreeMap<Setting, Option<u8>>,
    saved: BTreeMap<Setting, Option<u8>>,
    were_all_changed: bool,
}

impl Settings {
    pub fn get(&self, setting: Setting) -> Option<u8> {
        self.now.get(&setting).copied().flatten()
    }

    pub fn is_on(&self, setting: Setting) -> Option<bool> {
        self.get(setting).map(|value| value != 0)
    }

    pub fn repeat(&self) -> Option<Repeat> {
        let value = self.get(Setting::Repeat)?;
        [Repeat::Off, Repeat::Resend, Repeat::UpDown].into_iter().find(|mode| *mode as u8 == value)
    }

    /// Whether it still has the value that it had before the sequence.
    pub fn is_untouched(&self, setting: Setting) -> bool {
        !self.were_all_changed && !self.now.contains_key(&setting)
    }

    pub fn set(&mut self, setting: Setting, value: Option<u8>) {
        self.now.insert(setting, value);
    }

    pub fn save(&mut self, setting: Setting, value: Option<u8>) {
        self.saved.insert(setting, value);
    }

    pub fn power_up(&mut self) {
        self.now = self.saved.clone();
        self.were_all_changed = true;
    }

    pub fn forget(&mut self) {
        self.saved.clear();
        self.power_up();
    }
}
