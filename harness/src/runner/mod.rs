//! Carries out a plan on one module, puts the module back, and gives a record of each case. It prints nothing.

mod act;
mod case;
mod expect;
mod fixture_checks;
mod fixtures;
mod identify;
mod journal;
mod key_holds;
mod look;
mod mask;
mod procedures;
mod quiet;
mod recover;
mod restore;
mod run;
mod search;
mod session;
mod sight;
mod stop;
mod stored_data;
mod wire;

pub use fixture_checks::planned_checks;
pub use identify::{Identity, identify};
pub use journal::{Entry, Journals};
pub use recover::{Applied, Search, apply_journal, find};
#[cfg(test)]
pub use run::Ending;
pub use run::{Options, Progress, run};
pub use search::Diagnosis;
pub use session::Connection;

#[cfg(test)]
mod tests;
