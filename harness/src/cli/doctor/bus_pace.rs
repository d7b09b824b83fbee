//! Whether a kernel I²C bus runs at the rate that it should.

use super::Checkup;
use crate::{
    rig::RigError,
    runner::{Connection, measure_pace},
};

pub(super) fn check(checkup: &mut Checkup, connection: &mut Connection) {
    let pace = match measure_pace(connection.wire()) {
        Ok(Some(pace)) => pace,
        Ok(None) => return,
        Err(stop) => {
            let cause = format!("the I²C clock could not be timed: {}", stop.reason());
            return checkup.note(RigError::new(cause, "check the pull-ups and the level shifter"));
        }
    };
    let advice = connection.wire().advice_on(pace);
    if advice.is_empty() {
        checkup.good(format!("the I²C clock runs at {:.0} kHz", pace.hertz() / 1e3));
    }
    for advice in advice {
        checkup.note(advice);
    }
}
