//! Asks a module what it is, with the two queries that every manual has.

use super::{
    search::{PROBE, QUIET, Routing, WAKING_TIME, ask, probe},
    stop::Stop,
    wire::{REPLY_TIMEOUT, Wire, Zero},
};
use crate::{
    model::{Catalog, Model, product_name},
    rig::RigError,
    units::{Firmware, LinkKind, hex, ms},
};
use std::{sync::Arc, time::Duration};

const READ_VERSION: [u8; 2] = [0xFE, 0x36];
/// More than a module's key buffer and reply buffer together.
const MOST_STALE_I2C_BYTES: usize = 64;
const SERIAL_TIMEOUT: Duration = ms(400);
/// The last of them is sent once a module that restarts when its port is opened has woken.
const SERIAL_ATTEMPTS: usize = WAKING_TIME.as_millis().div_ceil(SERIAL_TIMEOUT.as_millis()) as usize + 1;

#[derive(Clone, Debug)]
pub struct Identity {
    pub model: Arc<Model>,
    /// None if its profile has no FE 36.
    pub firmware: Option<Firmware>,
    /// Its whole answer to the model's signature queries. The runner learns this and does not assume it, so that a fault in
    /// one of those two replies fails the cases about it and not every other.
    pub signature: Vec<u8>,
    /// It has been found to have the earlier command set, and `model` has been changed to suit.
    pub has_earlier_command_set: bool,
}

impl Identity {
    /// Takes the module's whole replies to FE 37 and, if its model has that, to FE 36.
    fn new(model: &Arc<Model>, type_reply: &[u8], version_reply: Option<&[u8]>) -> Self {
        let firmware = version_reply.and_then(<[u8]>::first).copied().map(Firmware);
        Self {
            model: firmware.map_or(model.clone(), |firmware| model.at(firmware)),
            firmware,
            signature: [version_reply.unwrap_or(type_reply), type_reply].concat(),
            has_earlier_command_set: false,
        }
    }
}

/// `wanted` is the model that the user says is there.
pub fn identify(wire: &mut Wire, catalog: &Catalog, wanted: Option<&Arc<Model>>) -> Result<Identity, RigError> {
    ask_identity(wire, catalog, wanted).map_err(|error| match wire.other_users().into_iter().next() {
        Some(user) => RigError::new(format!("{}. The likely cause: {}", error.cause, user.cause), user.fix),
        None => error,
    })
}

fn ask_identity(wire: &mut Wire, catalog: &Catalog, wanted: Option<&Arc<Model>>) -> Result<Identity, RigError> {
    let is_i2c = wire.kind() == LinkKind::I2c;
    let stale = match wire.drain(Duration::ZERO) {
        Err(Stop::Silent(..)) => return Err(silence(wire)),
        other => other?,
    };
    if is_i2c && stale.len() > MOST_STALE_I2C_BYTES {
        let cause = format!("the device at {} never reads as 00, as an idle display does", wire.place());
        return Err(RigError::new(cause, "check the address: nothing was written to it"));
    }
    if let Some(identity) = if is_i2c { None } else { identify_quickly(wire, catalog, wanted)? } {
        return Ok(identity);
    }
    let routing = Routing::of_any(wanted.map(Arc::as_ref));
    let (attempts, timeout) = if is_i2c { (4, ms(100)) } else { (SERIAL_ATTEMPTS, SERIAL_TIMEOUT) };
    let Some(type_reply) = probe(wire, attempts, timeout, routing)? else {
        return Err(if is_i2c || wire.drain(5 * QUIET)?.is_empty() { silence(wire) } else { babble(wire) });
    };
    let model = choose(&type_reply, wire, catalog, wanted)?;
    let version_reply = model.tells_its_firmware().then(|| ask(wire, &READ_VERSION, 2 * REPLY_TIMEOUT)).transpose()?;
    if version_reply.as_ref().is_some_and(Vec::is_empty) {
        let cause = format!("the {} gives its type but not its firmware version (FE 36)", model.name);
        let fix = "mend that reply; or if the device has no such command, give it a profile without `read-version`";
        return Err(RigError::new(cause, fix));
    }
    wire.keep_delays(model.delays());
    Ok(Identity::new(&model, &type_reply, version_reply.as_deref()))
}

