//! One step rehearsed by itself, from the state that earlier steps have left. The console asks this before each line.

use super::{Cost, Rehearsal};
use crate::{
    guard::{Guard, Permission},
    model::Reply,
    source::Flaw,
    suite::{Actor, Dut, Op, Skip},
    units::hex,
};

/// What a step that may be taken would lead to.
pub struct Preview {
    /// Of all the steps so far, with this one and with putting them back.
    pub cost: Cost,
    /// The step itself writes to memory.
    pub adds_writes: bool,
    /// The replies that the manual gives for it, in order.
    pub replies: Vec<Reply>,
    /// Whether a query would be answered afterwards.
    pub expects_answers: bool,
}

impl Dut {
    /// `guard` has seen the earlier steps. The error says why the step may not be taken, and what would allow it.
    pub fn preview(&self, op: &Op, guard: &Guard) -> Result<Preview, Flaw> {
        let mut rehearsal = Rehearsal::going_on_from(self, guard.clone());
        rehearsal.act(op, 0..0).map_err(|flaw| Flaw { span: None, ..flaw })?;
        let adds_writes = rehearsal.guard.writes > guard.writes;
        let expects_answers = rehearsal.guard.expects_answers();
        let replies = std::mem::take(&mut rehearsal.replies);
        let one_time_value = rehearsal.one_time_value.take();
        let (skips, cost) = rehearsal.finish();
        match refusal(skips, self, one_time_value) {
            Some(refusal) => Err(refusal),
            None => Ok(Preview { cost, adds_writes, replies, expects_answers }),
        }
    }
}

fn refusal(mut skips: Vec<Skip>, dut: &Dut, one_time_value: Option<Vec<u8>>) -> Option<Flaw> {
    skips.sort();
    if let Some(skip) = skips.iter().find(|skip| !matches!(skip, Skip::Permission(..))) {
        let fix = match skip {
            Skip::Fixture(_) | Skip::Wiring(..) => "a rack file can declare it; start the console with --rack",
            Skip::Link(_) => "use the module's other link, or type the bytes to try it here",
            Skip::Firmware(_) => "flash that firmware, or correct the profile and give it with --model-file",
            _ => "no --allow lifts this",
        };
        return Some(Flaw::new(skip.reason(), fix));
    }
    skips.dedup_by_key(|skip| skip.missing());
    let mut permissions = dut.permits.granted.clone();
    permissions
        .extend(skips.iter().filter_map(|skip| if let Skip::Permission(it, _) = skip { Some(*it) } else { None }));
    let mut options = format!("--allow {}", Vec::from_iter(permissions.iter().map(Permission::to_string)).join(","));
    if let Some(value) = one_time_value {
        options += &format!(" --serial-number \"{}\"", hex::format(&value));
    }
    let cause = skips.iter().map(Skip::reason).reduce(|all, next| format!("{all}; {next}"))?;
    Some(Flaw::new(cause, format!("start the console with {options}")))
}
