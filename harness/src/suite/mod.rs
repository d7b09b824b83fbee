//! Suites: reading them, checking them, and expanding them into a plan for one module.

pub mod case_ids;
mod check;
pub mod coverage;
mod file;
pub mod filter;
mod guide;
mod label;
pub mod lack;
mod library;
mod load;
mod lower;
mod op;
mod pattern;
mod plan;
mod presumptions;
mod procedure;
mod profile_change;
mod rehearsal;
mod requires;
mod scope;
pub mod shards;
mod spelling;
mod step;
mod subject;
mod walk;

pub use check::{check_everywhere, check_somewhere};
pub use file::schema;
pub use load::{Suite, built_in_names, load};
pub use op::{
    Ack, Assertion, Awaited, Contact, Expectation, FirstContact, FixtureUse, Hold, Keep, Level, Op, Packets,
    ScreenCheck, Timing, Transaction,
};
pub use pattern::Pattern;
pub use plan::{Dut, Outline, Plan, PlannedCase};
pub use procedure::{BaudCheck, BaudMethod, Delay, KeyTiming, Load, Procedure};
pub use requires::Skip;
pub use scope::Scope;
pub use step::{Extent, Steps};
pub use walk::{Actor, walk};

#[cfg(test)]
mod built_in_tests;
#[cfg(test)]
mod tests;
