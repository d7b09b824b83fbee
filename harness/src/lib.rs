//! A conformance and timing harness for Matrix Orbital character displays.
//!
//! The supported interfaces are the `orbitest` command and its file formats.

mod capture;
mod cli;
mod compare;
mod console;
mod emulation;
mod emulator;
mod explore;
mod expr;
mod files;
mod golden;
mod guard;
mod image;
mod interrupt;
#[cfg(test)]
mod layers;
mod measure;
mod model;
mod mutation;
#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod parts;
mod print;
mod qualification;
mod reach;
mod record;
mod report;
mod requirements;
mod rig;
mod run;
mod runner;
mod source;
mod step_text;
#[cfg(test)]
mod stored_files;
mod suite;
#[cfg(test)]
mod testing;
mod traffic;
mod units;
mod waivers;

/// Runs the `orbitest` command with this process's arguments.
pub fn main() -> std::process::ExitCode {
    cli::main()
}

/// In lower-case hexadecimal.
fn sha256(bytes: &[u8]) -> String {
    use sha2::Digest;
    sha2::Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}
