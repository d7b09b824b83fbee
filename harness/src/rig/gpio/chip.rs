//! The kernel's GPIO character device: who holds a line, and a line's queue of edges.

use super::no_permission;
use crate::rig::RigError;
use gpiocdev_uapi::{
    Error,
    v2::{self, LineConfig, LineEdgeEvent, LineEdgeEventKind, LineFlags, LineRequest, LineValues, Offsets},
};
use std::{fs::File, io, time::Duration};

/// The controller of the header's pins, on a Pi 0 to 3, a Pi 4 and a Pi 5. Its number varies with the kernel.
const HEADER_LABELS: [&str; 3] = ["pinctrl-bcm2835", "pinctrl-bcm2711", "pinctrl-rp1"];
/// The most edges that the kernel queues for a line. Beyond that it drops the oldest.
const QUEUE_LENGTH: u32 = 1024;

fn unusable(pin: u8, error: &Error) -> RigError {
    RigError::new(format!("cannot use GPIO {pin}: {error}"), "use Linux 5.10 or later, and look at it with `gpioinfo`")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    Rises,
    Falls,
    Both,
}

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    /// By the kernel's monotonic clock.
    pub time: Duration,
    pub is_rise: bool,
    /// Counts from 1, and counts the edges that were dropped too.
    pub number: u32,
}

pub struct Chip(File);

impl Chip {
    pub fn open() -> Result<Self, RigError> {
        for index in 0..=u8::MAX {
            let path = format!("/dev/gpiochip{index}");
            let file = match File::open(&path) {
                Ok(file) => file,
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied => return Err(no_permission(&path)),
                Err(_) => continue,
            };
            let label = v2::get_chip_info(&file).map(|info| String::from(&info.label));
            if label.is_ok_and(|label| HEADER_LABELS.contains(&label.as_str())) {
                return Ok(Self(file));
            }
        }
        Err(RigError::new("no /dev/gpiochip has the header's pins", "in a container, pass that device through"))
    }

    pub fn check_free(&self, pin: u8) -> Result<(), RigError> {
        let info = v2::get_line_info(&self.0, pin.into()).map_err(|error| unusable(pin, &error))?;
        if !info.flags.contains(LineFlags::USED) {
            return Ok(());
        }
        let name =
            if info.consumer.is_empty() { String::new() } else { format!(": `{}`", String::from(&info.consumer)) };
        Err(RigError::new(
            format!("GPIO {pin} is held by a kernel driver or another program{name}"),
            "use a free pin (`gpioinfo` lists them), take the driver's overlay out of config.txt, or stop the program",
        ))
    }

    /// Returns once the line is armed. The line is this process's until the queue is dropped.
    pub fn listen(&self, pin: u8, wanted: Wanted) -> Result<EdgeQueue, RigError> {
        let edges = match wanted {
            Wanted::Rises => LineFlags::EDGE_RISING,
            Wanted::Falls => LineFlags::EDGE_FALLING,
            Wanted::Both => LineFlags::EDGE_RISING | LineFlags::EDGE_FALLING,
        };
        let request = LineRequest {
            offsets: Offsets::from_slice(&[pin.into()]),
            num_lines: 1,
            consumer: "orbitest".into(),
            config: LineConfig { flags: LineFlags::INPUT | edges, ..LineConfig::default() },
            event_buffer_size: QUEUE_LENGTH,
            ..LineRequest::default()
        };
        match v2::get_line(&self.0, request) {
            Ok(line) => Ok(EdgeQueue { line, pin }),
            Err(error) => {
                // Something may have taken the line since the rig was opened.
                self.check_free(pin)?;
                Err(unusable(pin, &error))
            }
        }
    }
}

pub struct EdgeQueue {
    line: File,
    pin: u8,
}

impl EdgeQueue {
    pub fn is_high(&self) -> Result<bool, RigError> {
        let mut values = LineValues { bits: 0, mask: 1 };
        v2::get_line_values(&self.line, &mut values).map_err(|error| unusable(self.pin, &error))?;
        Ok(values.bits & 1 == 1)
    }

    /// None if the queue stays empty for `timeout`, or a signal ends the wait.
    pub fn next(&self, timeout: Duration) -> Result<Option<Edge>, RigError> {
        match v2::wait_event(&self.line, timeout) {
            Ok(true) => self.read().map(Some).map_err(|error| unusable(self.pin, &error)),
            Ok(false) => Ok(None),
            Err(Error::Os(errno)) if errno.0 == libc::EINTR => Ok(None),
            Err(error) => Err(unusable(self.pin, &error)),
        }
    }

    fn read(&self) -> Result<Edge, Error> {
        let mut words = [0; size_of::<LineEdgeEvent>() / size_of::<u64>()];
        let length = v2::read_event(&self.line, &mut words)?;
        let event = LineEdgeEvent::from_slice(&words[..length])?;
        Ok(Edge {
            time: Duration::from_nanos(event.timestamp_ns),
            is_rise: event.kind == LineEdgeEventKind::RisingEdge as u32,
            number: event.line_seqno,
        })
    }
}
