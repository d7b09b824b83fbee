//! Suites: reading them, checking them, and expanding them into a plan for one module.

mod check;
pub mod coverage;
mod file;
mod label;
mod library;
mod load;
mod lower;
mod op;
mod pattern;
mod plan;
mod procedure;
mod profile_change;
mod rehearsal;
mod requires;
mod scope;
mod spelling;
mod step;
mod walk;

pub use check::{check_everywhere, check_somewhere};
pub use file::schema;
pub use load::{Suite, built_in_names, load};
pub use op::{
    Ack, Awaited, Contact, Expectation, FixtureUse, Hold, Keep, Level, Op, Packets, Sight, Timing, Transaction, Truth,
};
pub use pattern::{MAX_REPLY, Pattern};
pub use plan::{Plan, PlannedCase, Subject};
pub use procedure::{BaudCheck, BaudMethod, Delay, KeyTiming, Load, Procedure};
pub use requires::Skip;
pub use scope::Scope;
pub use step::{Extent, Steps};
pub use walk::{Actor, walk};

#[cfg(test)]
mod tests;
