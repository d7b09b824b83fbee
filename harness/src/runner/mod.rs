//! Carries out a plan on one module, puts the module back, and gives a record of each case. It prints nothing.
//!
//! docs/architecture.md says which of these types owns what.

mod adapter_trial;
mod bus_pace;
mod case;
mod case_log;
mod causes;
mod channel;
mod connection;
mod declared_replies;
mod expect;
mod fixture_checks;
mod fixture_control;
mod framing;
mod identify;
mod journal;
mod ledger;
mod listen;
mod live;
mod moves;
mod power_times;
mod power_trial;
mod procedures;
mod quiet;
mod rate_check;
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
mod stuck_key;
mod wire;

pub use bus_pace::measure_pace;
pub use causes::CLEAR_THE_LOCK;
pub use connection::Connection;
pub use fixture_checks::planned_checks;
pub use identify::Identity;
#[cfg(test)]
pub use identify::identify;
pub use journal::{Entry, Journals};
pub use live::{LiveCase, QUIET_TIME, Setback};
pub use recover::{Applied, Search, Trust, apply_journal, find};
pub use run::{Ending, Options, PlanRun, Progress, run};
pub use search::Diagnosis;
pub use stuck_key::find_stuck_key;
pub use wire::TrafficSink;

#[cfg(test)]
mod tests;
