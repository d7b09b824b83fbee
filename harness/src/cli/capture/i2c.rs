//! `orbitest capture i2c`

use super::{Common, Exit, Failure, Reading, stamped};
use crate::{
    capture::i2c::{self, Gap},
    measure::{Measurement, stats::quantile},
    model::{Commentary, Model},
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

fn gaps_of(traffic: &i2c::Traffic) -> [(&'static str, Vec<Gap>); 3] {
    [("bytes", traffic.byte_gaps()), ("transactions", traffic.transaction_gaps()), ("reads", traffic.read_gaps())]
}

/// A line for each documented delay, as JSON and as text, and the worst outcome.
fn audit(
    traffic: &i2c::Traffic,
    model: &Model,
    address: I2cAddress,
) -> Result<(Vec<(serde_json::Value, String)>, Exit), Flaw> {
    let rules = model
        .i2c
        .as_ref()
        .ok_or_else(|| Flaw::new(format!("the {} has no I²C port", model.name), "correct --model"))?;
    let messages = Vec::from_iter(traffic.messages.iter().filter(|it| it.address() == address.as_7bit()).cloned());
    if messages.is_empty() {
        let first = traffic.messages[0].address();
        return Err(Flaw::new(
            format!("no message is for address {address}"),
            format!("give the module's, as in --address 7bit:0x{first:02X}"),
        ));
    }
    let Some(delays) = rules.delays else {
        return Ok((
            vec![(json!(null), format!("the {}'s manual gives no delays to check", model.name))],
            Exit::Passed,
        ));
    };
    let own = i2c::Traffic { messages, ..*traffic };
    let mut exit = Exit::Passed;
    let check = |((between, gaps), documented): ((&str, Vec<Gap>), Duration)| {
        let under =
            |margin: f64| Vec::from_iter(gaps.iter().filter(|(_, gap)| gap + margin < documented.as_secs_f64()));
        // Each end of a gap is known only to within a sample.
        let short = under(own.resolution * 1.001);
        let doubtful = under(-own.resolution * 0.999);
        let (verdict, outcome, how) = match (short.first(), doubtful.len()) {
            (Some((at, _)), _) => {
                ("fail", Exit::Failed, format!("{} too short, the first at {:.3} ms", short.len(), at * 1e3))
            }
            (None, 1..) => ("inconclusive", Exit::Inconclusive, format!("{} within a sample of it", doubtful.len())),
            (None, 0) if gaps.is_empty() => ("skipped", Exit::Passed, "nothing to check".into()),
            (None, 0) => ("pass", Exit::Passed, "none too short".into()),
        };
        exit = exit.max(outcome);
        let limit = Time(documented);
        let total = count(gaps.len(), "gap");
        (
            json!({ "between": between, "documented": documented.as_secs_f64(), "too_short": short.len(), "verdict": verdict }),
            format!("{} {limit} between {between} (§{}): {total}, {how}", verdict.to_uppercase(), rules.section),
        )
    };
    let lines = gaps_of(&own).into_iter().zip([delays.byte, delays.transaction, delays.read]).map(check).collect();
    Ok((lines, exit))
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let model = args.reading.model()?;
    let address = args.address.unwrap_or(I2cAddress::FACTORY);
    let (traffic, (checks, exit)) = args.common.read(|capture| {
        let traffic = i2c::decode(capture, &args.scl, &args.sda)?;
        if traffic.messages.is_empty() {
            return Err(Flaw::new("the bus carries no message", "check that --scl and --sda are the right way round"));
        }
        let audited = model.as_ref().map(|model| audit(&traffic, model, address)).transpose()?;
        Ok((traffic, audited.unwrap_or((Vec::new(), Exit::Passed))))
    })?;
    let spread = |gaps: &[Gap]| [0.0, 0.5, 1.0].map(|share| quantile(gaps.iter().map(|(_, gap)| *gap), share));
    let gaps = gaps_of(&traffic);
    if args.common.json {
        let message = |it: &i2c::Message| {
            let (bytes, acks): (Vec<_>, Vec<_>) = it.data.iter().map(|byte| (byte.value, byte.acked)).unzip();
            json!({ "address": it.address(), "read": it.is_read(), "acked": it.is_acked(), "bytes": bytes, "acks": acks,
                "start": it.start, "stop": it.stop })
        };
        let gaps = serde_json::Map::from_iter(gaps.iter().map(|(between, gaps)| {
            let [shortest, median, longest] = spread(gaps);
            (
                between.to_string(),
                json!({ "count": gaps.len(), "shortest": shortest, "median": median, "longest": longest }),
            )
        }));
        let delays = Vec::from_iter(checks.into_iter().map(|(json, _)| json).filter(|json| !json.is_null()));
        let messages = Vec::from_iter(traffic.messages.iter().map(message));
        let clock = traffic.clock();
        let low = traffic.longest_low();
        say(json!({ "messages": messages, "clock": clock, "longest_clock_low": low, "gaps": gaps, "delays": delays })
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
    for (_, text) in &checks {
        say(printable(text));
    }
    Ok(exit)
}
