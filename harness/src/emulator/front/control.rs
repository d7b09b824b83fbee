//! Requests to a running `orbitest emulate`: one line in, and `ok` or `error` with one line of text back.

use super::picture;
use crate::{
    emulator::Module,
    rig::emulator_socket::address_of,
    units::{hex, ms},
};
use std::{
    io::{self, BufRead, BufReader, Write},
    os::unix::net::UnixStream,
    path::Path,
    time::Duration,
};

pub const REQUESTS: &str = "press ROW COLUMN, release ROW COLUMN, power on|off|cycle, override on|off, sensors on|off, \
                            screen, status, i2c-write ADDRESS BYTES, i2c-read ADDRESS COUNT";
const ANSWER_TIMEOUT: Duration = ms(10_000);

/// Sends one request to the emulator behind `port`, and gives its answer or its complaint.
pub fn request(port: &Path, line: &str) -> io::Result<Result<String, String>> {
    let mut stream = UnixStream::connect_addr(&address_of(port)?)?;
    stream.set_read_timeout(Some(ANSWER_TIMEOUT))?;
    stream.write_all(format!("{line}\n").as_bytes())?;
    let mut answer = String::new();
    BufReader::new(stream).read_line(&mut answer)?;
    match answer.trim_end_matches('\n').split_once(' ') {
        Some(("ok", text)) => Ok(Ok(text.replace('\t', "\n"))),
        Some(("error", text)) => Ok(Err(text.into())),
        _ => Err(io::ErrorKind::UnexpectedEof.into()),
    }
}

/// The answer line for a request line. A tab in it stands for a line break.
pub(super) fn answer(module: &mut Module, now: Duration, line: &str) -> String {
    match carry_out(module, now, &Vec::from_iter(line.split_whitespace())) {
        Some(text) => format!("ok {text}\n"),
        None => format!("error the emulated {} cannot do `{}`\n", module.build.name(), line.trim()),
    }
}

fn carry_out(module: &mut Module, now: Duration, words: &[&str]) -> Option<String> {
    let address =
        |text: &str| u8::from_str_radix(text, 16).ok().filter(|address| *address < 0x80).map(|address| address << 1);
    match *words {
        [action @ ("press" | "release"), row, column] => {
            let key_exists = module.set_key(now, row.parse().ok()?, column.parse().ok()?, action == "press");
            if !key_exists {
                return None;
            }
        }
        ["power", "cycle"] => module.power_cycle(now),
        ["power", state @ ("on" | "off")] => module.set_power(now, state == "on"),
        ["override", state @ ("on" | "off")] => module.set_jumper(now, state == "on"),
        ["sensors", state @ ("on" | "off")] => module.connect_sensors(now, state == "on"),
        ["screen"] => return Some(picture::rows(&module.appearance(now)).join("\t")),
        ["status"] => return Some(module.status(now).to_string()),
        ["i2c-write", to, ref bytes @ ..] => {
            let bytes = bytes.join(" ").parse::<hex::Hex>().ok()?.0;
            let addressed = module.i2c_address(now, now, address(to)?);
            let taken = addressed && bytes.iter().all(|byte| module.i2c_write(now, now, *byte));
            module.i2c_stop(now);
            return Some(
                if taken {
                    "ack"
                } else if addressed {
                    "data-nak"
                } else {
                    "address-nak"
                }
                .into(),
            );
        }
        ["i2c-read", from, count] => {
            let count: u8 = count.parse().ok()?;
            let addressed = module.i2c_address(now, now, address(from)? | 1);
            let bytes = Vec::from_iter((0..count).map(|_| module.i2c_read(now)));
            module.i2c_stop(now);
            return Some(if addressed { format!("ack {}", hex::format(&bytes)) } else { "address-nak".into() });
        }
        _ => return None,
    }
    Some(String::new())
}

impl Module {
    /// The inner state, for people and for tests of the harness. No run asks for it.
    pub fn status(&mut self, now: Duration) -> serde_json::Value {
        self.advance(now);
        let memory = &self.memory;
        let firmware = self.firmware.as_ref();
        let mut factory = crate::emulator::memory::Memory::factory(&self.build);
        factory.writes = memory.writes;
        serde_json::json!({
            "model": self.build.name(),
            "powered": firmware.is_some(),
            "baud": self.rate().round(),
            "address": format!("8bit:0x{:02X}", memory.settings.address),
            "lock": memory.settings.lock,
            "customer-data": hex::format(&memory.customer_data),
            "serial-number": memory.serial_number.map(|number| hex::format(&number)),
            "memory-is-factory": *memory == factory,
            "nvm-writes": memory.writes,
            "remember": firmware.is_some_and(|firmware| firmware.remember),
            "mid-command": firmware.is_some_and(|firmware| firmware.is_mid_command()),
            "i2c-refusals": self.i2c.refusals,
        })
    }
}