/// A module answers in order, so the answers to later queries show that the earlier ones were one byte each, with no
/// wait for silence. None if anything is unusual, and then the line has been left to fall quiet.
fn identify_quickly(wire: &mut Wire, catalog: &Catalog, wanted: Option<&Arc<Model>>) -> Result<Option<Identity>, Stop> {
    const PROMPTLY: Duration = ms(100);
    let slack = wire.latency() + wire.time_for(2);
    let byte_for = |wire: &mut Wire, query: &[u8]| {
        wire.send(query)?;
        let byte = wire.receive(wire.stimulus().latest + PROMPTLY + slack, Zero::IsData)?;
        if byte.is_some() {
            wire.caught_up();
        }
        Ok::<_, Stop>(byte)
    };
    let type_byte = byte_for(wire, &PROBE)?;
    let model = type_byte.and_then(|byte| choose(&[byte], wire, catalog, wanted).ok());
    let is_steady = model.is_some() && byte_for(wire, &PROBE)? == type_byte;
    let has_a_version = is_steady && model.as_ref().is_some_and(|model| model.tells_its_firmware());
    let version = if has_a_version { byte_for(wire, &READ_VERSION)? } else { None };
    let is_closed = version.is_some() && version != type_byte && byte_for(wire, &PROBE)? == type_byte;
    let Some((model, (type_byte, version))) = model.zip(type_byte.zip(version)).filter(|_| is_closed) else {
        // A reply that is only late must not be taken for the answer to the next query.
        wire.drain(slack + if has_a_version && version.is_none() { 2 * REPLY_TIMEOUT } else { QUIET })?;
        return Ok(None);
    };
    wire.keep_delays(model.delays());
    Ok(Some(Identity::new(&model, &[type_byte], Some(&[version]))))
}

fn silence(wire: &Wire) -> RigError {
    let place = wire.place();
    match wire.kind() {
        LinkKind::Serial => RigError::new(
            format!("no module answers at {place}"),
            "check its power, its cable and its protocol jumpers, then run `orbitest recover`. That finds a module at \
             another rate, with a saved command lock, or with its replies routed to I²C",
        ),
        LinkKind::I2c if wire.is_acknowledged() => RigError::new(
            format!("a device acknowledges {place} but does not answer FE 37"),
            "if it is the display, it may be locked or stuck in a command: run `orbitest recover`. A module of the \
             earlier command set never answers over I²C",
        ),
        LinkKind::I2c => RigError::new(
            format!("nothing acknowledges {place}"),
            "check the module's power, pull-ups and protocol jumpers, or look for it with `orbitest recover --scan`",
        ),
    }
}

pub fn babble(wire: &Wire) -> RigError {
    let cause = format!("bytes keep arriving at {} that are no answer to FE 37", wire.place());
    RigError::new(
        cause,
        "check that this port is the display's and that no key is held, then switch the module off and on",
    )
}

fn choose(reply: &[u8], wire: &Wire, catalog: &Catalog, wanted: Option<&Arc<Model>>) -> Result<Arc<Model>, RigError> {
    let byte = reply[0];
    if reply == PROBE {
        return Err(RigError::new(
            "the port echoes what it is sent",
            "remove the loopback, or name the display's port",
        ));
    }
    let known = catalog.of_type(byte);
    let product = known.map(|model| model.name.as_str()).or(product_name(byte));
    let found = match product {
        Some(name) => format!("the module reports type {byte:02X}, {name}"),
        None => format!("the module reports type {}, which is in no manual's table", hex::format(reply)),
    };
    let model = match (wanted, known) {
        (Some(model), _) if model.type_byte == byte => model,
        (Some(model), _) if model.other_types.contains(&byte) => &Arc::new(model.answering(byte)),
        (Some(model), _) => {
            let cause = format!("{found}, but {} ({:02X}) was asked for", model.name, model.type_byte);
            return Err(RigError::new(cause, "connect that model, or correct --model or the rack file"));
        }
        (None, Some(model)) => model,
        (None, None) => {
            let alias = catalog.models().find(|model| model.other_types.contains(&byte));
            let alias = alias.map(|model| format!(", or give --model {} if it is one of those", model.name));
            let fix = format!("write a profile for it and pass it with --model-file{}", alias.unwrap_or_default());
            return Err(RigError::new(format!("{found}, and orbitest has no profile for it"), fix));
        }
    };
    if !model.links().contains(&wire.kind()) {
        return Err(RigError::new(format!("{found}, whose profile has no {}", wire.kind()), "use its serial port"));
    }
    Ok(model.clone())
}
