//! `orbitest capture i2c`

use super::{
    Common, Exit, Failure, Reading,
    audit::{Audit, gaps_of},
    show_notes, stamped,
};
use crate::{
    capture::i2c::{self, Gap},
    measure::{Measurement, stats::quantile},
    model::Commentary,
    print::{printable, say},
    source::Flaw,
    units::{I2cAddress, Time, count},
};
use serde_json::json;
use std::time::Duration;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// The clock's channel.
    #[arg(long, value_name = "NAME", default_value = "SCL")]
    scl: String,
    /// The data's channel.
    #[arg(long, value_name = "NAME", default_value = "SDA")]
    sda: String,
    #[command(flatten)]
    reading: Reading,
    /// The module's address, for --model [default: 7bit:0x28].
    #[arg(long, value_name = "A", requires = "model")]
    address: Option<I2cAddress>,
}

fn seconds(time: f64) -> Time {
    Time(Duration::try_from_secs_f64(time).unwrap_or_default())
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let model = args.reading.model()?;
    let address = args.address.unwrap_or(I2cAddress::FACTORY);
    let (traffic, Audit { checks, notes, exit }) = args.common.read(|capture| {
        let traffic = i2c::decode(capture, &args.scl, &args.sda)?;
        if traffic.messages.is_empty() {
            return Err(Flaw::new("the bus carries no message", "check that --scl and --sda are the right way round"));
        }
        let audit = match &model {
            Some(model) => Audit::of(&traffic, model, address)?,
            None => Audit::without_model(&traffic),
        };
        Ok((traffic, audit))
    })?;
    let notes = [traffic.notes.clone(), notes].concat();
    show_notes(&notes);
    let spread = |gaps: &[Gap]| [0.0, 0.5, 1.0].map(|share| quantile(gaps.iter().map(|(_, gap)| *gap), share));
    let gaps = gaps_of(&traffic);
    if args.common.json {
        let message = |it: &i2c::Message| {
            let (bytes, acks): (Vec<_>, Vec<_>) = it.data.iter().map(|byte| (byte.value, byte.acked)).unzip();
            json!({ "address": it.address(), "read": it.is_read(), "acked": it.is_acked(), "bytes": bytes, "acks": acks,
                "start": it.start, "stop": it.stop, "garbled": it.is_garbled })
        };
        let gaps = serde_json::Map::from_iter(gaps.iter().map(|(between, gaps)| {
            let [shortest, median, longest] = spread(gaps);
            (
                between.to_string(),
                json!({ "count": gaps.len(), "shortest": shortest, "median": median, "longest": longest }),
            )
        }));
        let delays = Vec::from_iter(checks.into_iter().map(|check| check.json));
        let messages = Vec::from_iter(traffic.messages.iter().map(message));
        let clock = traffic.clock();
        let low = traffic.longest_low();
        say(json!({ "messages": messages, "clock": clock, "longest_clock_low": low, "gaps": gaps, "delays": delays,
            "notes": notes })
        .to_string());
        return Ok(exit);
    }
    let mut commentary = model.as_deref().map(Commentary::new);
    let line = |it: &i2c::Message| {
        let answer = |acked: bool| if acked { "" } else { " NAK" };
        let data = String::from_iter(it.data.iter().map(|byte| format!(" {:02X}{}", byte.value, answer(byte.acked))));
        let taken = Vec::from_iter(it.data.iter().filter(|byte| byte.acked).map(|byte| byte.value));
        let own = commentary.as_mut().filter(|_| !it.is_read() && it.address() == address.as_7bit());
        let meaning = own.and_then(|commentary| commentary.on(&taken)).map(|text| format!("   {text}"));
        let meaning = if it.is_garbled { Some("   garbled".into()) } else { meaning };
        let kind = if it.is_read() { "read " } else { "write" };
        stamped(
            it.start,
            format!("0x{:02X} {kind}{}{data}{}", it.address(), answer(it.is_acked()), meaning.unwrap_or_default()),
        )
    };
    say(Vec::from_iter(traffic.messages.iter().map(line)).join("\n"));
    say(format!(
        "{}; addresses are 7-bit, and each byte has an ACK unless marked",
        count(traffic.messages.len(), "message")
    ));
    if let Some(clock) = traffic.clock() {
        say(Measurement::new("clock", "kHz", clock.map(|hertz| hertz / 1e3), 0, "").to_string());
    }
    say(format!("longest clock low, by stretching or by the master's pause: {}", seconds(traffic.longest_low())));
    for (between, gaps) in gaps.iter().filter(|(_, gaps)| !gaps.is_empty()) {
        let [shortest, median, longest] = spread(gaps).map(seconds);
        say(format!("between {between}: shortest {shortest}, median {median}, longest {longest}"));
    }
    for check in &checks {
        say(printable(&check.text));
    }
    Ok(exit)
}
