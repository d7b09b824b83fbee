//! Which device a port is, so that it can be found again after it has vanished, and no other is taken for it.

use rustix::fs::{major, minor};
use std::{
    fs,
    os::unix::fs::{FileTypeExt, MetadataExt},
    path::{Path, PathBuf},
};

const PTY_MAJORS: std::ops::RangeInclusive<u32> = 136..=143;
/// The kernel follows no more links than this in one path.
const MOST_LINKS: usize = 40;

/// A character device's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DeviceNumber {
    pub major: u32,
    pub minor: u32,
}

impl DeviceNumber {
    pub fn from_raw(number: u64) -> Self {
        Self { major: major(number), minor: minor(number) }
    }

    pub fn is_pseudo_terminal(self) -> bool {
        PTY_MAJORS.contains(&self.major)
    }

    /// The N of /dev/pts/N.
    pub fn pseudo_terminal_index(self) -> Option<u32> {
        self.is_pseudo_terminal().then(|| (self.major - PTY_MAJORS.start()) * 256 + self.minor)
    }

    pub fn sysfs_folder(self) -> PathBuf {
        format!("/sys/dev/char/{self}").into()
    }
}

impl std::fmt::Display for DeviceNumber {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.major, self.minor)
    }
}

/// One port of one USB device in one socket. Cheap adapters share a serial number, so the socket counts too.
#[derive(Debug, PartialEq, Eq)]
pub struct UsbPort {
    /// The interface's folder in sysfs, whose path is that of the sockets which lead to it.
    interface: PathBuf,
    /// Its vendor, product, serial number, and number among the device's ports.
    attributes: [Option<String>; 4],
}

impl UsbPort {
    /// `tty` is the port's folder in sysfs. None if it is not on USB.
    fn of(tty: &Path) -> Option<Self> {
        let port = fs::canonicalize(tty.join("device")).ok()?;
        let interface = port.ancestors().find(|folder| folder.join("bInterfaceNumber").exists())?;
        let device = interface.parent()?;
        let files =
            [device.join("idVendor"), device.join("idProduct"), device.join("serial"), port.join("port_number")];
        Some(Self { interface: interface.into(), attributes: files.map(|file| fs::read_to_string(file).ok()) })
    }

    /// Its present name, such as ttyUSB1, among the ports in `class`.
    fn name_in(&self, class: &Path) -> Option<PathBuf> {
        let mut ports = fs::read_dir(class).ok()?.flatten();
        Some(ports.find(|port| Self::of(&port.path()).as_ref() == Some(self))?.file_name().into())
    }
}

/// A symbolic link's inode, and when it was made.
type LinkStamp = (u64, i64, i64);

/// Each link on the way from `path` to its device.
fn link_stamps(path: &Path) -> Vec<LinkStamp> {
    let mut stamps = Vec::new();
    let mut link = path.to_owned();
    while stamps.len() < MOST_LINKS
        && let Ok(target) = fs::read_link(&link)
        && let Ok(node) = fs::symlink_metadata(&link)
    {
        stamps.push((node.ino(), node.ctime(), node.ctime_nsec()));
        link.pop();
        link.push(target);
    }
    stamps
}

/// What tells a device from any other that may take its name or its number.
#[derive(Debug)]
pub enum Device {
    Usb(UsbPort),
    /// Its number goes to whatever asks next, such as someone's terminal. Only a link that is made anew says where it
    /// has gone.
    PseudoTerminal(Vec<LinkStamp>),
    Other(DeviceNumber),
}

impl Device {
    pub fn at(path: &Path, number: DeviceNumber) -> Self {
        if number.is_pseudo_terminal() {
            return Self::PseudoTerminal(link_stamps(path));
        }
        UsbPort::of(&number.sysfs_folder()).map_or(Self::Other(number), Self::Usb)
    }

    /// Where it is now, if it has come back. `given` is the path that the user gave for it.
    pub fn find_again(&self, given: &Path) -> Option<PathBuf> {
        if self.is_back_at(given) {
            return Some(given.into());
        }
        let Self::Usb(port) = self else { return None };
        let renumbered = Path::new("/dev").join(port.name_in(Path::new("/sys/class/tty"))?);
        self.is_back_at(&renumbered).then_some(renumbered)
    }

    fn is_back_at(&self, path: &Path) -> bool {
        let Some(node) = fs::metadata(path).ok().filter(|node| node.file_type().is_char_device()) else { return false };
        match (self, Self::at(path, DeviceNumber::from_raw(node.rdev()))) {
            (Self::Usb(ours), Self::Usb(there)) => *ours == there,
            (Self::PseudoTerminal(old_links), Self::PseudoTerminal(links)) => *old_links != links,
            (Self::Other(ours), Self::Other(there)) => *ours == there,
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serialport::{SerialPort, TTYPort};
    use std::os::unix::fs::symlink;

    /// Lays a port out as the kernel does.
    fn plug(sysfs: &Path, name: &str, socket: &str, serial: &str) {
        let device = sysfs.join("devices").join(socket);
        let interface = device.join(format!("{socket}:1.0"));
        fs::create_dir_all(interface.join(name)).unwrap();
        fs::write(interface.join("bInterfaceNumber"), "00").unwrap();
        for (attribute, value) in [("idVendor", "0403"), ("idProduct", "fa00"), ("serial", serial)] {
            fs::write(device.join(attribute), value).unwrap();
        }
        fs::create_dir_all(sysfs.join("class").join(name)).unwrap();
        symlink(interface.join(name), sysfs.join("class").join(name).join("device")).unwrap();
    }

    fn unplug(sysfs: &Path, name: &str, socket: &str) {
        fs::remove_dir_all(sysfs.join("devices").join(socket)).unwrap();
        fs::remove_dir_all(sysfs.join("class").join(name)).unwrap();
    }

    #[test]
    fn a_usb_port_is_found_under_another_number_and_no_other_is_taken_for_it() {
        let folder = tempfile::tempdir().unwrap();
        let sysfs = folder.path();
        let class = sysfs.join("class");
        plug(sysfs, "ttyUSB0", "1-1", "0001");
        let ours = UsbPort::of(&class.join("ttyUSB0")).unwrap();
        unplug(sysfs, "ttyUSB0", "1-1");

        // Its twin takes its name, and another adapter takes its socket.
        plug(sysfs, "ttyUSB0", "1-2", "0001");
        plug(sysfs, "ttyUSB1", "1-1", "0002");
        assert_eq!(ours.name_in(&class), None);

        unplug(sysfs, "ttyUSB1", "1-1");
        plug(sysfs, "ttyUSB2", "1-1", "0001");
        assert_eq!(ours.name_in(&class), Some("ttyUSB2".into()));
    }

    #[test]
    fn a_pseudo_terminal_is_back_only_once_its_link_has_been_made_anew() {
        let folder = tempfile::tempdir().unwrap();
        let link = folder.path().join("port");
        let (_master, slave) = TTYPort::pair().unwrap();
        let own_name = PathBuf::from(slave.name().unwrap());
        let number = DeviceNumber::from_raw(fs::metadata(&own_name).unwrap().rdev());
        assert_eq!(Device::at(&own_name, number).find_again(&own_name), None);

        symlink(&own_name, &link).unwrap();
        let device = Device::at(&link, number);
        assert_eq!(device.find_again(&link), None);
        symlink(&own_name, folder.path().join("new")).unwrap();
        fs::rename(folder.path().join("new"), &link).unwrap();
        assert_eq!(device.find_again(&link), Some(link));
    }
}
