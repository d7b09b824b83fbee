//! A logic analyser, through sigrok-cli. It records from `start` to the next question asked of it.

use super::{Cursor, RigError, View, hook::Hook};
use crate::{
    capture::{
        Capture,
        hd44780::{Bus, Controller},
        i2c, uart,
    },
    source::Flaw,
    units::{Baud, Time, ms},
};
use rustix::process::{Pid, Signal, kill_process_group, set_parent_process_death_signal};
use std::{
    fs::File,
    io::{self, Write},
    os::unix::{fs::FileExt, process::CommandExt},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

/// Samples take this long to come through the device's and the USB's buffers.
const FLUSH_TIME: Duration = ms(100);
const POLL_PERIOD: Duration = ms(5);

/// What the analyser is, and which channel is on which signal.
#[derive(Clone, Debug)]
pub struct Probes {
    pub program: Hook,
    pub driver: String,
    pub sample_rate: u64,
    pub tx: Option<String>,
    /// SCL and SDA.
    pub i2c: Option<[String; 2]>,
    pub display: Option<Bus>,
}

impl Probes {
    pub fn channels(&self) -> Vec<&str> {
        let links = self.tx.iter().chain(self.i2c.iter().flatten()).map(String::as_str);
        links.chain(self.display.iter().flat_map(Bus::channels)).collect()
    }

    /// libsigrok 0.5.2 writes other pins' levels under the enabled channels' names, unless those are the device's
    /// first, with none left out. None where the names do not show the order, so that all stay enabled.
    fn enabled_channels(&self) -> Option<String> {
        let numbers = self.channels().into_iter().map(|name| name.strip_prefix('D')?.parse::<u8>().ok());
        let highest = numbers.collect::<Option<Vec<_>>>()?.into_iter().max()?;
        Some(Vec::from_iter((0..=highest).map(|number| format!("D{number}"))).join(","))
    }

    fn words(&self) -> Vec<String> {
        let mut words = self.program.words.clone();
        words.extend(["--driver".into(), self.driver.clone()]);
        words.extend(["--config".into(), format!("samplerate={}", self.sample_rate)]);
        if let Some(channels) = self.enabled_channels() {
            words.extend(["--channels".into(), channels]);
        }
        words.extend(["--continuous", "--output-format", "vcd"].map(String::from));
        words
    }

    fn failed(&self, what: impl std::fmt::Display) -> RigError {
        let cause = format!("the analyser `{}` {what}", self.words().join(" "));
        RigError::new(cause, "run it by hand, and check its cable, its channels and `sample-rate`")
    }
}

struct Recording {
    child: Child,
    output: File,
    errors: File,
}

impl Drop for Recording {
    fn drop(&mut self) {
        if matches!(self.child.try_wait(), Ok(None)) {
            let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
            let _ = self.child.wait();
        }
    }
}

/// Reads without moving the position, which the child shares.
fn start_of(file: &File) -> String {
    let mut bytes = vec![0; 16 << 10];
    let length = file.read_at(&mut bytes, 0).unwrap_or(0);
    String::from_utf8_lossy(&bytes[..length]).into_owned()
}

impl Recording {
    fn spawn(words: &[String]) -> io::Result<Self> {
        let output = tempfile::tempfile()?;
        let errors = tempfile::tempfile()?;
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).stdin(Stdio::piped()).stdout(output.try_clone()?).stderr(errors.try_clone()?);
        // Left alone it would record until the disk was full.
        // SAFETY: the closure makes one system call, and allocates nothing.
        unsafe { command.process_group(0).pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?)) };
        Ok(Self { child: command.spawn()?, output, errors })
    }

    fn has_ended(&mut self) -> bool {
        !matches!(self.child.try_wait(), Ok(None))
    }

    fn within(&mut self, time: Duration, condition: impl Fn(&mut Self) -> bool) -> bool {
        let give_up = Instant::now() + time;
        while !condition(self) && Instant::now() < give_up {
            std::thread::sleep(POLL_PERIOD);
        }
        condition(self)
    }

    fn last_error_line(&self) -> String {
        start_of(&self.errors).trim().lines().last().map(|line| format!(": {line}")).unwrap_or_default()
    }
}

pub struct Analyser {
    pub probes: Probes,
    recording: Option<Recording>,
    /// The display as the recordings since `follow_display` have shown it.
    display: Option<Controller>,
}

impl Analyser {
    pub fn new(probes: Probes) -> Self {
        Self { probes, recording: None, display: None }
    }

