//! The runner against the emulator, in virtual time.

mod built_in;
mod false_alarms;
mod harm;
mod isolation;
mod measuring;
mod profiles;
mod reach;
mod recovery;
mod sequences;
mod steps;
mod trust;
