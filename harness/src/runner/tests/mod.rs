//! The runner against the emulator, in virtual time.

mod adapters;
mod built_in;
mod bus_power;
mod causes;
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
