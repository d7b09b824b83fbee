//! What each command means, by its name in the profile.

use super::{
    screen::{Drawing, Move},
    settings::{Repeat, Setting},
};
use crate::{
    explore::readings::GLYPH_SETS,
    model::{Command, Part, Role},
};

#[derive(Clone, Debug)]
pub enum Effect {
    /// The value is None where the manual's word for it is in doubt.
    Set(Setting, Option<u8>),
    /// Changes what the setting will be at the next power-up, and not what it is.
    SetForPowerUp(Setting, Option<u8>),
    Clear,
    Move(Move),
    Draw(Drawing),
    DefineGlyph(usize, [u8; 8]),
    /// With the name of the command.
    LoadSet(&'static str),
    LoadBank(u8),
    SaveStartupGlyph(usize, [u8; 8]),
    SaveStartupBank,
    SaveStartupScreen,
    ClearKeys,
    AssignKeyCodes,
    Remember(bool),
    Lock(u8),
    WriteData,
    /// The host has to follow it to another rate or address, or takes its replies elsewhere.
    ChangeLink,
    /// It has a reply, and changes nothing.
    Query,
    /// It changes nothing that the model follows.
    Nothing,
    /// A command of a user's profile, which may change anything.
    Unknown,
}

impl Effect {
    pub fn of(command: &Command, args: &[u8]) -> Self {
        let by_name = || setting(&command.name, args).or_else(|| display(&command.name, args));
        match (command.role, args) {
            (Some(Role::Remember), &[state]) => Self::Remember(state != 0),
            (Some(Role::Lock), &[.., level]) => Self::Lock(level),
            (Some(Role::WriteData), _) => Self::WriteData,
            (Some(Role::Address | Role::BaudCode | Role::BaudDivisor | Role::Route), _) => Self::ChangeLink,
            _ if command.is_reshaped => Self::Unknown,
            _ if command.reply.is_some() && command.changes.iter().all(|part| *part == Part::KeyBuffer) => Self::Query,
            _ => by_name().unwrap_or(Self::Unknown),
        }
    }
}

fn setting(name: &str, args: &[u8]) -> Option<Effect> {
    let set = |setting, value| Effect::Set(setting, Some(value));
    let is_on = u8::from(name.ends_with("-on"));
    // Any other duty is pulsed on some outputs, and steady on others.
    let steady = |duty| [0, 255].contains(&duty).then_some(u8::from(duty != 0));
    Some(match (name, args) {
        ("line-wrap-on" | "line-wrap-off", []) => set(Setting::Wrap, is_on),
        ("auto-scroll-on" | "auto-scroll-off", []) => set(Setting::Scroll, is_on),
        ("underline-cursor-on" | "underline-cursor-off", []) => set(Setting::Underline, is_on),
        ("block-cursor-on" | "block-cursor-off", []) => set(Setting::Block, is_on),
        ("display-on", [0]) | ("display-off", []) => set(Setting::Light, is_on),
        ("display-on", [_]) => Effect::Set(Setting::Light, None),
        ("set-brightness" | "save-brightness", &[level]) => set(Setting::Brightness, level),
        ("set-contrast" | "save-contrast", &[level]) => set(Setting::Contrast, level),
        ("output-on" | "output-off", &[number]) => set(Setting::Output(number), is_on),
        ("set-fan-pwm", &[number, duty]) => Effect::Set(Setting::Output(number), steady(duty)),
        ("save-output-state", &[number, state]) => Effect::SetForPowerUp(Setting::Output(number), Some(state)),
        ("save-output-pwm", &[number, duty]) => Effect::SetForPowerUp(Setting::Output(number), steady(duty)),
        ("auto-transmit-on" | "auto-transmit-off", []) => set(Setting::Transmit, is_on),
        ("set-debounce", &[steps]) => set(Setting::Debounce, steps),
        ("set-auto-repeat", [0]) => set(Setting::Repeat, Repeat::Resend as u8),
        ("set-auto-repeat", [1]) => set(Setting::Repeat, Repeat::UpDown as u8),
        ("auto-repeat-off", []) => set(Setting::Repeat, Repeat::Off as u8),
        ("clear-key-buffer", []) => Effect::ClearKeys,
        ("assign-key-codes", _) => Effect::AssignKeyCodes,
        ("set-pwm-frequency" | "save-pwm-frequency" | "exit-flow-control", _) => Effect::Nothing,
        _ => return None,
    })
}

fn display(name: &str, args: &[u8]) -> Option<Effect> {
    let from_zero = |position: u8| usize::from(position).saturating_sub(1);
    Some(match (name, args) {
        ("clear-screen", []) => Effect::Clear,
        ("go-home", []) => Effect::Move(Move::To { column: 0, row: 0 }),
        ("set-cursor", &[column, row]) => Effect::Move(Move::To { column: from_zero(column), row: from_zero(row) }),
        ("cursor-back", []) => Effect::Move(Move::Back),
        ("cursor-forward", []) => Effect::Move(Move::Forward),
        ("place-horizontal-bar", &[column, row, direction, length]) => Effect::Draw(Drawing::HorizontalBar {
            column: from_zero(column),
            row: from_zero(row),
            is_leftward: direction != 0,
            length: length.into(),
        }),
        ("place-vertical-bar", &[column, length]) => {
            Effect::Draw(Drawing::VerticalBar { column: from_zero(column), length: length.into() })
        }
        ("place-medium-digit", &[row, column, digit]) => {
            Effect::Draw(Drawing::Digit { column: from_zero(column), row: from_zero(row), height: 2, digit })
        }
        ("place-large-digit", &[column, digit]) => {
            Effect::Draw(Drawing::Digit { column: from_zero(column), row: 0, height: 4, digit })
        }
        ("define-glyph", &[id @ 0..8, ref rows @ ..]) => Effect::DefineGlyph(id.into(), rows.try_into().ok()?),
        ("save-glyph", &[0, id @ 0..8, ref rows @ ..]) | ("save-startup-glyph", &[id @ 0..8, ref rows @ ..]) => {
            Effect::SaveStartupGlyph(id.into(), rows.try_into().ok()?)
        }
        ("save-bank", [0]) => Effect::SaveStartupBank,
        ("load-bank", &[bank]) => Effect::LoadBank(bank),
        ("set-startup-screen", _) => Effect::SaveStartupScreen,
        (_, []) => Effect::LoadSet(GLYPH_SETS.into_iter().find(|set| *set == name)?),
        _ => return None,
    })
}
