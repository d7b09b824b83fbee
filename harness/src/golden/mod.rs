//! Golden snapshots: what a firmware was seen to do where its manual leaves room, kept to catch a change.

mod accept;
mod audit;
mod judge;
mod snapshot;
mod store;

#[cfg(test)]
mod tests;

pub use accept::{Proposal, accept, proposals};
pub use audit::{missing_folder, warnings};
pub use judge::Goldens;
#[cfg(test)]
pub use snapshot::Snapshot;
pub use store::{DEFAULT_FOLDER, Store};
