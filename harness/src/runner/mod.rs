//! Carries out a plan on one module, puts the module back, and gives a record of each case. It prints nothing.
//!
//! docs/architecture.md says which of these types owns what.

mod bus_pace;
mod case;
mod case_log;
mod channel;
mod connection;
mod expect;
mod fixture_checks;
mod fixture_control;
mod framing;
mod identify;
mod journal;
mod ledger;
mod power_times;
mod power_trial;
mod procedures;
mod quiet;
mod recover;
mod repeats;
mod restore;
mod run;
mod search;
mod search_plan;
mod session;
mod steps;
mod stop;
mod stored_data;
mod wire;

pub use bus_pace::measure_pace;
pub use connection::Connection;
pub use fixture_checks::planned_checks;
pub use identify::Identity;
#[cfg(test)]
pub use identify::identify;
pub use journal::{Entry, Journals};
pub use recover::{Applied, Search, Trust, apply_journal, find};
#[cfg(test)]
pub use run::Ending;
pub use run::{Options, Progress, run};
pub use search::Diagnosis;

#[cfg(test)]
mod tests;
