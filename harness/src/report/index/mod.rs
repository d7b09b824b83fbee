//! Many runs together: `index.html`, a verdict for each revision, and pruning.
//!
//! The memory that this takes does not grow with the number of results. Each is read as a stream and cut down to a
//! `Run`, which waits in a temporary file. The runs then come back in order, and go by one revision at a time.

mod gather;
mod page;
pub mod prune;
mod revision;
mod run;
mod shards;
mod spill;
mod trends;
mod walk;

pub use gather::{Gathered, Step};
pub use page::{FILE_NAME, Page};
pub use revision::Revision;
pub use run::Run;
pub use walk::{Find, walk};
