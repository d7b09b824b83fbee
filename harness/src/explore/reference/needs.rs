//! Whether the manual says what an action does in the present state, and what has to be done first if it does not.

use super::{
    effect::Effect,
    keypad::Modes,
    looks::checks_of,
    screen::{CONTROL_CHARACTERS, Drawing, Lack},
    settings::{Repeat, Setting},
    state::{Lock, State, Stored},
};
use crate::{
    explore::action::{Action, Part},
    model::{Command, PREFIX, Role},
};

pub enum Need {
    Nothing,
    /// This has to be done before it.
    First(Action),
    /// This has to be done before it, and may as well be done before the whole sequence.
    Setup(Action),
    /// Only this much of it has a documented outcome.
    Instead(Action),
    /// It is left out.
    Impossible,
}

pub fn need_of(state: &State<'_>, action: &Action) -> Need {
    match action {
        Action::Command(command, args) => of_command(state, command, args),
        Action::Burst(..) if !state.abilities.is_serial() || state.is_locked(Lock::Command) => Need::Impossible,
        Action::Burst(query, _) => match state.data {
            _ if query.role != Some(Role::ReadData) => Need::Nothing,
            Stored::AsFound if !state.data_was_read => Need::First(Action::Command(query.clone(), Vec::new())),
            Stored::AsFound | Stored::Written(_) => Need::Nothing,
            Stored::Unknown => Need::Impossible,
        },
        Action::Text(text) => of_text(state, text),
        Action::Tap(_) | Action::Press(_) | Action::HoldUntilItRepeats(_) => of_a_press(state, action),
        Action::Release if state.keypad.held().is_none() => Need::Impossible,
        Action::ReadKey => match Modes::of(&state.settings, state.abilities) {
            Err(setting) => to_know(state, setting),
            Ok(modes) if !modes.is_buffered || state.is_locked(Lock::Command) => Need::Impossible,
            Ok(_) if state.abilities.is_serial() && !state.abilities.can_send("poll-key") => Need::Impossible,
            Ok(_) => Need::Nothing,
        },
        Action::PowerCycle => for_a_still_keypad(state).unwrap_or(Need::Nothing),
        Action::Look(part) if checks_of(state, *part).is_empty() => Need::Impossible,
        Action::Release | Action::Listen | Action::Wait(_) | Action::Look(_) => Need::Nothing,
    }
}

fn first(state: &State<'_>, command: &str) -> Need {
    state.abilities.command(command, &[]).map_or(Need::Impossible, Need::First)
}

/// Gives a setting its usual value.
fn to_know(state: &State<'_>, setting: Setting) -> Need {
    let (name, args): (&str, &[u8]) = match setting {
        Setting::Wrap => ("line-wrap-on", &[]),
        Setting::Scroll => ("auto-scroll-off", &[]),
        Setting::Transmit if state.abilities.is_serial() => ("auto-transmit-on", &[]),
        Setting::Transmit => ("auto-transmit-off", &[]),
        Setting::Debounce => ("set-debounce", &[8]),
        Setting::Repeat => ("auto-repeat-off", &[]),
        _ => return Need::Impossible,
    };
    match state.abilities.command(name, args) {
        None => Need::Impossible,
        Some(command) if state.settings.is_untouched(setting) => Need::Setup(command),
        Some(command) => Need::First(command),
    }
}

fn for_a_still_keypad(state: &State<'_>) -> Option<Need> {
    state.keypad.held().map(|_| Need::First(Action::Release))
}

fn for_an_empty_key_buffer(state: &State<'_>) -> Option<Need> {
    for_a_still_keypad(state).or((!state.keypad.is_empty()).then_some(Need::First(Action::ReadKey)))
}

fn of_text(state: &State<'_>, text: &[u8]) -> Need {
    if state.is_locked(Lock::Display) {
        // Whether a form feed counts as new information is not said.
        let has_a_control = text.iter().any(|byte| CONTROL_CHARACTERS.contains(byte));
        return if has_a_control { Need::Impossible } else { Need::Nothing };
    }
    if state.is_locked(Lock::Command) {
        return Need::Impossible;
    }
    if !state.abilities.sees(Part::Screen) {
        return Need::Nothing;
    }
    if state.screen.is_unknown() {
        return first(state, "clear-screen");
    }
    let mut screen = state.screen.clone();
    for (at, byte) in text.iter().enumerate() {
        match screen.write(*byte, state.rules()) {
            Ok(()) => {}
            Err(Lack::Setting(setting)) => return to_know(state, setting),
            Err(Lack::Cursor | Lack::Rule) if at > 0 => return Need::Instead(Action::Text(text[..at].into())),
            Err(Lack::Rule) if state.screen.cursor().is_some() => return Need::Impossible,
            Err(Lack::Cursor | Lack::Rule) => return first(state, "go-home"),
        }
    }
    Need::Nothing
}

