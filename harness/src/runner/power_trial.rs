//! Shows that the power switch works, before a verdict rests on it, and finds how short a cycle can be.

use super::{
    fixture_control::Position,
    framing::SETTLE,
    power_times::{PROMPT_SILENCE, PowerTimes},
    search::{PROBE, answers, shows_life},
    session::{Session, power_switch_cuts_nothing},
    stop::Stop,
    wire::REPLY_TIMEOUT,
};
use crate::{rig::Fixture, units::ms};
use std::time::Duration;

/// How often a module that is booting is asked whether it is ready.
const BOOT_PROBE_PERIOD: Duration = ms(10);

/// The module has to be silent while it is off, and to start afresh. For the second, half of a query is sent before
/// the cycle and the other half after it. Only a module that kept running can answer that.
pub fn try_power_switch(session: &mut Session<'_>) -> Result<(), Stop> {
    let [first_half, second_half] = PROBE;
    let type_byte = session.channel().framing().type_byte();
    let wire = session.wire();
    wire.send(&[first_half])?;
    wire.rest(wire.latency());

    wire.note("power off");
    session.move_power_switch_and_wait(Position::Off)?;
    if shows_life(session.wire(), &[second_half, first_half, second_half], type_byte, REPLY_TIMEOUT) {
        return Err(power_switch_cuts_nothing());
    }

    session.wire().note("power on");
    session.move_power_switch_and_wait(Position::On)?;
    let mut kept_running = answers(session.wire(), &[second_half], type_byte, 2 * SETTLE)?;
    // A USB bridge that starts up can twitch the line, and that reads as FE. So its module gets a second trial.
    if kept_running && session.wire().port_is_new() {
        kept_running = !forgets_a_begun_command(session)?;
    }
    if kept_running {
        let fix = "check that it cuts the module's supply and not only its link, and lengthen `off-time`";
        return Err(Stop::Error(format!("the power switch does not restart the module; {fix}")));
    }
    session.channel().make_contact()?;
    shorten_the_cycle(session)?;

    let dut = session.dut();
    if dut.equipment.has(Fixture::Screen, &dut.model) {
        // The trial has printed a character on the startup screen.
        session.cycle_power()?;
    }
    Ok(())
}

/// A module that keeps running through the cycle takes the next query's FE for an argument, and is silent.
fn forgets_a_begun_command(session: &mut Session<'_>) -> Result<bool, Stop> {
    let Some(command) = session.dut().model.commands.get("define-glyph") else { return Ok(false) };
    let type_byte = session.channel().framing().type_byte();
    session.channel().make_contact()?;
    let wire = session.wire();
    wire.send(&command.with(&[0]))?;
    wire.rest(wire.latency());
    for position in [Position::Off, Position::On] {
        session.move_power_switch_and_wait(position)?;
    }
    // The space ends a command that a twitch has begun. It is too short to end the other.
    answers(session.wire(), &[&b" "[..], &PROBE].concat(), type_byte, REPLY_TIMEOUT)
}

/// Times one cycle, and then keeps the shorter times only if a cycle with them restarts the module too.
fn shorten_the_cycle(session: &mut Session<'_>) -> Result<(), Stop> {
    let full = session.fixtures().full_power_times()?;
    if !full.can_be_shortened() {
        return Ok(());
    }
    let short = time_a_cycle(session, full)?;
    session.channel().make_contact()?;
    session.fixtures().shorten_power_times(short);

    let [first_half, second_half] = PROBE;
    let type_byte = session.channel().framing().type_byte();
    let wire = session.wire();
    wire.send(&[first_half])?;
    wire.rest(wire.latency());
    wire.note("a shorter power cycle");
    session.move_power_switch_and_wait(Position::Off)?;
    session.move_power_switch_and_wait(Position::On)?;
    if answers(session.wire(), &[second_half], type_byte, 2 * SETTLE)? {
        session.fixtures().shorten_power_times(PowerTimes { off: full.off, ..short });
    }
    session.make_contact_after_boot()
}

/// Gives the times that this cycle suggests.
fn time_a_cycle(session: &mut Session<'_>, full: PowerTimes) -> Result<PowerTimes, Stop> {
    let type_byte = session.channel().framing().type_byte();
    session.wire().note("a timed power cycle");
    let switched_off = session.move_power_switch(Position::Off)?;
    let wire = session.wire();
    wire.rest(PROMPT_SILENCE);
    let lingers = shows_life(wire, &PROBE, type_byte, SETTLE);
    let times = if lingers { full } else { full.with_short_off_time() };
    wire.clock().wait_until(switched_off.latest + times.off);
    // A module that never stopped would seem to boot in no time.
    if lingers && shows_life(wire, &PROBE, type_byte, SETTLE) {
        return Err(power_switch_cuts_nothing());
    }

    let switched_on = session.move_power_switch(Position::On)?;
    let wire = session.wire();
    while wire.now() < switched_on.latest + full.boot {
        if shows_life(wire, &PROBE, type_byte, BOOT_PROBE_PERIOD) {
            let measured = wire.now().saturating_sub(switched_on.latest);
            // A module that listens while it boots now answers every probe that it was sent.
            wire.drain(SETTLE)?;
            return Ok(times.with_measured_boot(measured));
        }
        wire.rest(BOOT_PROBE_PERIOD);
    }
    Ok(times)
}
