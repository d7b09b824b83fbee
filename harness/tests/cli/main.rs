//! The built binary, run as its users run it. Every port here is a pseudo-terminal or a stand-in that the test made.

mod adapters;
mod capture;
mod check;
mod emulate;
mod explore;
mod fixtures;
mod golden;
mod i2c;
mod image;
mod manual;
mod mutate;
mod profiles;
mod qualifying;
mod rack;
mod reach;
mod recover;
mod reports;
mod requirements;
mod saved_files;
mod serial;
mod stopping;
mod support;
mod trouble;
mod trust;
mod warnings;
