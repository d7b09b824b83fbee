//! A whole module, seen from its connectors. Every call gives the time, which never runs backwards.

use super::{
    Assumptions, Fault, Kind, Product,
    amendments::Amendments,
    fault::Faults,
    figures::Figures,
    firmware::{Board, BootMode, Firmware},
    graphics::Glyphs,
    i2c_port::I2cPort,
    memory::Memory,
    one_wire,
    outputs::Waveform,
    screen::Screen,
    uart::Line,
};
use crate::units::LinkKind;
use std::{collections::BTreeSet, sync::Arc, time::Duration};

const HOST_SAMPLE_POINT: f64 = 0.5;
/// A host that does not read loses bytes beyond this many, as its driver would.
const HOST_BACKLOG: usize = 4096;

/// How one unit was made, and what is attached to it.
#[derive(Clone, Debug)]
pub struct Build {
    pub kind: Kind,
    pub(super) product: Product,
    pub(super) amendments: Arc<Amendments>,
    pub(super) firmware: u8,
    /// The port that its jumpers select.
    pub wiring: LinkKind,
    pub(super) one_wire_fitted: bool,
    pub(super) sensors: u8,
    pub(super) fans_attached: bool,
    pub(super) assume: Assumptions,
    pub(super) figures: Figures,
    pub(super) faults: Faults,
}

impl Build {
    /// With every option and accessory. Over I²C there is one sensor, as only one address fits a reply.
    pub fn new(product: impl Into<Product>, wiring: LinkKind) -> Self {
        let product = product.into();
        let kind = product.kind;
        Self {
            kind,
            product,
            amendments: Arc::default(),
            firmware: kind.usual_firmware(),
            wiring,
            one_wire_fitted: kind.has_one_wire(),
            sensors: if wiring == LinkKind::I2c { 1 } else { 2 },
            fans_attached: kind == Kind::Usb,
            assume: Assumptions::default(),
            figures: Figures::default(),
            faults: Faults::default(),
        }
    }

    /// As it comes out of the box.
    pub fn bare(self) -> Self {
        let one_wire_fitted = self.one_wire_fitted && !self.kind.one_wire_is_optional();
        Self { one_wire_fitted, sensors: 0, fans_attached: false, ..self }
    }

    pub fn with_firmware(self, firmware: Option<u8>) -> Self {
        Self { firmware: firmware.unwrap_or(self.firmware), ..self }
    }

    pub fn amended(self, amendments: Amendments) -> Self {
        Self { amendments: Arc::new(amendments), ..self }
    }

    /// That of the model that it stands for.
    pub fn name(&self) -> &str {
        self.amendments.name.as_deref().unwrap_or(self.product.name())
    }

    /// The revision that it reports.
    pub fn firmware(&self) -> u8 {
        self.firmware
    }

    pub(super) fn type_byte(&self) -> u8 {
        self.assume.type_byte.or(self.amendments.type_byte).unwrap_or(self.product.type_byte())
    }

    pub fn assuming(self, assume: Assumptions) -> Self {
        Self { assume, ..self }
    }

    pub fn with_faults(self, faults: &[Fault]) -> Self {
        Faults::plant(faults, self)
    }

    pub(super) fn nominal_crystal(&self) -> f64 {
        self.assume.crystal.unwrap_or(if self.kind == Kind::Pk202 { 8e6 } else { 16e6 })
    }

    pub(super) fn fastest_i2c_clock(&self) -> f64 {
        self.assume.i2c_fastest_clock.unwrap_or(if matches!(self.kind, Kind::Vk204 | Kind::Pk202) {
            400e3
        } else {
            100e3
        })
    }

    fn rate_of(&self, cycles_per_bit: u32) -> f64 {
        self.nominal_crystal() * (1.0 + self.assume.crystal_error / 100.0) / f64::from(cycles_per_bit)
    }
}

/// What someone in front of the display could see.
#[derive(Clone, Debug)]
pub struct Appearance {
    pub screen: Screen,
    pub glyphs: Glyphs,
    pub underline: bool,
    pub block: bool,
    pub lit: bool,
    pub brightness: u8,
    pub contrast: u8,
}

#[derive(Clone, Debug)]
pub struct Module {
    pub(super) build: Build,
    pub(super) memory: Memory,
    pub(super) firmware: Option<Firmware>,
    pub(super) i2c: I2cPort,
    sensors: one_wire::Bus,
    jumper: bool,
    /// By their indices. A contact stays closed through a power cycle.
    closed_keys: BTreeSet<u8>,
    ready_at: Duration,
    from_host: Line,
    to_host: Line,
}

