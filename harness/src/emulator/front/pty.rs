//! The pseudo-terminal that stands in for the module's serial port.

use super::log::Log;
use crate::{emulator::Module, rig::emulator_socket};
use rustix::{
    fs::{Mode, OFlags},
    pty::{self, OpenptFlags},
    termios::{self, OptionalActions},
};
use std::{
    ffi::OsStr,
    fs, io,
    os::{fd::OwnedFd, unix::ffi::OsStrExt},
    path::{Path, PathBuf},
    time::Duration,
};

/// A client may write faster than the wire. Beyond this many queued bytes it is made to wait.
const QUEUE_LIMIT: usize = 1024;
/// Two rates this close can talk to each other.
const RATE_TOLERANCE: f64 = 0.05;

pub struct Pty {
    pub master: OwnedFd,
    /// Kept open, because a hang-up between two clients would drop queued bytes.
    slave: OwnedFd,
    pub device: PathBuf,
    link: Option<PathBuf>,
    /// The client's rate when its queue was last seen empty.
    rate: f64,
}

impl Pty {
    pub fn open() -> io::Result<Self> {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        rustix::io::ioctl_fionbio(&master, true)?;
        let device = PathBuf::from(OsStr::from_bytes(pty::ptsname(&master, Vec::new())?.as_bytes()));
        let slave = rustix::fs::open(&device, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())?;
        let mut settings = termios::tcgetattr(&slave)?;
        settings.make_raw();
        settings.set_speed(19_200)?;
        termios::tcsetattr(&slave, OptionalActions::Now, &settings)?;
        Ok(Self { master, slave, device, link: None, rate: 19_200.0 })
    }

    /// Makes `path` point to the device. Only a link that a dead emulator left behind is replaced.
    pub fn link_from(&mut self, path: &Path) -> io::Result<()> {
        let left_behind = |target: PathBuf| {
            target == self.device || target.starts_with("/dev/pts") && !emulator_socket::is_emulator(path)
        };
        if fs::read_link(path).is_ok_and(left_behind) {
            fs::remove_file(path)?;
        }
        std::os::unix::fs::symlink(&self.device, path)?;
        self.link = Some(path.into());
        Ok(())
    }

    pub fn has_room(module: &Module) -> bool {
        module.serial_backlog() < QUEUE_LIMIT
    }

    pub fn client_rate(&self) -> f64 {
        self.rate
    }

    /// Passes bytes both ways.
    pub fn exchange(&mut self, module: &mut Module, now: Duration, log: Option<&mut Log>) -> io::Result<()> {
        module.advance(now);
        let current = f64::from(termios::tcgetattr(&self.slave)?.output_speed().max(1));
        let mut buffer = [0; QUEUE_LIMIT];
        let count =
            if Self::has_room(module) { zero_if_not_ready(rustix::io::read(&self.master, &mut buffer))? } else { 0 };
        // The kernel does not tie a rate to queued bytes. If the client changed its rate around the time of this
        // write, the bytes are taken at whichever of the two rates the module can read.
        let latest = f64::from(termios::tcgetattr(&self.slave)?.output_speed().max(1));
        let readable =
            [self.rate, current].into_iter().find(|rate| (rate / module.rate() - 1.0).abs() < RATE_TOLERANCE);
        module.serial_in(now, &buffer[..count], readable.unwrap_or(latest));
        let replies = Vec::from_iter(std::iter::from_fn(|| module.serial_out(now, latest)).map(|(_, byte)| byte));
        if let Some(log) = log {
            log.sent(now, &buffer[..count], readable.unwrap_or(latest));
            log.received(now, &replies);
        }
        self.rate = current;
        if !replies.is_empty() {
            zero_if_not_ready(rustix::io::write(&self.master, &replies))?;
        }
        // A killed client leaves its TIOCEXCL on for as long as the slave is open here. Its flock still keeps others out.
        Ok(termios::ioctl_tiocnxcl(&self.slave)?)
    }
}

fn zero_if_not_ready(result: rustix::io::Result<usize>) -> io::Result<usize> {
    match result {
        Err(rustix::io::Errno::AGAIN | rustix::io::Errno::INTR) => Ok(0),
        other => Ok(other?),
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        if let Some(link) = &self.link
            && fs::read_link(link).is_ok_and(|target| target == self.device)
        {
            // A link that cannot be removed is replaced by the next emulator.
            let _ = fs::remove_file(link);
        }
    }
}
