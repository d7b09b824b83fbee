//! A console on one module. It takes lines, has the runner carry each out as a step of one long case, and prints the
//! traffic. The runner guards the steps and puts the module back, as it does for any case.

mod arguments;
mod help;
mod history;
mod input;
mod perform;
mod prompt;
mod recording;
mod request;
mod saving;
mod session;
mod suite_file;
#[cfg(test)]
mod tests;
mod words;

pub use saving::{Saved, Saving};
pub use session::{Summary, attend};
pub use suite_file::Existing;
