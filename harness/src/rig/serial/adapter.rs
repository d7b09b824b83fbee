//! What sysfs says of a serial adapter, and its latency timer.

use crate::{
    rig::RigError,
    units::{Baud, Time, ms},
};
use std::{
    fs,
    os::fd::{AsRawFd, BorrowedFd},
    path::{Path, PathBuf},
    time::Duration,
};

/// The clock of a PC's own UART, in hertz. It makes only the rates that divide a sixteenth of this.
const PC_UART_CLOCK: u32 = 1_843_200;

pub struct Adapter {
    /// The port's folder in sysfs.
    folder: PathBuf,
    /// The setting of an FTDI adapter.
    latency_timer: Option<Duration>,
    is_a_pc_uart: bool,
}

fn read_number(file: &Path) -> Option<u32> {
    fs::read_to_string(file).ok()?.trim().parse().ok()
}

impl Adapter {
    pub fn at(folder: PathBuf) -> Self {
        let latency_timer = read_number(&folder.join("device/latency_timer")).map(|timer| ms(timer.into()));
        let is_a_pc_uart = read_number(&folder.join("uartclk")) == Some(PC_UART_CLOCK);
        Self { folder, latency_timer, is_a_pc_uart }
    }

    pub fn latency_timer(&self) -> Option<Duration> {
        self.latency_timer
    }

    /// The driver of a PC's UART reports the rate that it was asked for, and not the one that its divisor gives.
    pub fn true_rate(&self, reported: Baud) -> Baud {
        if !self.is_a_pc_uart {
            return reported;
        }
        let fastest = f64::from(PC_UART_CLOCK / 16);
        Baud::nearest(fastest / (fastest / reported.as_f64()).round().max(1.0))
    }

    /// An adapter that has lost its power comes back with the default timer. If this fails, reply times allow for that.
    pub fn lower_latency_timer(&mut self, wanted: Duration, port: BorrowedFd<'_>) {
        if self.latency_timer.is_none_or(|timer| timer <= wanted) {
            return;
        }
        // Only root may write the file. Anyone who has the port may ask for low latency, which is 1 ms.
        if fs::write(self.folder.join("device/latency_timer"), wanted.as_millis().to_string()).is_err() {
            ask_for_low_latency(port);
        }
        *self = Self::at(self.folder.clone());
    }

    /// What about the adapter limits the measurements, and how to mend it.
    pub fn advice(&self) -> Vec<RigError> {
        let device = self.folder.join("device");
        let slow_timer = self.latency_timer.filter(|timer| *timer > ms(1)).map(|timer| {
            let file = fs::canonicalize(&device).unwrap_or_else(|_| device.clone()).join("latency_timer");
            RigError::new(
                format!("the FTDI adapter holds bytes back for {}", Time(timer)),
                format!("echo 1 | sudo tee {}", file.display()),
            )
        });
        // From Linux 6.5 a port's device has two more levels above it before the UART's own.
        let compatible =
            ["", "..", "../.."].map(|up| fs::read(device.join(up).join("of_node/compatible")).unwrap_or_default());
        let mini_uart = compatible.iter().any(|names| names.starts_with(b"brcm,bcm2835-aux-uart")).then(|| {
            let fix = "use the PL011 (/dev/ttyAMA0, with dtoverlay=disable-bt in config.txt) or a USB adapter";
            RigError::new("this is the Pi's mini-UART, whose rate follows the core clock", fix)
        });
        slow_timer.into_iter().chain(mini_uart).collect()
    }
}

/// Sets ASYNC_LOW_LATENCY, as `setserial PORT low_latency` does.
fn ask_for_low_latency(port: BorrowedFd<'_>) {
    const FLAGS_FIELD: usize = 4;
    const ASYNC_LOW_LATENCY: libc::c_int = 1 << 13;
    // The kernel's `serial_struct` begins with five ints, and has at most 72 bytes.
    let mut serial_struct: [libc::c_int; 32] = [0; 32];
    // SAFETY: the descriptor is open, and both calls stay within the buffer.
    unsafe {
        if libc::ioctl(port.as_raw_fd(), libc::TIOCGSERIAL, serial_struct.as_mut_ptr()) == 0 {
            serial_struct[FLAGS_FIELD] |= ASYNC_LOW_LATENCY;
            libc::ioctl(port.as_raw_fd(), libc::TIOCSSERIAL, serial_struct.as_ptr());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::fd::AsFd;

    fn adapter_with(sysfs: &Path, file: &str, contents: &str) -> Adapter {
        fs::create_dir_all(sysfs.join(file).parent().unwrap()).unwrap();
        fs::write(sysfs.join(file), contents).unwrap();
        Adapter::at(sysfs.into())
    }

    #[test]
    fn a_slow_latency_timer_and_the_mini_uart_get_advice() {
        let sysfs = tempfile::tempdir().unwrap();
        fs::create_dir_all(sysfs.path().join("serial/ctrl/port")).unwrap();
        std::os::unix::fs::symlink("serial/ctrl/port", sysfs.path().join("device")).unwrap();
        assert_eq!(adapter_with(sysfs.path(), "device/latency_timer", "1\n").advice(), []);
        let mini_uart = adapter_with(sysfs.path(), "serial/of_node/compatible", "brcm,bcm2835-aux-uart\0");
        assert!(mini_uart.advice()[0].cause.contains("mini-UART"));
        let slow = adapter_with(sysfs.path(), "device/latency_timer", "16\n");
        assert!(slow.advice()[0].fix.ends_with("port/latency_timer"));
    }

    #[test]
    fn the_latency_timer_is_lowered_and_never_raised() {
        let sysfs = tempfile::tempdir().unwrap();
        let port = tempfile::tempfile().unwrap();
        let mut adapter = adapter_with(sysfs.path(), "device/latency_timer", "16\n");
        for wanted in [2, 16] {
            adapter.lower_latency_timer(ms(wanted), port.as_fd());
            assert_eq!(adapter.latency_timer(), Some(ms(2)));
        }
        assert_eq!(read_number(&sysfs.path().join("device/latency_timer")), Some(2));
    }

    #[test]
    fn a_pc_uart_makes_only_what_its_divisor_gives() {
        let sysfs = tempfile::tempdir().unwrap();
        let rate = |adapter: &Adapter, reported| adapter.true_rate(Baud::nearest(reported)).get();
        let pc_uart = adapter_with(sysfs.path(), "uartclk", "1843200\n");
        assert_eq!([19_200.0, 13_514.0, 76_800.0].map(|reported| rate(&pc_uart, reported)), [19_200, 12_800, 57_600]);
        assert_eq!(rate(&adapter_with(sysfs.path(), "uartclk", "48000000\n"), 13_514.0), 13_514);
    }
}
