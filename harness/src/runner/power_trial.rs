//! Shows that the power switch works, before a verdict rests on it.

use super::{
    fixture_control::Position,
    framing::SETTLE,
    search::{PROBE, answers, shows_life},
    session::{Session, power_switch_cuts_nothing},
    stop::Stop,
    wire::REPLY_TIMEOUT,
};
use crate::rig::Fixture;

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
    if answers(session.wire(), &[second_half], type_byte, 2 * SETTLE)? {
        let fix = "check that it cuts the module's supply and not only its link, and lengthen `off-time`";
        return Err(Stop::Error(format!("the power switch does not restart the module; {fix}")));
    }
    session.channel().make_contact()?;

    let dut = session.dut();
    if dut.equipment.has(Fixture::Screen, &dut.model) {
        // The trial has printed a character on the startup screen.
        session.cycle_power()?;
    }
    Ok(())
}
