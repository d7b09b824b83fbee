//! Looks for a key that is closed though nobody is pressing it.

use super::{
    case::return_to_rest,
    connection::Connection,
    declared_replies::send_discarding_replies,
    fixture_control::Position,
    identify::Identity,
    restore::restore,
    session::Session,
    stop::{Stop, despite_the_module},
    wire::Wire,
};
use crate::{
    guard::Permits,
    model::Model,
    rig::{Key, RigError},
    suite::Contact,
    units::{LinkKind, ms},
};
use std::time::Duration;

/// A held key is sent again after half a second, and then five times a second (LK204-25 §9.7).
const LISTENING_TIME: Duration = ms(1200);
const FIRST_KEY_CODE: u8 = 0x41;
const RESEND_MODE: u8 = 0;

/// The key that has this code when the module is new.
pub fn key_with_code(code: u8, model: &Model) -> Option<Key> {
    let columns = model.number("key-columns") as u8;
    let index = code.checked_sub(FIRST_KEY_CODE)?;
    let row = index.checked_div(columns)? + 1;
    (i64::from(row) <= model.number("key-rows")).then(|| Key(row, index % columns + 1))
}

fn finding(code: u8, how: &str, model: &Model) -> RigError {
    let key = key_with_code(code, model).map_or("a key".into(), |key| key.to_string());
    RigError::new(
        format!("{key} seems to be stuck: with nothing pressed, the module sends the code {code:02X} {how}"),
        "free the key, or unplug the keypad. If the rig has a switch across it, check that switch and its `inverted`",
    )
}

/// The byte that comes by itself, more than once and at a key's pace, if any does.
fn repeated_code(wire: &mut Wire) -> Result<Option<u8>, Stop> {
    const MOST_REPEATS: usize = 50;
    wire.drain(Duration::ZERO)?;
    wire.rest(LISTENING_TIME);
    let heard = wire.drain(Duration::ZERO)?;
    let is_repeated = |code: &u8| heard.iter().filter(|byte| *byte == code).count() > 1;
    Ok(heard.iter().copied().find(is_repeated).filter(|_| heard.len() <= MOST_REPEATS))
}

/// Listens to a module on serial, first as it is and then with auto repeat on. It writes nothing.
pub fn listen_for_stuck_key(session: &mut Session<'_>) -> Result<Option<RigError>, Stop> {
    let model = &session.dut().model;
    if model.number("key-rows") == 0 || session.wire().kind() != LinkKind::Serial {
        return Ok(None);
    }
    let mut code = repeated_code(session.wire())?;
    if code.is_none()
        && let Some(transmit) = model.commands.get("auto-transmit-on")
        && let Some(repeat) = model.commands.get("set-auto-repeat")
        && model.commands.contains_key("auto-repeat-off")
    {
        send_discarding_replies(session.channel(), &[transmit.with(&[]), repeat.with(&[RESEND_MODE])].concat())?;
        code = repeated_code(session.wire())?;
        restore(session)?;
        session.end_case();
    }
    Ok(code.map(|code| finding(code, "again and again", model)))
}

/// A module that starts with a key closed takes that for a press. This works over I²C too, where keys do not repeat.
fn key_at_power_up(session: &mut Session<'_>) -> Result<Option<RigError>, Stop> {
    let model = &session.dut().model;
    // A code that is already waiting would outlast a switch that cuts nothing.
    session.wire().drain(Duration::ZERO)?;
    session.switch(Contact::Power, Position::Off)?;
    let mut heard = session.move_power_switch_and_wait(Position::On)?;
    heard.extend(session.wire().drain(Duration::ZERO)?);
    despite_the_module(session.channel().make_contact())?;
    // Anything more would be a greeting, and not a key.
    heard.retain(|byte| !matches!(byte, 0x00 | 0xFF));
    let [code] = heard[..] else { return Ok(None) };
    Ok(key_with_code(code, model).map(|_| finding(code, "at power-up", model)))
}

/// Tries every way that the rig allows, for `doctor`.
pub fn find_stuck_key(connection: &mut Connection, identity: &Identity) -> Result<Option<RigError>, RigError> {
    if identity.model.number("key-rows") == 0 {
        return Ok(None);
    }
    let dut = connection.dut(identity, Permits::default());
    let mut session = Session::new(connection, &dut, identity);
    session.channel().initialise()?;
    let heard = listen_for_stuck_key(&mut session)?;
    if heard.is_some() || !session.fixtures().has_power_switch() {
        return Ok(heard);
    }
    // What is wrong with the power switch is for its own check to say.
    let seen = key_at_power_up(&mut session).unwrap_or(None);
    return_to_rest(&mut session)?;
    Ok(seen)
}
