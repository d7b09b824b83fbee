//! Serial ports, through the serialport crate.

use super::{Clock, RigError};
use crate::units::{Baud, Time, ms};
use serialport::{ErrorKind, SerialPort, TTYPort};
use std::{
    fs,
    io::{self, Read, Write},
    os::{
        fd::{AsRawFd, BorrowedFd},
        unix::fs::{FileTypeExt, MetadataExt},
    },
    path::{Path, PathBuf},
    rc::Rc,
    time::Duration,
};

pub trait SerialLine {
    /// Queues the bytes. They may still be on their way when this returns.
    fn write(&mut self, bytes: &[u8]) -> Result<(), RigError>;

    /// Gives what has arrived as soon as there is something, or nothing once `deadline` has passed.
    fn read(&mut self, deadline: Duration) -> Result<Vec<u8>, RigError>;

    /// Takes effect at once, even on bytes that are still queued.
    fn set_baud(&mut self, baud: Baud) -> Result<(), RigError>;

    /// The longest that the adapter and its driver hold bytes back in one round trip.
    fn latency(&self) -> Duration;

    /// Whether bytes are known to take their wire time. On a pseudo-terminal they need not.
    fn is_paced(&self) -> bool;
}

/// A port that takes no byte for this long, beyond the wire time of a full driver buffer, is stuck.
const WRITE_TIMEOUT: Duration = ms(2000);
const DRIVER_BUFFER: usize = 4096;
const PTY_MAJORS: std::ops::RangeInclusive<u32> = 136..=143;
/// A USB frame each way and the kernel's hand-over.
const BASE_LATENCY: Duration = ms(4);

pub struct TtyLine {
    port: TTYPort,
    path: PathBuf,
    baud: Baud,
    clock: Rc<dyn Clock>,
    pub is_pseudo_terminal: bool,
    /// The device's folder in sysfs.
    sysfs: PathBuf,
    /// The setting of an FTDI adapter.
    latency_timer: Option<Duration>,
}

impl TtyLine {
    pub fn open(path: &Path, baud: Baud, clock: Rc<dyn Clock>) -> Result<Self, RigError> {
        let refused = |kind, detail: &dyn std::fmt::Display| open_error(path, kind, &detail.to_string());
        let node = fs::metadata(path).map_err(|error| refused(ErrorKind::Io(error.kind()), &error))?;
        if !node.file_type().is_char_device() {
            return Err(refused(ErrorKind::Unknown, &"it is not a device"));
        }
        let opened = serialport::new(path.to_string_lossy(), baud.get()).open_native();
        let port = opened.map_err(|error| refused(error.kind(), &error))?;
        // serialport polls before a write, but a blocking write of many bytes can still outlast any time-out.
        rustix::io::ioctl_fionbio(descriptor(&port), true).map_err(|error| refused(ErrorKind::Unknown, &error))?;
        let major = rustix::fs::major(node.rdev());
        let minor = rustix::fs::minor(node.rdev());
        let sysfs = PathBuf::from(format!("/sys/dev/char/{major}:{minor}/device"));
        let timer = fs::read_to_string(sysfs.join("latency_timer")).ok();
        let latency_timer = timer.and_then(|text| text.trim().parse().ok()).map(ms);
        Ok(Self {
            port,
            path: path.into(),
            baud,
            clock,
            is_pseudo_terminal: PTY_MAJORS.contains(&major),
            sysfs,
            latency_timer,
        })
    }

    pub fn into_port(self) -> TTYPort {
        self.port
    }

    /// For the modem lines. Dropping it clears TIOCEXCL, so it has to live as long as this does.
    pub fn second_handle(&self) -> Result<TTYPort, RigError> {
        self.port.try_clone_native().map_err(|error| self.lost(error))
    }

    pub fn advice(&self) -> Vec<RigError> {
        advice(&self.sysfs, self.latency_timer)
    }

    fn lost(&self, error: impl std::fmt::Display) -> RigError {
        RigError::new(
            format!("{} went away ({error})", self.path.display()),
            "check that the adapter is still plugged in and powered, then run again",
        )
    }
}

pub fn descriptor(port: &TTYPort) -> BorrowedFd<'_> {
    // SAFETY: `port` owns the descriptor and outlives the borrow.
    unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) }
}

