//! Whether the kernel uses a port as its console.

use super::device::DeviceNumber;
use crate::rig::RigError;
use std::{fs, path::Path};

pub const CURE: &str = "on a Pi, run `sudo raspi-config`, turn off the login shell under Interface Options, Serial Port, \
    and reboot. Elsewhere, take the port's `console=` off the kernel's command line, and mask its serial-getty service";

/// A line of /proc/consoles reads `ttyS0   -W- (EC p a)   4:64`.
fn is_listed(consoles: &str, port: DeviceNumber) -> bool {
    consoles.lines().any(|line| line.split_whitespace().last() == Some(&port.to_string()))
}

pub fn is_a_console(port: DeviceNumber) -> bool {
    fs::read_to_string("/proc/consoles").is_ok_and(|consoles| is_listed(&consoles, port))
}

pub fn complaint(path: &Path) -> RigError {
    RigError::new(format!("{} is a console of the kernel, whose messages go to the module", path.display()), CURE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_console_is_known_by_its_device_number() {
        let consoles = "tty1                 -WU (EC p  )    4:1\nttyAMA0              -W- (E  p a)  204:64\n";
        assert!(is_listed(consoles, DeviceNumber { major: 204, minor: 64 }));
        assert!(!is_listed(consoles, DeviceNumber { major: 4, minor: 64 }));
    }
}
