//! `orbitest capture uart`

use super::{Common, Exit, Failure, Reading, show_notes, stamped};
use crate::{
    capture::uart,
    measure::Measurement,
    model::Commentary,
    print::say,
    source::Flaw,
    units::{Baud, count, hex},
};
use serde_json::json;

const BYTES_PER_LINE: usize = 16;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// The channel, in any letter case.
    #[arg(long, value_name = "NAME")]
    channel: String,
    /// The rate that it should have [default: found from the pulse widths].
    #[arg(long, value_name = "NOMINAL")]
    baud: Option<Baud>,
    #[command(flatten)]
    reading: Reading,
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let model = args.reading.model()?;
    let traffic = args.common.read(|capture| {
        let traffic = uart::decode(capture, &args.channel, args.baud.map(Baud::as_f64))?;
        let silent = || Flaw::new(format!("`{}` carries no frame", args.channel), "check --channel and --baud");
        if traffic.frames.is_empty() { Err(silent()) } else { Ok(traffic) }
    })?;
    let frames = &traffic.frames;
    let bytes = Vec::from_iter(frames.iter().map(|frame| frame.byte));
    let broken = Vec::from_iter((0..frames.len()).filter(|index| frames[*index].is_broken));
    let commands = model.map(|model| Commentary::of(&model, &bytes));
    let mut notes = traffic.notes.clone();
    if let Some(rate) = traffic.other_rate {
        notes.push(format!("about {rate:.0} baud fits these pulses as well; if you know the rate, give --baud"));
    }
    show_notes(&notes);
    if args.common.json {
        let names = commands.map(|all| Vec::from_iter(all.into_iter().map(|(_, text)| text)));
        let rate = traffic.fit.map(|fit| fit.rate);
        say(json!({ "baud": rate, "bytes": bytes, "framing_errors": broken, "commands": names, "notes": notes })
            .to_string());
    } else {
        let dump = |(line, bytes): (usize, &[u8])| {
            let text =
                String::from_iter(bytes.iter().map(|it| if (32..127).contains(it) { char::from(*it) } else { '.' }));
            (line * BYTES_PER_LINE, format!("{:48} {text}", hex::format(bytes)))
        };
        let mut lines = commands.unwrap_or_else(|| bytes.chunks(BYTES_PER_LINE).enumerate().map(dump).collect());
        lines.extend(broken.iter().map(|index| (*index, format!("framing error in byte {}", index + 1))));
        lines.sort_by_key(|(index, _)| *index);
        say(Vec::from_iter(lines.iter().map(|(index, text)| stamped(frames[*index].start, text))).join("\n"));
        say(format!("{}, {}", count(bytes.len(), "byte"), count(broken.len(), "framing error")));
        if let Some(fit) = traffic.fit {
            say(format!("{}, from {}", Measurement::new("rate", "baud", fit.rate, 0, ""), count(fit.edges, "edge")));
            if let Some(nominal) = args.baud {
                let error = fit.rate.map(|rate| 100.0 * (rate / nominal.as_f64() - 1.0));
                say(Measurement::new("error", "%", error, 0, "").to_string());
            }
        }
    }
    Ok(if traffic.fit.is_some() && !traffic.defies_nominal { Exit::Passed } else { Exit::Inconclusive })
}
