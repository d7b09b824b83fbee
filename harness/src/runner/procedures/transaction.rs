//! Steps that are one I²C transaction, with the acknowledge that they expect.

use crate::{
    expr::Value,
    rig::{Payload, Refusal, Transfer},
    runner::{act::StepRunner, stop::Stop},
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

impl StepRunner<'_, '_> {
    /// Gives the bytes read, or the number of bytes that were acknowledged; −1 where the adapter cannot tell.
    pub fn transaction(&mut self, step: &Transaction) -> Result<Value, Stop> {
        let session = &mut *self.session;
        session.mend_frame()?;
        let own = session.wire.own_address();
        let address = step.address.unwrap_or(own);
        let payload = step.write.as_deref().map_or(Payload::Read(step.read), Payload::Write);
        let is_hurried = session
            .guard
            .admit_transaction(&step.sent_to(address))
            .map_err(|denial| Stop::Error(format!("the guard stopped a step: {denial}")))?;
        let transfer = Transfer { gap: step.gap, ..Transfer::new(address, payload) };
        let done = match step.write.as_deref().filter(|bytes| address == own && !bytes.is_empty()) {
            Some(bytes) => {
                let mut done = None;
                session.send_by(bytes, |wire, _| {
                    wire.transfer(transfer, step.pause).map(|outcome| done = Some(outcome))
                })?;
                let done = done.unwrap_or_default();
                session.loose.frame_is_doubtful |= is_hurried || done.refusal.is_some();
                done
            }
            None => session.wire.transfer(transfer, step.pause)?,
        };
        let outcome = done.refusal.map_or(Ack::All.words().into(), |refusal| refusal.to_string());
        let what = format!("{} at 0x{address:02X} (7-bit)", if step.write.is_some() { "write" } else { "read" });
        if !step.ack.accepts(done.refusal) {
            return Err(Stop::wrong(&what, step.ack.words(), outcome));
        }
        if done.held_the_bus {
            return Err(Stop::Wrong(format!("{what}: the module kept SDA low after the transaction's end"), None));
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
        self.observe(&step.keep, plain);
        Ok(match (&step.write, done.refusal) {
            (None, _) => Value::Bytes(done.read),
            (Some(bytes), None) => Value::Int(bytes.len() as i64),
            (_, Some(Refusal::Address)) => Value::Int(0),
            (_, Some(Refusal::Data(Some(index)))) => Value::Int(index as i64),
            (_, Some(_)) => Value::Int(-1),
        })
    }
}