impl Module {
    /// A new unit that has finished booting at time zero.
    pub fn new(build: Build) -> Self {
        let memory = Memory::factory(&build);
        let mut firmware = Firmware::boot(Duration::ZERO, &build, &memory, BootMode::Normal);
        firmware.deaf_until = Duration::ZERO;
        Self {
            sensors: one_wire::Bus::with_sensors(build.sensors),
            from_host: Line::sampled_at(build.assume.sample_point),
            build,
            memory,
            firmware: Some(firmware),
            i2c: I2cPort::default(),
            jumper: false,
            closed_keys: BTreeSet::new(),
            ready_at: Duration::ZERO,
            to_host: Line::sampled_at(HOST_SAMPLE_POINT),
        }
    }

    /// The true rate of its serial port.
    pub(super) fn rate(&self) -> f64 {
        self.build.rate_of(self.firmware.as_ref().map_or(&self.memory.settings, |it| &it.settings).cycles_per_bit)
    }

    /// When it next does something unprompted.
    pub fn next_due(&self) -> Option<Duration> {
        let firmware = self.firmware.as_ref()?;
        [self.from_host.next_due(self.rate()), firmware.next_due()].into_iter().flatten().min()
    }

    pub fn advance(&mut self, now: Duration) {
        loop {
            let rate = self.rate();
            let Some(firmware) = &mut self.firmware else { return self.from_host.listen_from(now) };
            let work = firmware.next_due().filter(|due| *due <= now);
            let at = match (self.from_host.receive(work.unwrap_or(now), rate), work) {
                (Some((at, byte)), _) => {
                    if at >= self.ready_at {
                        firmware.accept(at, byte, &self.build);
                    }
                    at
                }
                (None, Some(at)) => {
                    let before = firmware.settings.cycles_per_bit;
                    firmware
                        .step(at, Board { build: &self.build, memory: &mut self.memory, sensors: &mut self.sensors });
                    if firmware.settings.cycles_per_bit != before {
                        self.from_host.listen_from(at);
                    }
                    at
                }
                // Pulses too short to be a start bit are gone once they are a frame old.
                (None, None) => {
                    return self.from_host.listen_from(now.saturating_sub(Duration::from_secs_f64(11.0 / rate)));
                }
            };
            for byte in firmware.outgoing.drain(..) {
                if self.build.wiring == LinkKind::Serial && self.to_host.backlog() < HOST_BACKLOG {
                    self.to_host.send(at, byte, rate);
                }
            }
        }
    }

    /// The host starts sending these bytes, at its own rate.
    pub fn serial_in(&mut self, now: Duration, bytes: &[u8], host_rate: f64) {
        self.advance(now);
        if self.build.wiring == LinkKind::Serial {
            for byte in bytes {
                self.from_host.send(now, *byte, host_rate);
            }
        }
    }

    /// The next byte that a host listening at its own rate has received by `now`, and when it came.
    pub fn serial_out(&mut self, now: Duration, host_rate: f64) -> Option<(Duration, u8)> {
        self.advance(now);
        self.to_host.receive(now, host_rate)
    }

    /// Bytes from the host that are still on the wire.
    pub fn serial_backlog(&self) -> usize {
        self.from_host.backlog()
    }

    pub fn serial_out_due(&self, host_rate: f64) -> Option<Duration> {
        self.to_host.next_due(host_rate)
    }

    /// The falling edges on its TX line since the last call.
    pub(super) fn tap(&mut self, now: Duration) -> Vec<Duration> {
        self.advance(now);
        self.to_host.take_falls(now)
    }

    /// The host's receiver starts afresh, as it does when its rate changes.
    pub fn restart_host_receiver(&mut self, now: Duration) {
        self.to_host.listen_from(now);
    }

    fn i2c_parts(&mut self, now: Duration) -> Option<(&mut I2cPort, &mut Firmware, &Build)> {
        self.advance(now);
        let firmware = self.firmware.as_mut().filter(|_| self.build.wiring == LinkKind::I2c)?;
        Some((&mut self.i2c, firmware, &self.build))
    }

    /// A START at `start`, and an address byte that ends at `now`. True for an ACK.
    pub fn i2c_address(&mut self, start: Duration, now: Duration, byte: u8) -> bool {
        self.i2c_parts(now).is_some_and(|(port, firmware, build)| {
            if build.figures.start_ends_a_command {
                firmware.abandon_command();
            }
            port.address(start, byte, firmware, build)
        })
    }

