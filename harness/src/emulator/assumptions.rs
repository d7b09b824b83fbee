//! Everything that the emulator has to decide because no manual does. docs/emulator.md lists these.

use crate::{
    source::Flaw,
    units::{Time, ms, us},
};
use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Assumptions {
    /// The reply to FE 37, where it is not the model's own.
    pub(super) type_byte: Option<u8>,
    pub(super) input_buffer: usize,
    pub(super) boot_time: Time,
    pub(super) byte_time: Time,
    pub(super) clear_time: Time,
    /// For each byte of non-volatile memory.
    pub(super) store_time: Time,
    /// In hertz; 8 MHz on the PK202-25 and 16 MHz on the others if not given.
    pub(super) crystal: Option<f64>,
    /// In per cent.
    pub(super) crystal_error: f64,
    /// Where in each bit its receiver samples, from 0 to 1.
    pub(super) sample_point: f64,
    pub(super) debounce_step: Time,
    pub(super) debounce_offset: Time,

    // The shortest pauses that the I²C port copes with.
    pub(super) i2c_byte_gap: Time,
    pub(super) i2c_transaction_gap: Time,
    pub(super) i2c_read_gap: Time,
    /// How long it holds SCL low after each acknowledge.
    pub(super) i2c_stretch: Time,
    /// In hertz; what the manual claims if not given.
    pub(super) i2c_fastest_clock: Option<f64>,
    pub(super) late_nak: bool,
    /// Other baud codes, a serial number for FE 35, and no locks or FE A4.
    pub(super) earlier_command_set: bool,

    // The other defensible readings of the manuals.
    pub(super) baud_codes_are_divisors: bool,
    pub(super) other_timer_meaning: bool,
    pub(super) clear_keeps_cursor: bool,
    pub(super) late_scroll: bool,
    pub(super) line_feed_returns: bool,
    pub(super) backspace_erases: bool,
    pub(super) short_startup_screen: bool,
    pub(super) setting_lock_guards_memory_only: bool,
    pub(super) one_wire_reversed: bool,
    pub(super) usb_block_cursor_on: bool,
    pub(super) startup_screen_wraps: bool,
    pub(super) lock_stops_save_lock: bool,
    pub(super) full_key_buffer_drops_oldest: bool,
    pub(super) i2c_keys_need_polling_mode: bool,
    pub(super) i2c_more_keys_bit: bool,
    pub(super) i2c_poll_answers: bool,
    pub(super) one_wire_data_alone: bool,
    pub(super) flow_mark_counts_free_bytes: bool,
    pub(super) vfd_brightness_always_saved: bool,
}

impl Default for Assumptions {
    fn default() -> Self {
        Self {
            type_byte: None,
            input_buffer: 80,
            boot_time: Time(ms(150)),
            byte_time: Time(us(45)),
            clear_time: Time(us(1600)),
            store_time: Time(us(3400)),
            crystal: None,
            crystal_error: 0.0,
            // With eight ticks to a bit it notices a start bit late, by a sixteenth on average.
            sample_point: 0.5 + 1.0 / 16.0,
            debounce_step: Time(us(6554)),
            debounce_offset: Time(us(200)),
            i2c_byte_gap: Time(us(250)),
            i2c_transaction_gap: Time(us(150)),
            i2c_read_gap: Time(ms(1)),
            i2c_stretch: Time::default(),
            i2c_fastest_clock: None,
            late_nak: false,
            earlier_command_set: false,
            baud_codes_are_divisors: false,
            other_timer_meaning: false,
            clear_keeps_cursor: false,
            late_scroll: false,
            line_feed_returns: false,
            backspace_erases: false,
            short_startup_screen: false,
            setting_lock_guards_memory_only: false,
            one_wire_reversed: false,
            usb_block_cursor_on: false,
            startup_screen_wraps: false,
            lock_stops_save_lock: false,
            full_key_buffer_drops_oldest: false,
            i2c_keys_need_polling_mode: false,
            i2c_more_keys_bit: false,
            i2c_poll_answers: false,
            one_wire_data_alone: false,
            flow_mark_counts_free_bytes: false,
            vfd_brightness_always_saved: false,
        }
    }
}

impl Assumptions {
    /// Reads `name=value` pairs. A name alone means `name=true`.
    pub fn parse(pairs: &[impl AsRef<str>]) -> Result<Self, Flaw> {
        let entries = pairs.iter().map(|pair| {
            let (name, value) = pair.as_ref().split_once('=').unwrap_or((pair.as_ref(), "true"));
            (name.trim().to_owned(), value.trim().parse().unwrap_or_else(|_| toml::Value::from(value)))
        });
        let parsed: Self = toml::Table::from_iter(entries).try_into().map_err(|error| Flaw::from_shape(&error))?;
        let crystal_runs = parsed.crystal.is_none_or(|hertz| (1e6..=1e8).contains(&hertz));
        if !crystal_runs || !(-50.0..=50.0).contains(&parsed.crystal_error) {
            return Err(Flaw::new("no such crystal", "keep crystal within 1e6 to 1e8, and crystal-error within ±50"));
        }
        if !(0.1..=0.9).contains(&parsed.sample_point) {
            return Err(Flaw::new("no receiver samples there", "keep sample-point within 0.1 to 0.9"));
        }
        Ok(parsed)
    }
}