fn advice(sysfs: &Path, latency_timer: Option<Duration>) -> Vec<RigError> {
    let slow_timer = latency_timer.filter(|timer| *timer > ms(1)).map(|timer| {
        let file = fs::canonicalize(sysfs).unwrap_or_else(|_| sysfs.into()).join("latency_timer");
        RigError::new(
            format!("the FTDI adapter holds bytes back for {}", Time(timer)),
            format!("echo 1 | sudo tee {}", file.display()),
        )
    });
    // From Linux 6.5 a port's device has two more levels above it before the UART's own.
    let compatible =
        ["", "..", "../.."].map(|up| fs::read(sysfs.join(up).join("of_node/compatible")).unwrap_or_default());
    let mini_uart = compatible.iter().any(|names| names.starts_with(b"brcm,bcm2835-aux-uart")).then(|| {
        let fix = "use the PL011 (/dev/ttyAMA0, with dtoverlay=disable-bt in config.txt) or a USB adapter";
        RigError::new("this is the Pi's mini-UART, whose rate follows the core clock", fix)
    });
    slow_timer.into_iter().chain(mini_uart).collect()
}

fn open_error(device: &Path, kind: ErrorKind, detail: &str) -> RigError {
    let path = device.display();
    match kind {
        ErrorKind::Io(io::ErrorKind::NotFound) => RigError::new(
            format!("{path} does not exist"),
            "plug the adapter in, and find its name with `ls /dev/serial/by-id`",
        ),
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => RigError::new(
            format!("no permission to open {path}"),
            "join the group that owns it (`sudo usermod -aG dialout $USER`), then log in again",
        ),
        // serialport's name for both TIOCEXCL and a held flock.
        ErrorKind::NoDevice => super::lock::busy(&path, device),
        _ => RigError::new(
            format!("cannot use {path} as a serial port: {detail}"),
            "name a serial device, such as /dev/ttyUSB0",
        ),
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock)
}

impl SerialLine for TtyLine {
    fn write(&mut self, mut bytes: &[u8]) -> Result<(), RigError> {
        // There is nearly always room, so this saves a poll. Any trouble shows again below.
        bytes = &bytes[rustix::io::write(descriptor(&self.port), bytes).unwrap_or(0)..];
        let deadline = self.clock.now() + WRITE_TIMEOUT + self.baud.wire_time(DRIVER_BUFFER + bytes.len());
        while !bytes.is_empty() {
            let Some(left) = deadline.checked_sub(self.clock.now()) else {
                let cause = format!("{} takes no more bytes", self.path.display());
                return Err(RigError::new(cause, "reconnect the adapter, or restart the program behind the port"));
            };
            self.port.set_timeout(left).map_err(|error| self.lost(error))?;
            match self.port.write(bytes) {
                Ok(written) => bytes = &bytes[written..],
                Err(error) if is_transient(&error) || error.kind() == io::ErrorKind::TimedOut => {}
                Err(error) => return Err(self.lost(error)),
            }
        }
        Ok(())
    }

    fn read(&mut self, deadline: Duration) -> Result<Vec<u8>, RigError> {
        let mut buffer = [0; 256];
        loop {
            self.port.set_timeout(deadline.saturating_sub(self.clock.now())).map_err(|error| self.lost(error))?;
            match self.port.read(&mut buffer) {
                Ok(0) => return Err(self.lost("hung up")),
                Ok(count) => return Ok(buffer[..count].into()),
                Err(error) if error.kind() == io::ErrorKind::TimedOut => return Ok(Vec::new()),
                Err(error) if is_transient(&error) => {}
                Err(error) => return Err(self.lost(error)),
            }
        }
    }

    fn set_baud(&mut self, baud: Baud) -> Result<(), RigError> {
        self.baud = baud;
        self.port.set_baud_rate(baud.get()).map_err(|error| {
            let cause = format!("cannot set {} to {baud}: {error}", self.path.display());
            RigError::new(
                cause,
                "check that it is still plugged in, and use an adapter that takes any rate, such as an FTDI",
            )
        })
    }

    fn latency(&self) -> Duration {
        // A UART hands over a part-filled FIFO only after about four bytes of silence.
        let fifo_timeout = if self.is_pseudo_terminal { Duration::ZERO } else { self.baud.wire_time(4) };
        BASE_LATENCY + self.latency_timer.unwrap_or(fifo_timeout)
    }

    fn is_paced(&self) -> bool {
        !self.is_pseudo_terminal
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_latency_timer_and_the_mini_uart_get_advice() {
        let sysfs = tempfile::tempdir().unwrap();
        let device = sysfs.path().join("serial/ctrl/port");
        fs::create_dir_all(&device).unwrap();
        assert_eq!(advice(&device, Some(ms(1))), []);
        assert!(advice(&device, Some(ms(16)))[0].fix.ends_with("port/latency_timer"));
        fs::create_dir(sysfs.path().join("serial/of_node")).unwrap();
        fs::write(sysfs.path().join("serial/of_node/compatible"), b"brcm,bcm2835-aux-uart\0").unwrap();
        assert!(advice(&device, None)[0].cause.contains("mini-UART"));
    }
}
