//! A real serial port, through the serialport crate.

use super::{
    SerialLine,
    adapter::Adapter,
    console,
    device::{Device, DeviceNumber},
    holders, nearest_setting,
};
use crate::{
    rig::{Clock, RigError, lock, modem::ModemPort},
    units::{Baud, ms},
};
use serialport::{ErrorKind, SerialPort, TTYPort};
use std::{
    cell::OnceCell,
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

/// A port that takes no byte for this long, beyond the wire time of a full driver buffer, is stuck.
const WRITE_TIMEOUT: Duration = ms(2000);
const DRIVER_BUFFER: usize = 4096;
/// A USB frame each way and the kernel's hand-over.
const BASE_LATENCY: Duration = ms(4);

pub struct TtyLine {
    /// Or why it has gone. It is closed at once then, which frees its number for when it comes back.
    port: Result<TTYPort, RigError>,
    /// As the user gave it.
    path: PathBuf,
    /// Where it was last opened. That is not `path` if it has come back under another number.
    opened_at: PathBuf,
    number: DeviceNumber,
    device: Device,
    adapter: Adapter,
    /// The adapter's latency timer as the user had set it.
    first_latency_timer: Option<Duration>,
    baud: Baud,
    modem_lines: OnceCell<ModemPort>,
    clock: Rc<dyn Clock>,
}

fn open_port(path: &Path, baud: Baud) -> Result<(TTYPort, DeviceNumber), RigError> {
    let refused = |kind, detail: &dyn std::fmt::Display| open_error(path, kind, &detail.to_string());
    let node = fs::metadata(path).map_err(|error| refused(ErrorKind::Io(error.kind()), &error))?;
    if !node.file_type().is_char_device() {
        return Err(refused(ErrorKind::Unknown, &"it is not a device"));
    }
    // Opening it would already change the rate under whoever has it.
    holders::check_is_free(path)?;
    let opened = serialport::new(path.to_string_lossy(), baud.get()).open_native();
    let port = opened.map_err(|error| refused(error.kind(), &error))?;
    // serialport polls before a write, but a blocking write of many bytes can still outlast any time-out.
    rustix::io::ioctl_fionbio(descriptor(&port), true).map_err(|error| refused(ErrorKind::Unknown, &error))?;
    Ok((port, DeviceNumber::from_raw(node.rdev())))
}

impl TtyLine {
    pub fn open(path: &Path, baud: Baud, clock: Rc<dyn Clock>) -> Result<Self, RigError> {
        let (port, number) = open_port(path, baud)?;
        let adapter = Adapter::at(number.sysfs_folder());
        let mut line = Self {
            port: Ok(port),
            path: path.into(),
            opened_at: path.into(),
            number,
            device: Device::at(path, number),
            first_latency_timer: adapter.latency_timer(),
            adapter,
            baud,
            modem_lines: OnceCell::new(),
            clock,
        };
        let setting = nearest_setting(&mut line, baud)?;
        setting.check_reaches(baud)?;
        if setting.asked != baud {
            line.set_baud(setting.asked)?;
        }
        Ok(line)
    }

    pub fn is_pseudo_terminal(&self) -> bool {
        self.number.is_pseudo_terminal()
    }

    /// For a port that is opened only for its DTR and RTS.
    pub fn into_modem_lines(self) -> Result<ModemPort, RigError> {
        Ok(ModemPort::new(self.port?))
    }

    /// Its DTR and RTS. They follow the port if it vanishes and comes back.
    pub fn modem_lines(&self) -> Result<ModemPort, RigError> {
        let lines = ModemPort::new(self.second_handle()?);
        Ok(self.modem_lines.get_or_init(|| lines).clone())
    }

    fn second_handle(&self) -> Result<TTYPort, RigError> {
        self.port.as_ref().map_err(Clone::clone)?.try_clone_native().map_err(|error| self.went_away(error))
    }

    pub fn advice(&self) -> Vec<RigError> {
        self.adapter.advice()
    }

    fn port(&mut self) -> Result<&mut TTYPort, RigError> {
        self.port.as_mut().map_err(|gone| gone.clone())
    }

    fn went_away(&self, error: impl std::fmt::Display) -> RigError {
        RigError::new(
            format!("{} went away ({error})", self.path.display()),
            "check that the adapter is still plugged in and powered, then run again",
        )
    }

    /// Closes the port, and gives the error that every call gets from now on.
    fn lose(&mut self, error: impl std::fmt::Display) -> RigError {
        let error = self.went_away(error);
        self.port = Err(error.clone());
        if let Some(lines) = self.modem_lines.get() {
            lines.close();
        }
        error
    }

    fn set_timeout(&mut self, timeout: Duration) -> Result<(), RigError> {
        self.port()?.set_timeout(timeout).map_err(|error| self.lose(error))
    }

    /// A driver writes the rate that it chose back into the port's settings.
    fn read_rate_back(&mut self) -> Result<Baud, RigError> {
        let settings = rustix::termios::tcgetattr(descriptor(self.port()?)).map_err(|error| self.lose(error))?;
        Ok(self.adapter.true_rate(Baud::nearest(settings.output_speed().into())))
    }

    /// A driver that refuses a rate keeps the one that it had, and reading the rate back shows that.
    fn ask_for_rate(&mut self, baud: Baud) -> Result<Baud, RigError> {
        let _refused = self.port()?.set_baud_rate(baud.get());
        self.read_rate_back()
    }
}

pub fn descriptor(port: &TTYPort) -> BorrowedFd<'_> {
    // SAFETY: `port` owns the descriptor and outlives the borrow.
    unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) }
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
        ErrorKind::NoDevice => lock::busy(&path, device),
        _ => RigError::new(
            format!("cannot use {path} as a serial port: {detail}"),
            "name a serial device, such as /dev/ttyUSB0, and a rate that it can make",
        ),
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock)
}

