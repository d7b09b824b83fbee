//! The host's I²C master. The simulator clocks a whole transaction, and tells when each part of it happened.

use super::{Bench, nanoseconds, numbers};
use crate::{
    image::simulator::Report,
    measure::Bracket,
    rig::{Clock, I2cBus, Monitor, Payload, Refusal, RigError, STANDARD_BIT, Transfer, Transferred},
    units::{Time, ms},
};
use std::time::Duration;

/// As long as the bit-banged master waits.
const LONGEST_STRETCH: Duration = ms(1000);
/// Eight bits and the acknowledge.
const CLOCKS_IN_A_BYTE: u32 = 9;

pub struct Master {
    bench: Bench,
    /// The last transaction was given up, so the next does not wait as long.
    is_stuck: bool,
}

impl Master {
    pub fn new(bench: Bench) -> Self {
        Self { bench, is_stuck: false }
    }
}

impl I2cBus for Master {
    fn transfer(&mut self, Transfer { address, payload, gap, hertz }: Transfer<'_>) -> Result<Transferred, RigError> {
        let period = hertz.map_or(STANDARD_BIT, |hertz| Duration::from_secs(1) / hertz);
        let patience = if self.is_stuck { ms(1) } else { LONGEST_STRETCH };
        let bytes = match payload {
            Payload::Write(bytes) => [&[address << 1], bytes].concat(),
            Payload::Read(count) => [vec![address << 1 | 1], vec![0xFF; count]].concat(),
        };
        self.bench.request("transfer", [period, gap, patience].map(nanoseconds).into_iter().chain(numbers(&bytes)));
        let reports = self.bench.ask()?;
        self.bench.follow_the_simulator(Duration::MAX);
        let mut done = account_of(&reports, payload, period);

        // On this bus nothing but the firmware can hold the clock, so that is no fault of the rig.
        let is_stuck = matches!(reports.last(), Some(Report::Stuck));
        if is_stuck && !self.is_stuck {
            self.bench.note_hang(&format!("it held SCL low for over {}", Time(LONGEST_STRETCH)));
        }
        if is_stuck {
            done.stop = Bracket::at(self.bench.now());
            done.refusal = Some(Refusal::Somewhere);
        }
        self.is_stuck = is_stuck;
        Ok(done)
    }
}

fn account_of(reports: &[Report], payload: Payload<'_>, period: Duration) -> Transferred {
    let mut done = Transferred::default();
    let mut released_at = Duration::ZERO;
    let mut previous_end = Duration::ZERO;
    for report in reports {
        match *report {
            Report::Start(time) => done.start = Bracket::at(time),
            Report::Stop(time) => done.stop = Bracket::at(time),
            Report::Rise { released, risen } => {
                released_at = released;
                done.stretch = done.stretch.max(risen.saturating_sub(released));
                done.total_stretch += risen.saturating_sub(released);
            }
            Report::Byte { value, is_acknowledged, end } => {
                let data_index = done.bit_times.len().checked_sub(1);
                done.bit_times.push(period);
                if data_index > Some(0) {
                    // A slow clock gives the module time too.
                    let given = released_at.saturating_sub(previous_end);
                    let by_slowness = period.saturating_sub(STANDARD_BIT) * CLOCKS_IN_A_BYTE;
                    done.gaps.push(Bracket { earliest: given, latest: given + by_slowness });
                }
                previous_end = end;
                match (data_index, payload) {
                    (Some(_), Payload::Read(_)) => done.read.push(value),
                    _ if is_acknowledged => {}
                    (None, _) => done.refusal = Some(Refusal::Address),
                    (Some(index), Payload::Write(_)) => done.refusal = Some(Refusal::Data(Some(index))),
                }
            }
            _ => {}
        }
    }
    done
}
