//! Steps that are one I²C transaction, with the acknowledge that they expect.

use crate::{
    expr::Value,
    rig::{Payload, Refusal, Transfer},
    runner::{case_log::CaseLog, channel::Channel, stop::Stop},
    suite::{Ack, Transaction},
    units::hex,
};

impl Ack {
    fn accepts(self, refusal: Option<Refusal>) -> bool {
        matches!(
            (self, refusal),
            (Self::Any, _)
                | (Self::All, None)
                | (Self::Nak, Some(_))
                | (Self::AddressNak, Some(Refusal::Address))
                | (Self::DataNak, Some(Refusal::Data(_)))
        )
    }

    fn words(self) -> &'static str {
        match self {
            Self::All | Self::Any => "an ACK throughout",
            Self::Nak => "a NAK",
            Self::AddressNak => "a NAK at the address",
            Self::DataNak => "a NAK at a data byte",
        }
    }
}

/// Gives the bytes read, or the number of bytes that were acknowledged; −1 where the adapter cannot tell.
pub fn transact(channel: &mut Channel<'_>, log: &mut CaseLog, step: &Transaction) -> Result<Value, Stop> {
    channel.mend_frame()?;
    let own = channel.wire().own_address();
    let address = step.address.unwrap_or(own);
    let payload = step.write.as_deref().map_or(Payload::Read(step.read), Payload::Write);
    let is_hurried = channel.guard().admit_transaction(&step.sent_to(address))?;
    let transfer = Transfer { gap: step.gap, ..Transfer::new(address, payload) };
    let done = match step.write.as_deref().filter(|bytes| address == own && !bytes.is_empty()) {
        Some(bytes) => {
            let done = channel.send_by(bytes, |wire| wire.transfer(transfer, step.pause))?;
            if is_hurried || done.refusal.is_some() {
                channel.framing().note_bytes_may_be_lost();
            }
            done
        }
        None => channel.wire().transfer(transfer, step.pause)?,
    };
    let outcome = done.refusal.map_or(Ack::All.words().into(), |refusal| refusal.to_string());
    let what = format!("{} at 0x{address:02X} (7-bit)", if step.write.is_some() { "write" } else { "read" });
    if !step.ack.accepts(done.refusal) {
        return Err(Stop::wrong(&what, step.ack.words(), outcome));
    }
    if done.held_the_bus {
        return Err(Stop::failed(format!("{what}: the module kept SDA low after the transaction's end")));
    }
    if let Some(pattern) = step.data.as_ref().filter(|pattern| !pattern.progress(&done.read).matched) {
        return Err(Stop::wrong(&what, pattern, hex::describe(&done.read)));
    }
    // Adapters differ in how exactly they can place a NAK, and a golden should not.
    let plain = if done.refusal.is_some() {
        "NAK".into()
    } else if done.read.is_empty() {
        "ACK".into()
    } else {
        hex::format(&done.read)
    };
    log.observe(step.keep.golden.as_deref(), plain, channel.last_command());
    Ok(match (&step.write, done.refusal) {
        (None, _) => Value::Bytes(done.read),
        (Some(bytes), None) => Value::Int(bytes.len() as i64),
        (_, Some(Refusal::Address)) => Value::Int(0),
        (_, Some(Refusal::Data(Some(index)))) => Value::Int(index as i64),
        (_, Some(_)) => Value::Int(-1),
    })
}
