//! `orbitest emulate`

use super::{
    exit::{Exit, Failure},
    target::{ModelFiles, Variant},
};
use crate::{
    emulation::Emulation,
    emulator::{
        Fault,
        front::{Log, serve},
    },
    files,
    interrupt::Interrupt,
    print::say,
    rig::RigError,
    source::Flaw,
    units::{Firmware, LinkKind},
};
use std::{
    fs::File,
    io::ErrorKind,
    path::{Path, PathBuf},
};

#[derive(clap::Args)]
#[command(after_long_help = Fault::help())]
pub struct Args {
    /// A model that `orbitest models` lists, such as LK204-25, or that of a --model-file.
    model: String,
    /// Where to put a link to the pseudo-terminal. Clients open this as their serial port.
    #[arg(long, value_name = "PATH")]
    link: PathBuf,
    /// Log what clients send, decoded, and what they are answered. With a FILE, the log is added to that.
    #[arg(long, value_name = "FILE")]
    log: Option<Option<PathBuf>>,
    #[command(flatten)]
    files: ModelFiles,
    #[command(flatten)]
    variant: Variant,
}

fn open_log(path: &Path) -> Result<File, Flaw> {
    let opened = File::options().append(true).create(true).open(path);
    opened.map_err(|error| Flaw::new(files::cannot_write(path, &error), "name another file with --log"))
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let emulation = Emulation::named(&args.model, &args.files.catalog()?)?;
    let wiring = args.variant.wiring.unwrap_or(LinkKind::Serial);
    let link = args.link.display();
    let ready = |device: &Path| {
        say(format!(
            "emulated {} ({wiring}) on {link}, the pseudo-terminal {}",
            emulation.model().name,
            device.display()
        ))
    };
    let build = args.variant.build(&emulation, wiring)?;
    Variant::note_caveat(&emulation, &build);
    args.variant.note_idle_faults(std::slice::from_ref(&build));
    let file = args.log.iter().flatten().next().map(|path| open_log(path)).transpose()?;
    let log = args.log.is_some().then(|| Log::new(emulation.model().at(Firmware(build.firmware())), file));
    let interrupt = Interrupt::install().map_err(crate::rig::RigError::from)?;
    match serve(build, &args.link, log, &interrupt, ready) {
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
