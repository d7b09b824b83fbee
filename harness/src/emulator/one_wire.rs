//! The 1-Wire bridge (LK204-25 §8, LK204-24-USB §6), with DS18S20 thermometers on its bus.

use super::Assumptions;
use crc::{CRC_8_MAXIM_DOW, Crc};

const CRC: Crc<u8> = Crc::<u8>::new(&CRC_8_MAXIM_DOW);
const PACKET_TYPE: u8 = 0x31;

const SUCCESS: u8 = 0x00;
const UNKNOWN_COMMAND: u8 = 0x01;
const NO_DEVICES: u8 = 0x02;

const RESET_FIRST: u8 = 1 << 0;
const CHECK_CRC: u8 = 1 << 1;
const ADD_CRC: u8 = 1 << 3;

/// A display return packet (LK204-24-USB §5.1).
pub fn packet(kind: u8, data: &[u8]) -> Vec<u8> {
    [&[0x23, 0x2A, data.len() as u8, kind], data].concat()
}

/// A packet whose size byte says that another follows.
fn continued_packet(kind: u8, data: &[u8]) -> Vec<u8> {
    let mut bytes = packet(kind, data);
    bytes[2] |= 0x80;
    bytes
}

#[derive(Clone, Debug)]
struct Sensor {
    address: [u8; 8],
    /// In half degrees.
    temperature: u8,
    scratchpad: [u8; 8],
    /// Everything sent since the last reset, and how much has been read back.
    heard: Vec<u8>,
    answered: usize,
}

impl Sensor {
    fn new(number: u8) -> Self {
        let mut address = [0x10, 0xA1 ^ number, 0x5C, 0x3E, 0x02, 0x08, 0x00, 0];
        address[7] = CRC.checksum(&address[..7]);
        // It powers up reading 85 °C.
        let scratchpad = [0xAA, 0x00, 0x4B, 0x46, 0xFF, 0xFF, 0x0C, 0x10];
        Self { address, temperature: 43 + number, scratchpad, heard: Vec::new(), answered: 0 }
    }

    /// What follows a ROM command that selects this sensor.
    fn function(&self) -> &[u8] {
        match &self.heard[..] {
            [0xCC, rest @ ..] => rest,
            [0x55, rest @ ..] => rest.strip_prefix(&self.address).unwrap_or_default(),
            _ => &[],
        }
    }

    fn hear(&mut self, byte: u8) {
        const LONGEST_EXCHANGE: usize = 16;
        if self.heard.len() < LONGEST_EXCHANGE {
            self.heard.push(byte);
        }
        match *self.function() {
            [0x44] => self.scratchpad[0] = self.temperature,
            [0x4E, high] => self.scratchpad[2] = high,
            [0x4E, _, low] => self.scratchpad[3] = low,
            _ => {}
        }
    }

    /// A sensor with nothing to say leaves the bus high.
    fn answer(&mut self) -> u8 {
        let answer = match (&self.heard[..], self.function()) {
            ([0x33], _) => self.address.to_vec(),
            (_, [0xBE]) => [&self.scratchpad[..], &[CRC.checksum(&self.scratchpad)]].concat(),
            _ => Vec::new(),
        };
        self.answered += 1;
        answer.get(self.answered - 1).copied().unwrap_or(0xFF)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Bus {
    sensors: Vec<Sensor>,
}

impl Bus {
    pub fn with_sensors(count: u8) -> Self {
        Self { sensors: (0..count).map(Sensor::new).collect() }
    }

    /// The reply to FE C8 and these bytes.
    pub fn command(&mut self, args: &[u8], assume: &Assumptions) -> Vec<u8> {
        match *args {
            [1 | 2, ..] if self.sensors.is_empty() => packet(PACKET_TYPE, &[NO_DEVICES]),
            [1, flags, _, receive_bits, ref data @ ..] => {
                let reply = self.transaction(flags, data, receive_bits);
                let omits_error_code = assume.one_wire_data_alone && flags & CHECK_CRC == 0 && reply.len() > 1;
                packet(PACKET_TYPE, if omits_error_code { &reply[1..] } else { &reply })
            }
            [2] => self.search(assume),
            _ => packet(PACKET_TYPE, &[UNKNOWN_COMMAND]),
        }
    }

    fn search(&self, assume: &Assumptions) -> Vec<u8> {
        let packets = self.sensors.iter().enumerate().map(|(index, sensor)| {
            let mut data = [&[SUCCESS][..], &sensor.address, &[CRC.checksum(&sensor.address)]].concat();
            if assume.one_wire_reversed {
                data[1..9].reverse();
            }
            let is_last = index + 1 == self.sensors.len();
            if is_last { packet(PACKET_TYPE, &data) } else { continued_packet(PACKET_TYPE, &data) }
        });
        packets.flatten().collect()
    }

    /// No manual gives this reply's layout. It follows the search packet: error code, data, then the CRC if asked for.
    fn transaction(&mut self, flags: u8, data: &[u8], receive_bits: u8) -> Vec<u8> {
        let added = (flags & ADD_CRC != 0).then(|| CRC.checksum(data));
        for sensor in &mut self.sensors {
            if flags & RESET_FIRST != 0 {
                sensor.heard = Vec::new();
                sensor.answered = 0;
            }
            for byte in data.iter().copied().chain(added) {
                sensor.hear(byte);
            }
        }
        let mut reply = vec![SUCCESS];
        for _ in 0..receive_bits.div_ceil(8) {
            // Any sensor can pull the bus low.
            reply.push(self.sensors.iter_mut().fold(0xFF, |bus, sensor| bus & sensor.answer()));
        }
        if flags & CHECK_CRC != 0 {
            reply.push(CRC.checksum(&reply[1..]));
        }
        reply
    }
}
