//! A person at the terminal, as a way to see the screen or an output.

use super::RigError;
use crate::units::ms;
use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    termios::{QueueSelector, tcflush},
};
use std::io::{self, IsTerminal, Write};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// The index of the choice that they see.
    Chosen(usize),
    No,
    CannotTell,
    Interrupted,
}

pub fn is_present() -> bool {
    io::stdin().is_terminal() && io::stderr().is_terminal()
}

/// One line, or None once `is_interrupted`.
fn read_line(is_interrupted: &dyn Fn() -> bool) -> Result<Option<String>, RigError> {
    let input = io::stdin();
    let timeout = Timespec::try_from(ms(50)).unwrap_or_default();
    while !is_interrupted() {
        if poll(&mut [PollFd::new(&input, PollFlags::IN)], Some(&timeout)).is_ok_and(|ready| ready > 0) {
            // Unbuffered, so that nothing is left over to answer the next question.
            let mut line = [0; 4096];
            return match rustix::io::read(&input, &mut line[..]) {
                Ok(length @ 1..) => Ok(Some(String::from_utf8_lossy(&line[..length]).trim().to_lowercase())),
                _ => {
                    Err(RigError::new("the operator's terminal gave no answer", "run again, and answer each question"))
                }
            };
        }
    }
    Ok(None)
}

/// There is no default answer, so a held Enter key passes nothing.
pub fn ask(question: &str, choices: &[String], is_interrupted: &dyn Fn() -> bool) -> Result<Answer, RigError> {
    let numbered = |(index, choice): (usize, &String)| format!("{}:\n{choice}\n", index + 1);
    let (shown, keys) = match choices {
        [only] => (format!("{only}\n"), "y = yes".into()),
        _ => (choices.iter().enumerate().map(numbered).collect(), format!("1 to {} = that one", choices.len())),
    };
    // What was typed before the question is no answer to it.
    let _ = tcflush(io::stdin(), QueueSelector::IFlush);
    let _ = write!(io::stderr(), "\n{question}\n{shown}");
    loop {
        let _ = write!(io::stderr(), "{keys}, n = no, s = cannot tell: ");
        let Some(line) = read_line(is_interrupted)? else { return Ok(Answer::Interrupted) };
        return Ok(match (line.as_str(), line.parse::<usize>()) {
            ("y" | "yes", _) if choices.len() == 1 => Answer::Chosen(0),
            (_, Ok(number @ 1..)) if number <= choices.len() => Answer::Chosen(number - 1),
            ("n" | "no", _) => Answer::No,
            ("s", _) => Answer::CannotTell,
            _ => continue,
        });
    }
}
