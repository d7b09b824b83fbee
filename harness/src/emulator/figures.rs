//! Numbers that the manuals do give. Only a planted fault changes one.

use crate::units::ms;
use std::time::Duration;

#[derive(Clone, Debug)]
pub struct Figures {
    // LK204-25 §9.
    pub buffered_keys: usize,
    pub repeat_delay: Duration,
    pub repeat_period: Duration,
    pub polled_keys_repeat: bool,
    // LK204-25 §4.1.1.
    pub i2c_idle_byte: u8,
    pub i2c_bytes_per_read: usize,
    pub start_ends_a_command: bool,
    pub acks_while_storing: bool,
    pub i2c_replies: usize,
    /// How many bytes it acknowledges with no room for them.
    pub acked_when_full: usize,
    pub answers_general_call: bool,
    /// The bits of an address byte that it compares with its own.
    pub address_mask: u8,
    /// Of the light's timer.
    pub minute: Duration,
    /// The least time between two steady readings (LK204-24-USB §5.2.4).
    pub fan_reading_interval: Duration,
    /// The second mark of flow control (LK204-24-USB §8.8).
    pub buffer_empty: Option<u8>,
}

impl Default for Figures {
    fn default() -> Self {
        Self {
            buffered_keys: 10,
            repeat_delay: ms(500),
            repeat_period: ms(200),
            polled_keys_repeat: false,
            i2c_idle_byte: 0,
            i2c_bytes_per_read: usize::MAX,
            start_ends_a_command: false,
            acks_while_storing: false,
            i2c_replies: 16,
            acked_when_full: 0,
            answers_general_call: false,
            address_mask: 0xFE,
            minute: ms(60_000),
            fan_reading_interval: ms(2000),
            buffer_empty: Some(0xFF),
        }
    }
}
