//! Puts a module back as it was found, by undoing what the ledger has noted.

use super::{
    channel::PATIENT_ATTEMPTS,
    declared_replies::send_discarding_replies,
    framing::{Care, Frame},
    session::Session,
    stop::{Stop, despite_the_module},
    stored_data::{self, find_damage},
};
use crate::{model::Role, units::hex::Hex};

/// Undoes the changes, and checks all that can be checked. The module has to be answering.
/// Gives any damage that the undoing itself did to the memory, which has been put back too.
pub fn restore(session: &mut Session<'_>) -> Result<Option<Stop>, Stop> {
    let restoring = session.channel().ledger().begin_restoring();
    let outcome = undo_and_read_back(session);
    let ledger = session.channel().ledger();
    ledger.end_restoring(restoring);
    let damage = outcome?;
    ledger.note_restored()?;
    Ok(damage)
}

fn undo_and_read_back(session: &mut Session<'_>) -> Result<Option<Stop>, Stop> {
    let commands = session.guard().restoration();
    if commands.is_empty() {
        return Ok(None);
    }
    session.wire().note("restoring");
    let writes_before = session.guard().writes;
    send_keeping_contact(session, &commands)?;
    if session.guard().writes == writes_before {
        return Ok(None);
    }
    let damage = find_damage(session, "once the settings had been put back")?;
    if damage.is_some()
        && let Some(original) = session.guard().original_data.clone()
    {
        rewrite_customer_data(session, &original)?;
    }
    Ok(damage)
}

fn rewrite_customer_data(session: &mut Session<'_>, original: &Hex) -> Result<(), Stop> {
    let write = session.guard().command(Role::WriteData, &original.0);
    send_keeping_contact(session, &[write])?;
    match stored_data::read(session, Some(original))?.steady() {
        Some(read) if read == original => Ok(()),
        Some(read) => {
            let same_bytes = read.0.iter().zip(&original.0).take_while(|(seen, wanted)| seen == wanted).count();
            Err(Stop::wrong(&format!("customer data differs from byte {} on", same_bytes + 1), original, read))
        }
        None => Err(Stop::wrong("customer data", original, "no steady reply")),
    }
}

/// Ends with the module and the host where they were at first.
fn send_keeping_contact(session: &mut Session<'_>, commands: &[Vec<u8>]) -> Result<(), Stop> {
    let original = session.guard().original;
    let home = original.on(session.wire().kind());
    let surest_way_back = session.guard().ways_to(original.baud_or_factory()).into_iter().next();
    for command in commands {
        let mut ways = Vec::new();
        if surest_way_back.as_ref() == Some(command) {
            ways = session.channel().safe_ways_to(original.baud_or_factory())?;
        }
        if ways.is_empty() {
            ways.push(command.clone());
        }
        // The table's code may not give the table's rate, and a PK202-25 has one of two crystals.
        for bytes in &ways {
            despite_the_module(send_discarding_replies(session.channel(), bytes))?;
            keep_contact(session)?;
            if session.wire().place().is_near(home) {
                break;
            }
        }
    }
    let place = session.wire().place();
    if !place.is_near(home) {
        return Err(Stop::failed(format!("it stays at {place} and will not return to {home}")));
    }
    if place != home {
        session.channel().follow_to(home, PATIENT_ATTEMPTS)?;
    }
    Ok(())
}

fn keep_contact(session: &mut Session<'_>) -> Result<(), Stop> {
    let channel = session.channel();
    let is_in_frame = channel.can_be_asked() && matches!(channel.close_frame(Care::Usual), Ok(Frame::Intact));
    if is_in_frame || session.regain()? { Ok(()) } else { Err(Stop::silent("it stopped answering")) }
}

/// Only a power cycle shows that what was put back has been saved too. It is done once, at the end of a run.
/// Gives any damage to the memory that it brought to light, which has been put back.
pub fn confirm_saved(session: &mut Session<'_>) -> Result<Option<Stop>, Stop> {
    let can_read_back = session.guard().writes > 0 && session.channel().ledger().stored_data().is_some();
    let is_worth_a_cycle = can_read_back || session.guard().history.are_lasting();
    if !session.fixtures().has_power_switch() || !is_worth_a_cycle {
        return Ok(None);
    }
    session.channel().ledger().begin_undoing();
    let outcome = check_way_in_after_power_cycle(session);
    session.rest_fixtures()?;
    outcome?;
    let damage = find_damage(session, "after a power cycle")?;
    restore(session)?;
    Ok(damage)
}

fn check_way_in_after_power_cycle(session: &mut Session<'_>) -> Result<(), Stop> {
    let silence = match session.cycle_power() {
        Err(Stop::Silent(silence, _)) => silence,
        answered_or_broken => return answered_or_broken,
    };
    let what = if !session.regain()? {
        silence
    } else if session.guard().changes.unlocks.is_empty() {
        format!("it came up at {}", session.wire().place())
    } else {
        "it came up locked".into()
    };
    Err(Stop::failed(format!("its firmware did not save what was put back: after a power cycle {what}")))
}
