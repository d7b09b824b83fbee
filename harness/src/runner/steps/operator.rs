//! Asks the person at the terminal what they see.

use crate::{
    record::Difference,
    rig::operator::{self, Answer},
    runner::{case_log::CaseLog, stop::Stop, wire::Wire},
};

/// Gives the index of the statement that the operator finds true.
pub fn choose_statement(wire: &mut Wire, log: &mut CaseLog, question: &str, choices: &[String]) -> Result<usize, Stop> {
    let difference = Difference { expected: choices[0].clone(), actual: "something else".into(), is_screen: false };
    ask(wire, log, question, choices)?.ok_or_else(|| not_seen(&choices[0], difference))
}

/// Gives the index of the screen that the operator sees.
pub fn choose_screen(wire: &mut Wire, log: &mut CaseLog, screens: &[String]) -> Result<usize, Stop> {
    let difference = Difference { expected: screens[0].clone(), actual: "something else".into(), is_screen: true };
    ask(wire, log, "Does the screen show this?", screens)?.ok_or_else(|| not_seen("the expected screen", difference))
}

fn not_seen(what: &str, difference: Difference) -> Stop {
    Stop::Wrong(format!("the operator did not see this: {what}"), Some(difference))
}

/// None if the operator sees none of the choices.
fn ask(wire: &mut Wire, log: &mut CaseLog, question: &str, choices: &[String]) -> Result<Option<usize>, Stop> {
    let answer = operator::ask(question, choices, &|| wire.check_interrupt().is_err())?;
    log.note_operator_was_asked();
    wire.note(match answer {
        Answer::Chosen(index) => format!("the operator sees {}", choices[index]),
        _ => "the operator does not see what is expected".into(),
    });
    match answer {
        Answer::Chosen(index) => Ok(Some(index)),
        Answer::No => Ok(None),
        Answer::CannotTell => Err(Stop::Skipped("view", "the operator could not tell".into())),
        Answer::Interrupted => Err(Stop::Interrupted),
    }
}
