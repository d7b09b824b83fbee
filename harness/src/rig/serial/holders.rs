//! The other processes that have a port open. Locking it keeps out only those that come later.
//!
//! A port is known by its device number, so the path by which a process opened it does not matter. Only root sees every
//! process's open files. Other users see their own, and anyone's login on the port or UUCP lock file for it.

use super::{console, device::DeviceNumber};
use crate::{
    rig::{RigError, lock},
    units::ms,
};
use rustix::fs::{AtFlags, CWD, FileType, StatxFlags, statx};
use std::{
    fs,
    path::{Path, PathBuf},
};

/// /dev/tty, which stands for the terminal that controls a process.
const OWN_TERMINAL: DeviceNumber = DeviceNumber { major: 5, minor: 0 };
/// /dev/ptmx, the far end of every pseudo-terminal.
const PTY_MASTER: DeviceNumber = DeviceNumber { major: 5, minor: 2 };
const UUCP_LOCK_FOLDER: &str = "/run/lock";
/// udev opens a new port for a moment. A process counts as a holder only if it is still there after this many looks.
const LOOKS: usize = 4;

/// A character device, and the file system that its node is on.
#[derive(Clone, Copy)]
struct Node {
    number: DeviceNumber,
    file_system: DeviceNumber,
}

impl Node {
    fn at(path: &Path) -> Option<Self> {
        // Without this flag, a process with a file on a dead network share would hang the search.
        let node = statx(CWD, path, AtFlags::STATX_DONT_SYNC, StatxFlags::TYPE).ok()?;
        (FileType::from_raw_mode(node.stx_mode.into()) == FileType::CharacterDevice).then_some(Self {
            number: DeviceNumber { major: node.stx_rdev_major, minor: node.stx_rdev_minor },
            file_system: DeviceNumber { major: node.stx_dev_major, minor: node.stx_dev_minor },
        })
    }

    /// Each container numbers its pseudo-terminals from 0, on a file system of its own.
    fn is(self, other: Self) -> bool {
        self.number == other.number && (self.file_system == other.file_system || !self.number.is_pseudo_terminal())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Process(u32);

impl Process {
    fn all_others() -> impl Iterator<Item = Self> {
        let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
        let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        ids.filter(|id| *id != std::process::id()).map(Self)
    }

    fn file(self, name: &str) -> PathBuf {
        format!("/proc/{}/{name}", self.0).into()
    }

    /// Each device that it has open, with the number of its descriptor.
    fn open_devices(self) -> Vec<(Node, PathBuf)> {
        let descriptors = fs::read_dir(self.file("fd")).into_iter().flatten().flatten();
        descriptors.filter_map(|entry| Some((Node::at(&entry.path())?, entry.file_name().into()))).collect()
    }

    fn controlling_terminal(self) -> Option<DeviceNumber> {
        let stat = fs::read_to_string(self.file("stat")).ok()?;
        // After its name come its state, parent, group, session and terminal.
        let number: i32 = stat.rsplit_once(')')?.1.split_whitespace().nth(4)?.parse().ok()?;
        Some(DeviceNumber::from_raw(number.cast_unsigned().into()))
    }

    /// Whether this descriptor of /dev/ptmx is the far end of the pseudo-terminal with that index.
    fn is_master_of(self, descriptor: &Path, index: u32) -> bool {
        let info = fs::read_to_string(self.file("fdinfo").join(descriptor)).unwrap_or_default();
        // An old kernel does not say which it is.
        info.lines().find_map(|line| line.strip_prefix("tty-index:")).is_none_or(|its| its.trim().parse() == Ok(index))
    }

    fn holds(self, port: Node) -> bool {
        let devices = self.open_devices();
        let has_it_open = devices.iter().any(|(node, _)| node.is(port));
        let is_logged_in = || self.controlling_terminal() == Some(port.number);
        let Some(index) = port.number.pseudo_terminal_index() else { return has_it_open || is_logged_in() };

        // The program behind a pseudo-terminal is the module, and keeps both ends open.
        let is_the_module = || {
            devices.iter().any(|(node, descriptor)| node.number == PTY_MASTER && self.is_master_of(descriptor, index))
        };
        let has_it_as_dev_tty = devices.iter().any(|(node, _)| node.number == OWN_TERMINAL) && is_logged_in();
        (has_it_open || has_it_as_dev_tty) && !is_the_module()
    }
}

/// The live process that is named in the port's lock file, which minicom and its kind leave.
fn uucp_locker(folder: &Path, port: &Path) -> Option<Process> {
    let device = fs::canonicalize(port).ok()?;
    let name = device.strip_prefix("/dev").ok()?.to_str()?.replace('/', "_");
    let file = Some(folder.join(format!("LCK..{name}"))).filter(|file| file.is_file())?;
    let process = Process(fs::read_to_string(file).ok()?.split_whitespace().next()?.parse().ok()?);
    process.file("stat").exists().then_some(process)
}

fn holders(path: &Path, port: Node) -> Vec<Process> {
    let mut found = Vec::from_iter(Process::all_others().filter(|process| process.holds(port)));
    for _ in 1..LOOKS {
        if found.is_empty() {
            break;
        }
        std::thread::sleep(ms(50));
        found.retain(|process| process.holds(port));
    }
    found.extend(uucp_locker(Path::new(UUCP_LOCK_FOLDER), path));
    found.sort();
    found.dedup();
    found
}

/// Names whoever else has the port open.
pub fn check_is_free(path: &Path) -> Result<(), RigError> {
    let Some(port) = Node::at(path) else { return Ok(()) };
    let names = Vec::from_iter(holders(path, port).into_iter().map(|process| lock::describe_process(process.0)));
    let Some((first, others)) = names.split_first() else { return Ok(()) };
    let mut error = lock::held_by(first, path.display(), path);
    for other in others {
        error.cause += &format!(", and so has {other}");
    }
    // A getty is started again as soon as it is stopped.
    if console::is_a_console(port.number) || names.iter().any(|name| name.contains("getty")) {
        error.cause += ". That is a login console";
        error.fix = console::CURE.into();
    }
    Err(error)
}

#[cfg(test)]
mod tests {
    use super::*;
    use serialport::{SerialPort, TTYPort};

    #[test]
    fn a_uucp_lock_file_counts_only_while_its_process_lives() {
        let folder = tempfile::tempdir().unwrap();
        let (_master, slave) = TTYPort::pair().unwrap();
        let port = slave.name().unwrap();
        let file = folder.path().join(port.replace("/dev/pts/", "LCK..pts_"));
        for (id, is_held) in [(std::process::id(), true), (u32::MAX, false)] {
            fs::write(&file, format!("{id:10}\n")).unwrap();
            assert_eq!(uucp_locker(folder.path(), Path::new(&port)).is_some(), is_held);
        }
    }
}
