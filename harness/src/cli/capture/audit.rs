//! Holding recorded I²C traffic to a model's documented delays.

use super::Exit;
use crate::{
    capture::i2c::{Gap, Message, Traffic},
    model::Model,
    source::Flaw,
    units::{I2cAddress, Time, count},
};
use serde_json::json;
use std::time::Duration;

/// The verdict on one documented delay.
pub struct Check {
    pub json: serde_json::Value,
    pub text: String,
    exit: Exit,
}

pub struct Audit {
    pub checks: Vec<Check>,
    pub notes: Vec<String>,
    pub exit: Exit,
}

pub fn gaps_of(traffic: &Traffic) -> [(&'static str, Vec<Gap>); 3] {
    [("bytes", traffic.byte_gaps()), ("transactions", traffic.transaction_gaps()), ("reads", traffic.read_gaps())]
}

fn only(traffic: &Traffic, is_wanted: impl Fn(&Message) -> bool) -> Traffic {
    let messages = traffic.messages.iter().filter(|message| is_wanted(message)).cloned().collect();
    Traffic { messages, notes: Vec::new(), ..*traffic }
}

/// Why gaps that are all long enough would still be no pass.
fn doubt(own: &Traffic) -> Option<&'static str> {
    let answered = only(own, Message::carries_data);
    if !own.is_whole {
        Some("part of the recording cannot be read")
    } else if answered.messages.is_empty() {
        Some("the module acknowledged no data")
    } else if answered.messages.len() == 1 && answered.byte_gaps().is_empty() {
        Some("one byte alone has no gap to check")
    } else {
        None
    }
}

struct Judge<'a> {
    /// Each end of a gap is known only to within this.
    margin: f64,
    doubt: Option<&'static str>,
    section: &'a str,
}

impl Judge<'_> {
    fn check(&self, between: &str, gaps: &[Gap], documented: Duration) -> Check {
        let limit = documented.as_secs_f64();
        let under = |margin: f64| Vec::from_iter(gaps.iter().filter(|(_, gap)| gap + margin < limit));
        let short = under(self.margin * 1.001);
        let near = under(-self.margin * 0.999).len();
        let (verdict, exit, how) = match (short.first(), self.doubt) {
            (Some((at, _)), _) => {
                ("fail", Exit::Failed, format!("{} too short, the first at {:.3} ms", short.len(), at * 1e3))
            }
            _ if near > 0 => ("inconclusive", Exit::Inconclusive, format!("{near} within a sample of it")),
            _ if gaps.is_empty() => ("skipped", Exit::Passed, "nothing to check".into()),
            (None, Some(doubt)) => ("inconclusive", Exit::Inconclusive, format!("none too short, but {doubt}")),
            (None, None) => ("pass", Exit::Passed, "none too short".into()),
        };
        let label = verdict.to_uppercase();
        let total = count(gaps.len(), "gap");
        Check {
            json: json!({ "between": between, "documented": limit, "too_short": short.len(), "verdict": verdict }),
            text: format!("{label} {} between {between} (§{}): {total}, {how}", Time(documented), self.section),
            exit,
        }
    }
}

impl Audit {
    fn inconclusive(why: String) -> Self {
        Self { checks: Vec::new(), notes: vec![why], exit: Exit::Inconclusive }
    }

    /// With no model there are no delays, but the bus still has to be readable and alive.
    pub fn without_model(traffic: &Traffic) -> Self {
        if !traffic.messages.iter().any(Message::is_acked) {
            return Self::inconclusive("no address was acknowledged; check the device's power and address".into());
        }
        let exit = if traffic.is_whole { Exit::Passed } else { Exit::Inconclusive };
        Self { checks: Vec::new(), notes: Vec::new(), exit }
    }

    pub fn of(traffic: &Traffic, model: &Model, address: I2cAddress) -> Result<Self, Flaw> {
        let no_port = || Flaw::new(format!("the {} has no I²C port", model.name), "correct --model");
        let rules = model.i2c.as_ref().ok_or_else(no_port)?;
        if !traffic.messages.iter().any(|message| message.address() == address.as_7bit()) {
            let first = traffic.messages[0].address();
            return Err(Flaw::new(
                format!("no message is for address {address}"),
                format!("give the module's, as in --address 7bit:0x{first:02X}"),
            ));
        }
        let Some(delays) = rules.delays else {
            let why = format!("the {}'s manual gives no delays to check; leave out --model to decode only", model.name);
            return Ok(Self::inconclusive(why));
        };
        // A garbled message's bytes begin and end in the wrong places, so its gaps prove nothing.
        let own = only(traffic, |message| message.address() == address.as_7bit() && !message.is_garbled);
        let section = rules.section.to_string();
        let judge = Judge { margin: own.resolution + own.blur, doubt: doubt(&own), section: &section };
        let limits = gaps_of(&own).into_iter().zip([delays.byte, delays.transaction, delays.read]);
        let checks = Vec::from_iter(limits.map(|((between, gaps), limit)| judge.check(between, &gaps, limit)));
        let mut exit = checks.iter().map(|check| check.exit).fold(Exit::Passed, Exit::max);
        let mut notes = Vec::new();
        let refused = own.messages.iter().filter(|message| message.is_refused()).count();
        if refused > 0 {
            notes.push(format!("the module refused all or part of {}", count(refused, "message")));
        }
        if let Some(doubt) = judge.doubt {
            notes.push(format!("this is no pass, since {doubt}; record whole messages that the module answers"));
            exit = exit.max(Exit::Inconclusive);
        }
        Ok(Self { checks, notes, exit })
    }
}