fn of_a_press(state: &State<'_>, action: &Action) -> Need {
    if state.is_locked(Lock::Command) {
        return Need::Impossible;
    }
    if let Some(need) = for_a_still_keypad(state) {
        return need;
    }
    let modes = match Modes::of(&state.settings, state.abilities) {
        Ok(modes) => modes,
        Err(setting) => return to_know(state, setting),
    };
    let resend_is_stopped = modes.is_buffered && state.abilities.profile_says("polling-stops-resend");
    match action {
        _ if !state.keypad.has_room(modes) => Need::First(Action::ReadKey),
        Action::HoldUntilItRepeats(_) if modes.is_buffered || modes.repeat != Repeat::Resend => Need::Impossible,
        // How often it repeated would depend on the rig's speed.
        Action::Press(key) if modes.repeat == Repeat::Resend && !resend_is_stopped => Need::Instead(Action::Tap(*key)),
        _ => Need::Nothing,
    }
}

fn of_command(state: &State<'_>, command: &Command, args: &[u8]) -> Need {
    let abilities = state.abilities;
    let effect = Effect::of(command, args);
    let saves = command.stores() || command.needs_remember() && state.remember;
    let is_harmless = abilities.may_switch(command, args) && (!saves || abilities.can_undo_saving(command, args));
    if !is_harmless || !is_documented_under_the_lock(state, command, args, &effect) {
        return Need::Impossible;
    }
    // Over I²C, keys and replies are read alike, and no manual says which come first.
    let may_be_asked = command.reply.is_some() || command.role.is_some() || saves;
    if !abilities.is_serial()
        && may_be_asked
        && let Some(need) = for_an_empty_key_buffer(state)
    {
        return need;
    }
    let need = match effect {
        _ if state.is_locked(Lock::Command) => None,
        // Whether keys that wait are then sent is not said.
        Effect::Set(Setting::Transmit, Some(1)) | Effect::AssignKeyCodes | Effect::Unknown => {
            for_an_empty_key_buffer(state)
        }
        Effect::Set(setting, _) if setting.is_of_the_keypad() => for_a_still_keypad(state),
        Effect::Lock(_) => for_a_still_keypad(state),
        Effect::Draw(drawing) => for_drawing(state, drawing),
        // The runner may turn Remember off as it follows the module.
        Effect::ChangeLink if state.remember => Some(Need::Impossible),
        Effect::Query if command.name == "poll-key" => Some(Need::Instead(Action::ReadKey)),
        _ => None,
    };
    need.unwrap_or(Need::Nothing)
}

fn for_drawing(state: &State<'_>, drawing: Drawing) -> Option<Need> {
    let sets: &[&str] = match drawing {
        _ if state.screen.area_of(drawing).is_none() => return Some(Need::Impossible),
        Drawing::HorizontalBar { .. } => &["init-horizontal-bar"],
        Drawing::VerticalBar { .. } => &["init-wide-vertical-bar", "init-narrow-vertical-bar"],
        Drawing::Digit { height: 2, .. } => &["init-medium-digits"],
        Drawing::Digit { .. } => &["init-large-digits"],
    };
    let is_loaded = state.glyphs.set().is_some_and(|set| sets.contains(&set));
    (!is_loaded).then(|| first(state, sets[0]))
}

fn is_documented_under_the_lock(state: &State<'_>, command: &Command, args: &[u8], effect: &Effect) -> bool {
    if state.is_locked(Lock::Command) {
        return match effect {
            Effect::Lock(_) => command.name != "save-lock" || state.abilities.profile_says("save-lock-unlocks"),
            // The guard cannot know whether these were taken.
            Effect::Remember(_) | Effect::Unknown => false,
            // A module that drops only the opcode would take an FE for the start of a command.
            _ => !args.contains(&PREFIX) && command.role != Some(Role::Route),
        };
    }
    let (under_the_setting_lock, under_the_display_lock) = match effect {
        Effect::Lock(_) | Effect::Query | Effect::ClearKeys => (true, true),
        Effect::Set(setting, _) | Effect::SetForPowerUp(setting, _) => {
            (setting.is_lockable(), setting.is_lockable() || setting.is_of_the_keypad())
        }
        Effect::Clear | Effect::Move(_) | Effect::Draw(_) => (true, false),
        Effect::DefineGlyph(..) | Effect::LoadSet(_) | Effect::LoadBank(_) => (true, false),
        Effect::ChangeLink => (state.is_locked(Lock::Speed) && command.role != Some(Role::Route), true),
        Effect::AssignKeyCodes | Effect::Remember(_) | Effect::WriteData | Effect::Nothing => (false, true),
        Effect::SaveStartupGlyph(..) | Effect::SaveStartupBank | Effect::SaveStartupScreen => (false, false),
        Effect::Unknown => (false, false),
    };
    (under_the_setting_lock || !state.is_locked(Lock::Setting))
        && (under_the_display_lock || !state.is_locked(Lock::Display))
}