impl SerialLine for TtyLine {
    fn write(&mut self, mut bytes: &[u8]) -> Result<(), RigError> {
        // There is nearly always room, so this saves a poll. Any trouble shows again below.
        bytes = &bytes[rustix::io::write(descriptor(self.port()?), bytes).unwrap_or(0)..];
        let deadline = self.clock.now() + WRITE_TIMEOUT + self.baud.wire_time(DRIVER_BUFFER + bytes.len());
        while !bytes.is_empty() {
            let Some(left) = deadline.checked_sub(self.clock.now()) else {
                let cause = format!("{} takes no more bytes", self.path.display());
                return Err(RigError::new(cause, "reconnect the adapter, or restart the program behind the port"));
            };
            self.set_timeout(left)?;
            match self.port()?.write(bytes) {
                Ok(written) => bytes = &bytes[written..],
                Err(error) if is_transient(&error) || error.kind() == io::ErrorKind::TimedOut => {}
                Err(error) => return Err(self.lose(error)),
            }
        }
        Ok(())
    }

    fn read(&mut self, deadline: Duration) -> Result<Vec<u8>, RigError> {
        let mut buffer = [0; 256];
        loop {
            self.set_timeout(deadline.saturating_sub(self.clock.now()))?;
            match self.port()?.read(&mut buffer) {
                Ok(0) => return Err(self.lose("hung up")),
                Ok(count) => return Ok(buffer[..count].into()),
                Err(error) if error.kind() == io::ErrorKind::TimedOut => return Ok(Vec::new()),
                Err(error) if is_transient(&error) => {}
                Err(error) => return Err(self.lose(error)),
            }
        }
    }

    fn set_baud(&mut self, baud: Baud) -> Result<(), RigError> {
        self.baud = baud;
        let Err(error) = self.port()?.set_baud_rate(baud.get()) else { return Ok(()) };
        // This fails too if the port has gone.
        self.read_rate_back()?;
        Err(RigError::new(
            format!("cannot set {} to {baud}: {error}", self.path.display()),
            "use an adapter that makes any rate, such as an FTDI",
        ))
    }

    fn latency(&self) -> Duration {
        // A UART hands over a part-filled FIFO only after about four bytes of silence.
        let fifo_timeout = if self.is_pseudo_terminal() { Duration::ZERO } else { self.baud.wire_time(4) };
        BASE_LATENCY + self.adapter.latency_timer().unwrap_or(fifo_timeout)
    }

    fn is_paced(&self) -> bool {
        !self.is_pseudo_terminal()
    }

    fn rate_for(&mut self, asked: Baud) -> Result<Baud, RigError> {
        if asked == self.baud {
            return self.read_rate_back();
        }
        let made = self.ask_for_rate(asked)?;
        self.set_baud(self.baud)?;
        Ok(made)
    }

    fn is_gone(&self) -> bool {
        self.port.is_err()
    }

    fn reopen(&mut self) -> Result<(), RigError> {
        let path = self.device.find_again(&self.path).ok_or_else(|| {
            let fix = "check the power switch and the cable. If it only needs longer, lengthen `boot-time`";
            RigError::new(format!("the device that was {} is nowhere to be seen", self.path.display()), fix)
        })?;
        let (port, number) = open_port(&path, self.baud)?;
        self.adapter = Adapter::at(number.sysfs_folder());
        if let Some(timer) = self.first_latency_timer {
            self.adapter.lower_latency_timer(timer, descriptor(&port));
        }
        if let Some(lines) = self.modem_lines.get() {
            lines.move_to(port.try_clone_native().map_err(|error| self.went_away(error))?)?;
        }
        self.port = Ok(port);
        self.number = number;
        self.device = Device::at(&path, number);
        self.opened_at = path;
        Ok(())
    }

    fn other_users(&self) -> Vec<RigError> {
        // Its path may lead to another device by now.
        if self.is_gone() {
            return Vec::new();
        }
        let kernel = console::is_a_console(self.number).then(|| console::complaint(&self.path));
        kernel.into_iter().chain(holders::check_is_free(&self.opened_at).err()).collect()
    }
}
