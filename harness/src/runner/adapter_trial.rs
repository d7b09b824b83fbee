//! Finds out an adapter that rounds rates and does not say so, before a case stores a rate on its word.

use super::{
    case::return_to_rest,
    channel::PATIENT_ATTEMPTS,
    search::{Routing, probe},
    session::Session,
    stop::{Stop, despite_the_module},
    wire::Wire,
};
use crate::{
    guard::Access,
    measure::baud_window::BEYOND_ANY_WINDOW,
    units::{Baud, ms},
};

/// No adapter rounds a rate by this factor. A module that answers even there has no UART.
const FAR_OFF: f64 = 3.0;

/// Whether the module answers when the adapter says that it runs at about `factor` times the module's rate.
fn answers_at(wire: &mut Wire, home: Baud, factor: f64) -> Result<bool, Stop> {
    let rate = wire.nearest_rate(home.times(factor))?;
    // An adapter that owns up to its rounding has nothing to hide.
    if rate.distance_from(home) < 0.9 * BEYOND_ANY_WINDOW {
        return Ok(false);
    }
    wire.tune(Access::at_baud(rate))?;
    Ok(probe(wire, 2, ms(40), Routing::Never)?.is_some())
}

fn rounds_in_silence(wire: &mut Wire, home: Baud) -> Result<bool, Stop> {
    let answers_where_no_uart_could =
        answers_at(wire, home, 1.0 - BEYOND_ANY_WINDOW)? || answers_at(wire, home, 1.0 + BEYOND_ANY_WINDOW)?;
    Ok(answers_where_no_uart_could && !answers_at(wire, home, FAR_OFF)?)
}

/// If the adapter fails this, only the standard rates are used from now on. Gives an error if the module is lost.
pub fn try_adapter(session: &mut Session<'_>) -> Result<(), Stop> {
    // This takes a moment, and has to end with the host at the module's rate.
    let interrupt = session.wire().replace_interrupt(None);
    let outcome = probe_and_return(session);
    session.wire().replace_interrupt(interrupt);
    outcome?;
    return_to_rest(session)
}

fn probe_and_return(session: &mut Session<'_>) -> Result<(), Stop> {
    let home = session.wire().place();
    session.wire().note("checking that the serial adapter makes the rates that it reports");
    session.channel().framing().doubt_rate();
    if rounds_in_silence(session.wire(), home.baud_or_factory())? {
        session.wire().note("the adapter rounds rates and does not report it, so only standard rates are used");
        session.wire().trust_only_standard_rates_and(home.baud_or_factory());
    }
    despite_the_module(session.channel().follow_to(home, 2 * PATIENT_ATTEMPTS))
}