    /// Starts afresh, knowing nothing of what the display holds.
    pub fn follow_display(&mut self) -> Result<(), RigError> {
        self.rest();
        self.display = self.probes.display.as_ref().map(Controller::new);
        self.start()
    }

    pub fn is_following_display(&self) -> bool {
        self.display.is_some()
    }

    /// Returns once samples are coming.
    pub fn start(&mut self) -> Result<(), RigError> {
        if self.recording.is_some() {
            self.stop()?;
        }
        let probes = &self.probes;
        let timeout = self.probes.program.timeout;
        let mut recording =
            Recording::spawn(&probes.words()).map_err(|error| probes.failed(format!("could not run: {error}")))?;
        // sigrok-cli writes the header with the first samples.
        let is_up = recording.within(timeout, |it| it.has_ended() || start_of(&it.output).contains("$enddefinitions"));
        if !is_up || recording.has_ended() {
            let what = if is_up { "ended at once".into() } else { format!("gave nothing within {}", Time(timeout)) };
            return Err(probes.failed(what + &recording.last_error_line()));
        }
        self.recording = Some(recording);
        Ok(())
    }

    fn stop(&mut self) -> Result<File, RigError> {
        let probes = &self.probes;
        let mut recording = self.recording.take().ok_or_else(|| probes.failed("was not recording"))?;
        std::thread::sleep(FLUSH_TIME);
        // A device that cannot keep up ends the recording, with part of the step unseen.
        if recording.has_ended() {
            return Err(probes.failed(format!("stopped early{}", recording.last_error_line())));
        }
        // Any key ends a continuous recording.
        let asked = recording.child.stdin.as_mut().is_some_and(|keys| keys.write_all(b"\n").is_ok());
        let ended = asked && recording.within(probes.program.timeout, Recording::has_ended);
        if !ended || !recording.child.wait().is_ok_and(|status| status.success()) {
            return Err(probes.failed(format!("did not stop cleanly{}", recording.last_error_line())));
        }
        if let Some((bus, display)) = probes.display.as_ref().zip(self.display.as_mut()) {
            decoded(probes, &recording.output, |capture| display.follow(capture, bus))?;
        }
        recording.output.try_clone().map_err(|error| probes.failed(error))
    }

    /// Stops, and forgets the display, which may now change unseen.
    pub fn rest(&mut self) {
        self.recording = None;
        self.display = None;
    }

    /// Ends a recording, and starts the next if the display is being followed.
    fn take(&mut self) -> Result<File, RigError> {
        let file = self.stop()?;
        if self.display.is_some() {
            self.start()?;
        }
        Ok(file)
    }

    pub fn uart(&mut self, nominal: Baud) -> Result<uart::Traffic, RigError> {
        let file = self.take()?;
        let channel = self.probes.tx.clone().unwrap_or_default();
        decoded(&self.probes, &file, |capture| uart::decode(capture, &channel, Some(nominal.as_f64())))
    }

    pub fn i2c(&mut self) -> Result<i2c::Traffic, RigError> {
        let file = self.take()?;
        let [scl, sda] = self.probes.i2c.clone().unwrap_or_default();
        decoded(&self.probes, &file, |capture| i2c::decode(capture, &scl, &sda))
    }

    /// None if it has not seen every cell written.
    pub fn look(&mut self, columns: usize, rows: usize) -> Result<Option<View>, RigError> {
        self.take()?;
        let Some(display) = self.display.as_ref().filter(|display| display.accesses > 0) else {
            return Err(self.probes.failed("saw nothing on the display bus"));
        };
        let Some(cells) = display.screen(columns, rows).into_iter().collect::<Option<Vec<u8>>>() else {
            return Ok(None);
        };
        let glyphs = Some(display.glyphs);
        let cursor = display.cursor(columns, rows).zip(display.control);
        let cursor = cursor.map(|((column, row), it)| Cursor { column, row, underline: it.underline, block: it.block });
        // A controller that is switched off shows nothing, whatever it holds.
        let cells = if display.control.is_some_and(|it| !it.on) { vec![b' '; cells.len()] } else { cells };
        Ok(Some(View { cells, glyphs, cursor, ..View::default() }))
    }
}

fn decoded<T>(probes: &Probes, file: &File, decode: impl FnOnce(Capture) -> Result<T, Flaw>) -> Result<T, RigError> {
    let file = file.try_clone().map_err(|error| probes.failed(error))?;
    Capture::read(file)
        .and_then(decode)
        .map_err(|flaw| probes.failed(format!("gave an unusable recording: {}", flaw.cause)))
}