    /// A data byte from `start` to `now`. True for an ACK.
    pub fn i2c_write(&mut self, start: Duration, now: Duration, byte: u8) -> bool {
        self.i2c_parts(now).is_some_and(|(port, firmware, build)| port.write(start, now, byte, firmware, build))
    }

    pub fn i2c_read(&mut self, now: Duration) -> u8 {
        self.i2c_parts(now).map_or(0xFF, |(port, firmware, build)| port.read(firmware, build))
    }

    /// The acknowledge's clock has fallen. The pause before the next byte counts from here.
    pub(super) fn i2c_byte_ends(&mut self, now: Duration) {
        self.i2c.byte_ends(now);
    }

    pub fn i2c_stop(&mut self, now: Duration) {
        self.i2c.stop(now);
    }

    pub fn power_cycle(&mut self, now: Duration) {
        self.set_power(now, false);
        self.set_power(now, true);
    }

    pub fn set_power(&mut self, now: Duration, on: bool) {
        self.advance(now);
        if !on {
            self.firmware = None;
            self.to_host.cut(now);
        } else if self.firmware.is_none() {
            let mode = if self.jumper { BootMode::Overridden } else { BootMode::Normal };
            let firmware = Firmware::boot(now, &self.build, &self.memory, mode);
            self.ready_at = firmware.deaf_until;
            self.firmware = Some(firmware);
            for index in self.closed_keys.clone() {
                self.tell_firmware_of_key(self.ready_at, index);
            }
        }
    }

    /// The manual-override jumper counts at power-up, and holds FE 39 off until it is removed (LK204-25 §4.3).
    pub fn set_jumper(&mut self, now: Duration, on: bool) {
        self.advance(now);
        self.jumper = on && self.build.kind != Kind::Usb;
        if let Some(firmware) = &mut self.firmware {
            firmware.overridden &= on;
        }
    }

    pub fn connect_sensors(&mut self, now: Duration, connected: bool) {
        self.advance(now);
        self.sensors = one_wire::Bus::with_sensors(if connected { self.build.sensors } else { 0 });
    }

    /// Rows and columns count from 1. False if the keypad has no such key.
    pub fn set_key(&mut self, now: Duration, row: u8, column: u8, closed: bool) -> bool {
        self.advance(now);
        let (rows, columns) = self.build.kind.keypad();
        let exists = (1..=rows).contains(&row) && (1..=columns).contains(&column);
        if exists {
            let index = (row - 1) * columns + column - 1;
            if closed {
                self.closed_keys.insert(index);
            } else {
                self.closed_keys.remove(&index);
            }
            self.tell_firmware_of_key(now, index);
        }
        exists
    }

    fn tell_firmware_of_key(&mut self, now: Duration, index: u8) {
        if let Some(firmware) = &mut self.firmware {
            let assume = &self.build.assume;
            let debounce = assume.debounce_offset.0 + assume.debounce_step.0 * firmware.settings.debounce.into();
            firmware.keypad.set_contact(now, index, self.closed_keys.contains(&index), debounce);
        }
    }

    /// The signal on an output, counted from 1.
    pub(super) fn output(&mut self, now: Duration, number: u8) -> Option<Waveform> {
        self.advance(now);
        let index = number.checked_sub(1).filter(|index| *index < self.build.kind.outputs())?;
        let Some(Firmware { settings, .. }) = &self.firmware else { return Some(Waveform::default()) };
        let value = settings.outputs[usize::from(index)];
        // On is low on the LCD0821 (§7.3).
        Some(Waveform::of(if self.build.kind == Kind::Lcd0821 { !value } else { value }, settings.pwm_base))
    }

    pub(super) fn appearance(&mut self, now: Duration) -> Appearance {
        self.advance(now);
        let Some(Firmware { screen, glyphs, settings, light_timer_from, .. }) = &self.firmware else {
            let screen = Screen::showing(self.build.kind, &[]);
            let glyphs = Glyphs::default();
            return Appearance {
                screen,
                glyphs,
                underline: false,
                block: false,
                lit: false,
                brightness: 0,
                contrast: 0,
            };
        };
        // The minutes of FE 42 are how long the light stays on in the USB manual, and a delay in the other four.
        let stays_on = self.build.kind == Kind::Usb || self.build.assume.other_timer_meaning;
        let running = |minutes: u8| now < *light_timer_from + self.build.figures.minute * minutes.into();
        Appearance {
            screen: screen.clone(),
            glyphs: *glyphs,
            underline: settings.underline,
            block: settings.block,
            lit: settings.light.is_some_and(|minutes| minutes == 0 || running(minutes) == stays_on),
            brightness: settings.brightness,
            contrast: settings.contrast,
        }
    }
}
