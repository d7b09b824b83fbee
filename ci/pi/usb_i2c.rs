//! An i2c-tiny-usb adapter for QEMU's usb-redir device, with `orbitest emulate` on its bus.
//!
//! usage: usb-i2c SOCKET ORBITEST EMULATOR-LINK

use std::{
    io::{self, Read, Write},
    os::unix::net::{UnixListener, UnixStream},
    process::Command,
};

// usbredir's packet types.
const HELLO: u32 = 0;
const DEVICE_CONNECT: u32 = 1;
const INTERFACE_INFO: u32 = 4;
const ENDPOINT_INFO: u32 = 5;
const SET_CONFIGURATION: u32 = 6;
const GET_CONFIGURATION: u32 = 7;
const CONFIGURATION_STATUS: u32 = 8;
const CONTROL: u32 = 100;
const STALL: u8 = 4;

// The adapter's own requests, and the states that it reports.
const GET_FUNCTIONS: u8 = 1;
const GET_STATUS: u8 = 3;
const TRANSFER: std::ops::RangeInclusive<u8> = 4..=7;
const ACK: u8 = 1;
const NAK: u8 = 2;

/// Vendor 0403 and product C631, low byte first.
const IDENTITY: [u8; 4] = [0x03, 0x04, 0x31, 0xC6];
const VENDOR_CLASS: u8 = 0xFF;

struct Adapter {
    orbitest: String,
    link: String,
    status: u8,
}

fn descriptor(kind: u8) -> Option<Vec<u8>> {
    match kind {
        1 => Some([&[18, 1, 0x10, 0x01, VENDOR_CLASS, 0, 0, 64][..], &IDENTITY, &[0, 1, 0, 0, 0, 1]].concat()),
        // One configuration, of one interface with no endpoints.
        2 => Some([[9, 2, 18, 0, 1, 1, 0, 0x80, 50], [9, 4, 0, 0, 0, VENDOR_CLASS, 0, 0, 0]].concat()),
        _ => None,
    }
}

impl Adapter {
    /// Gives the bytes read.
    fn transact(&mut self, request: &str, address: u8, argument: String) -> io::Result<Vec<u8>> {
        let arguments = ["control", &self.link, request, &format!("{address:02X}"), &argument];
        let answer = Command::new(&self.orbitest).args(arguments).output()?.stdout;
        let answer = String::from_utf8_lossy(&answer);
        let mut words = answer.split_whitespace();
        self.status = if words.next() == Some("ack") { ACK } else { NAK };
        words.map(|word| u8::from_str_radix(word, 16).map_err(io::Error::other)).collect()
    }

    /// The answer repeats the request's ten bytes, with its status and length filled in.
    fn control(&mut self, packet: &[u8]) -> io::Result<Vec<u8>> {
        let Some((&(mut header), written)) = packet.split_first_chunk::<10>() else {
            return Err(io::ErrorKind::InvalidData.into());
        };
        let [_, request, kind, _, _, descriptor_kind, address, _, length, _] = header;
        let is_standard = kind & 0x60 == 0;
        let is_read = kind & 0x80 != 0;
        let data = match request {
            6 if is_standard => descriptor(descriptor_kind),
            _ if is_standard => None,
            // Plain I²C transfers, and nothing more.
            GET_FUNCTIONS => Some(1u32.to_le_bytes().into()),
            GET_STATUS => Some(vec![self.status]),
            _ if TRANSFER.contains(&request) && is_read => {
                let mut bytes = self.transact("i2c-read", address, length.to_string())?;
                bytes.resize(length.into(), 0xFF);
                Some(bytes)
            }
            _ if TRANSFER.contains(&request) => Some(self.transact(
                "i2c-write",
                address,
                written.iter().map(|byte| format!("{byte:02X} ")).collect(),
            )?),
            _ => Some(Vec::new()),
        };
        header[3] = if data.is_some() { 0 } else { STALL };
        let mut data = data.unwrap_or_default();
        if is_read {
            data.truncate(u16::from_le_bytes([header[8], header[9]]).into());
            header[8..].copy_from_slice(&(data.len() as u16).to_le_bytes());
        }
        Ok([&header[..], &data].concat())
    }
}

fn send(mut qemu: &UnixStream, kind: u32, id: u32, body: &[u8]) -> io::Result<()> {
    qemu.write_all(&[[kind, body.len() as u32, id].map(u32::to_le_bytes).as_flattened(), body].concat())
}

fn plug_in(qemu: &UnixStream) -> io::Result<()> {
    // An empty version string, and no optional capabilities.
    send(qemu, HELLO, 0, &[0; 68])?;
    // A count, and then arrays of 32: numbers, classes, subclasses and protocols.
    let mut interfaces = [0; 4 + 4 * 32];
    interfaces[0] = 1;
    interfaces[4 + 32] = VENDOR_CLASS;
    send(qemu, INTERFACE_INFO, 0, &interfaces)?;
    // Arrays of 32 again: types, intervals and interfaces. Only endpoint 0 exists, each way.
    let endpoints: [u8; 3 * 32] = std::array::from_fn(|at| if at < 32 && at % 16 != 0 { 0xFF } else { 0 });
    send(qemu, ENDPOINT_INFO, 0, &endpoints)?;
    send(qemu, DEVICE_CONNECT, 0, &[[1, VENDOR_CLASS, 0, 0], IDENTITY].concat())
}

fn main() -> io::Result<()> {
    let Ok([_, socket, orbitest, link]) = <[String; 4]>::try_from(Vec::from_iter(std::env::args())) else {
        return Err(io::Error::other("usage: usb-i2c SOCKET ORBITEST EMULATOR-LINK"));
    };
    let (mut qemu, _) = UnixListener::bind(socket)?.accept()?;
    let mut adapter = Adapter { orbitest, link, status: ACK };
    let mut header = [[0; 4]; 3];
    while qemu.read_exact(header.as_flattened_mut()).is_ok() {
        let [kind, length, id] = header.map(u32::from_le_bytes);
        let mut body = vec![0; length as usize];
        qemu.read_exact(&mut body)?;
        match kind {
            HELLO => plug_in(&qemu)?,
            SET_CONFIGURATION | GET_CONFIGURATION => send(&qemu, CONFIGURATION_STATUS, id, &[0, 1])?,
            CONTROL => send(&qemu, CONTROL, id, &adapter.control(&body)?)?,
            _ => {}
        }
    }
    Ok(())
}
