//! What the bytes from a module mean, and where a reply ends.

use crate::{
    model::{Command, Model, Reply, Role, product_name},
    units::{Firmware, count},
};

/// `23 2A`, the length and the type (LK204-24-USB §5.1).
const PACKET_HEADER: usize = 4;
const PREAMBLE: [u8; 2] = [0x23, 0x2A];
/// In a packet's length: another packet follows. In a polled key: another key is waiting.
const MORE: u8 = 0x80;
/// The factory's codes for the first key (LK204-25 §9.1).
const FIRST_DOWN_CODE: u8 = 0x41;
const FIRST_UP_CODE: u8 = 0x61;

/// How many of these bytes are the reply. None until all of it is there.
/// What should be a packet and does not start like one ends after the length of a header.
pub fn reply_length(documented: Reply, bytes: &[u8]) -> Option<usize> {
    if let Reply::Bytes(length) = documented {
        return (bytes.len() >= length).then_some(length);
    }
    let mut end = 0;
    loop {
        let header = bytes.get(end..end + PACKET_HEADER)?;
        end += PACKET_HEADER;
        if !header.starts_with(&PREAMBLE) {
            return Some(end);
        }
        end += usize::from(header[2] & !MORE);
        if header[2] & MORE == 0 {
            return (bytes.len() >= end).then_some(end);
        }
    }
}

/// Follows the commands that change what a byte from the module means.
pub(super) struct Answers {
    key_columns: usize,
    /// The code of each key, row after row.
    down_codes: Vec<u8>,
    up_codes: Vec<u8>,
    has_used_flow_control: bool,
}

impl Answers {
    pub(super) fn new(model: &Model) -> Self {
        let key_columns = model.number("key-columns") as usize;
        let keys = key_columns * model.number("key-rows") as usize;
        Self {
            key_columns,
            down_codes: (FIRST_DOWN_CODE..=u8::MAX).take(keys).collect(),
            up_codes: (FIRST_UP_CODE..=u8::MAX).take(keys).collect(),
            has_used_flow_control: false,
        }
    }

    pub(super) fn follow(&mut self, command: &Command, args: &[u8]) {
        self.has_used_flow_control |= command.role == Some(Role::FlowControl);
        if command.name == "assign-key-codes" {
            let (down, up) = args.split_at(args.len() / 2);
            self.down_codes = down.into();
            self.up_codes = up.into();
        }
    }

    /// None for a byte that the manual gives no reason for.
    pub(super) fn of_unasked(&self, byte: u8) -> Option<String> {
        match byte {
            0xFE if self.has_used_flow_control => Some("the buffer is almost full".into()),
            0xFF if self.has_used_flow_control => Some("the buffer is almost empty".into()),
            _ => self.of_key_code(byte),
        }
    }

    /// None where the bytes say it all.
    pub(super) fn of_reply(&self, query: &Command, reply: &[u8]) -> Option<String> {
        match (query.name.as_str(), reply) {
            ("read-module-type", &[type_byte]) => product_name(type_byte).map(str::to_owned),
            ("read-version", &[version]) => Some(format!("firmware {}", Firmware(version))),
            ("poll-key", &[0]) => Some("no key".into()),
            ("poll-key", &[code]) => self.of_key_code(code),
            _ if matches!(query.reply, Some(Reply::Packet(_))) => Some(of_packets(reply)),
            (_, [_, _, _, ..]) if reply.iter().all(|byte| matches!(byte, b' '..=b'~')) => {
                Some(format!("\"{}\"", reply.escape_ascii()))
            }
            _ => None,
        }
    }

    pub(super) fn of_key_code(&self, code: u8) -> Option<String> {
        let with_more = || Some(format!("{}, and more are waiting", self.of_plain_key_code(code & !MORE)?));
        self.of_plain_key_code(code).or_else(with_more)
    }

    fn of_plain_key_code(&self, code: u8) -> Option<String> {
        let key_among = |codes: &[u8]| {
            let index = codes.iter().position(|known| *known == code)?;
            let row = index.checked_div(self.key_columns)?;
            Some(format!("key {},{}", row + 1, index % self.key_columns + 1))
        };
        let down = key_among(&self.down_codes).map(|key| format!("{key} down"));
        down.or_else(|| key_among(&self.up_codes).map(|key| format!("{key} up")))
    }
}

fn of_packets(mut reply: &[u8]) -> String {
    let mut packets = Vec::new();
    while !reply.is_empty() {
        let [0x23, 0x2A, length, kind, ref rest @ ..] = *reply else { return "not a packet".into() };
        let length = usize::from(length & !MORE);
        packets.push(format!("a packet of type {kind:02X} with {}", count(length, "byte")));
        reply = rest.get(length..).unwrap_or_default();
    }
    packets.join(", then ")
}
