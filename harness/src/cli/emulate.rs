//! `orbitest emulate`

use super::{
    exit::{Exit, Failure},
    target::Variant,
};
use crate::{
    emulator::{Fault, Kind, front::serve},
    interrupt::Interrupt,
    print::say,
    rig::RigError,
    source::Flaw,
    units::LinkKind,
};
use std::{io::ErrorKind, path::PathBuf};

#[derive(clap::Args)]
#[command(after_long_help = Fault::help())]
pub struct Args {
    /// LK204-25, VK204-25, PK202-25, LCD0821 or LK204-24-USB.
    model: String,
    /// Where to put a link to the pseudo-terminal. Clients open this as their serial port.
    #[arg(long, value_name = "PATH")]
    link: PathBuf,
    #[command(flatten)]
    variant: Variant,
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let kind = Kind::named(&args.model)?;
    let wiring = args.variant.wiring.unwrap_or(LinkKind::Serial);
    let link = args.link.display();
    let ready = |device: &std::path::Path| {
        say(format!("emulated {} ({wiring}) on {link}, the pseudo-terminal {}", kind.name(), device.display()))
    };
    let build = args.variant.build(kind, wiring)?;
    args.variant.note_idle_faults(std::slice::from_ref(&build));
    let interrupt = Interrupt::install().map_err(crate::rig::RigError::from)?;
    match serve(build, &args.link, &interrupt, ready) {
        Ok(()) => Ok(Exit::Passed),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Err(Flaw::new(
            format!("{link} exists already"),
            "stop the emulator that has it, or give --link another path",
        )
        .into()),
        Err(error) => Err(RigError::new(
            format!("cannot serve {link}: {error}"),
            "give --link a path in a folder that you can write",
        )
        .into()),
    }
}
