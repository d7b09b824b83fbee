//! `orbitest doctor`

mod bus_pace;
mod priority;

use super::{
    exit::{Exit, Failure},
    target::TargetArgs,
};
use crate::{
    guard::{Permission, Permits},
    interrupt::Interrupt,
    measure::stats::quantile,
    model::Catalog,
    print::{printable, say},
    record::{CaseRecord, Verdict},
    report::terminal::{coloured, heading},
    rig::{Clock, RigError},
    run::Target,
    runner::{self, CLEAR_THE_LOCK, Options, Progress, find_stuck_key},
    source::Source,
    suite::{Dut, Plan, PlannedCase, Skip, Suite},
    units::{count, us},
};
use std::sync::Arc;

const TRIED_WAIT: std::time::Duration = us(625);
const WAITS: usize = 1000;
/// Beyond this, in microseconds, most trials of the two short I²C delays are discarded.
const TOLERABLE_LATENESS: f64 = 25.0;
const QUIETER_HOST: &str = "stop other work on this host, and set its CPU governor to `performance`";

#[derive(clap::Args)]
pub struct Args {
    /// With `outputs`, the fans are run even if no fixture watches the outputs. With `nvm`, the rate or address is
    /// changed and put back, which shows a saved speed lock.
    #[arg(long, value_name = "WHAT", value_parser = ["outputs", "nvm"], value_delimiter = ',', hide_possible_values = true)]
    allow: Vec<String>,
    #[command(flatten)]
    target: TargetArgs,
}

impl Args {
    fn permits(&self, target: &Target) -> Permits {
        let is_allowed = |what: &str| self.allow.iter().any(|allowed| allowed == what);
        let outputs = (is_allowed("outputs") || target.is_emulated()).then_some(Permission::Outputs);
        let nvm = is_allowed("nvm").then_some(Permission::Nvm);
        Permits::new(&Vec::from_iter(outputs.into_iter().chain(nvm)), None)
    }
}

/// The findings on one rig, printed as they come.
#[derive(Default)]
struct Checkup {
    faults: usize,
    notes: usize,
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let catalog = args.target.files.catalog()?;
    let targets = args.target.targets(&catalog)?;
    let interrupt = Interrupt::install().map_err(RigError::from)?;
    let mut worst = Exit::Passed;
    for target in targets.iter().take_while(|_| !interrupt.is_raised()) {
        let mut checkup = Checkup::default();
        let exit = match checkup.examine(target, &catalog, &interrupt, args.permits(target)) {
            Err(failure) => failure.of(target.slot()).report(),
            Ok(()) => {
                say(format!("  {}, {}\n", count(checkup.faults, "fault"), count(checkup.notes, "note")));
                if checkup.faults == 0 { Exit::Passed } else { Exit::Rig }
            }
        };
        worst = worst.max(exit);
    }
    Ok(interrupt.exit_code().map_or(worst, Exit::Interrupted))
}

fn mend(tag: &str) -> &'static str {
    match tag {
        "keys" => {
            "check which row and column the switch joins, its `inverted`, that the key is not stuck, and that the keys \
             have their usual codes"
        }
        "outputs" => "check the pin, its level shifter and `inverted`",
        "power" => {
            "check `inverted`, that the switch cuts every supply, and that `off-time` and `boot-time` are long enough"
        }
        "screen" => "check the analyser's `display` channels, or run the screen's command by itself",
        "speed-lock" => "run `orbitest recover --reset`, which clears every lock",
        "override" => "try its command or pin by itself",
        "sensors" => "check the 1-Wire wiring, and the number of sensors in the rack file",
        "fans" => "check the fan's supply and its tachometer wire",
        "addresses" => "take the address out of `free`: another device has it",
        "clock" => "check the pull-ups and the level shifter, and shorten the wires",
        "baud" => "check the tap's pin and `inverted`, or the adapter's support for unusual rates",
        _ => QUIETER_HOST,
    }
}

impl Checkup {
    fn line(&self, verdict: Verdict, word: &str, text: &str) {
        say(format!("  {} {}", coloured(verdict, &format!("{word:5}")), printable(text)));
    }

    fn good(&self, text: impl AsRef<str>) {
        self.line(Verdict::Pass, "ok", text.as_ref());
    }

    /// Something that limits the rig and does not break it.
    fn note(&mut self, RigError { cause, fix, .. }: RigError) {
        self.notes += 1;
        self.line(Verdict::Inconclusive, "note", &cause);
        say(format!("        to mend: {}", printable(&fix)));
    }

    fn fault(&mut self, RigError { cause, fix, .. }: RigError) {
        self.faults += 1;
        self.line(Verdict::Fail, "FAULT", &cause);
        say(format!("        to mend: {}", printable(&fix)));
    }

    fn examine(
        &mut self,
        target: &Target,
        catalog: &Catalog,
        interrupt: &Interrupt,
        permits: Permits,
    ) -> Result<(), Failure> {
        let mut connection = target.open()?;
        // The module may be locked or elsewhere, and is not to be tried in that state.
        if target.has_pending_journal() {
            let cause = "an interrupted run has left this module changed";
            return Err(RigError::new(cause, "run `orbitest recover` first").into());
        }
        let identified = target.identify(&mut connection, catalog);
        say(match (&identified, target.slot()) {
            (Ok(identity), _) => heading(&target.describe(&connection, identity)),
            (Err(_), Some(slot)) => printable(&format!("{slot}: {}", connection.port())),
            (Err(_), None) => printable(connection.port()),
        });
        self.good("the port and the fixtures open");
        for advice in connection.advice() {
            self.note(advice.clone());
        }
        for user in connection.wire().other_users() {
            self.fault(user);
        }
        if let Some(journals) = target.journals() {
            match journals.check_folder() {
                Ok(folder) => self.good(format!("journals can be kept in {}", folder.display())),
                Err(error) => self.fault(error),
            }
        }
        self.scheduling(&**connection.wire().clock(), target);
        let identity = match identified {
            Ok(identity) => identity,
            Err(error) => {
                self.fault(error);
                return Ok(());
            }
        };

        // A stuck key's codes would spoil every check that follows.
        if let Some(stuck_key) = find_stuck_key(&mut connection, &identity).unwrap_or_else(Some) {
            self.fault(stuck_key);
            return Ok(());
        }

        bus_pace::check(self, &mut connection);

        let dut = connection.dut(&identity, permits);
        let suite = Suite::parse(Source::new("doctor.toml", include_str!("doctor.toml").to_owned()))?;
        let plan = Plan::new(&[Arc::new(suite)], &dut)?;
        let is_worth_a_line = |case: &PlannedCase| case.skips.iter().all(|skip| matches!(skip, Skip::Permission(..)));
        // The runner follows a lock that the rack file declares, so trying for one would show nothing.
        let is_moot = |case: &PlannedCase| dut.found.lock.unwrap_or(0) != 0 && case.cost.needs_nvm;
        let plan =
            Plan { cases: plan.cases.into_iter().filter(|case| is_worth_a_line(case) && !is_moot(case)).collect() };
        let options = Options { journals: target.journals(), interrupt: interrupt.clone(), ..Options::default() };
        let ending = runner::run(&mut connection, &dut, &identity, &plan, &options, &mut |progress| {
            if let Progress::Finished(case) = progress {
                self.tried(&case);
            }
        });
        self.locks(&dut, &plan, ending.likely_causes);
        for error in ending.errors {
            self.fault(RigError::new(error, "mend what is listed above, and run `orbitest recover`"));
        }
        Ok(())
    }

    /// A lock cannot be read, so it shows only in what the module has not done.
    fn locks(&mut self, dut: &Dut, plan: &Plan, likely_causes: Vec<RigError>) {
        for cause in likely_causes.into_iter().filter(|cause| cause.fix == CLEAR_THE_LOCK) {
            self.note(cause);
        }
        if let Some(level) = dut.found.lock.filter(|level| *level != 0) {
            let cause =
                format!("the rack file gives the lock level 0x{level:02X}, so cases about what that locks will fail");
            self.note(RigError::new(cause, "take it out of `as-found`, and run `orbitest recover --reset`"));
        }
        if dut.model.number("display-lock") != 0 && !plan.runnable().any(|case| case.cost.looks) {
            let text = "test for a saved display lock: needs the fixture `screen`. If the display shows no new text, run \
                        `orbitest recover --reset`";
            self.line(Verdict::Skipped, "-", text);
        }
    }

    fn scheduling(&mut self, clock: &dyn Clock, target: &Target) {
        if clock.set_urgent(true) {
            self.good("real-time priority is permitted");
        } else if !target.is_emulated() {
            self.note(priority::refused());
        }
        let lateness = Vec::from_iter((0..WAITS).map(|_| {
            let due = clock.now() + TRIED_WAIT;
            clock.wait_until(due);
            (clock.now() - due).div_duration_f64(us(1))
        }));
        clock.set_urgent(false);
        let [median, most, worst] = [0.5, 0.99, 1.0].map(|share| quantile(lateness.iter().copied(), share));
        let text = format!(
            "{WAITS} waits of 625 µs ran late by {median:.1} µs (median), {most:.1} (p99) and {worst:.1} (worst)"
        );
        if most <= TOLERABLE_LATENESS { self.good(text) } else { self.note(RigError::new(text, QUIETER_HOST)) }
    }

    fn tried(&mut self, case: &CaseRecord) {
        // A case with one value of `each` that is not in its name has it in brackets.
        let name = case.names().1.split(" [").next().unwrap_or_default();
        let tag = case.tags.first().map_or("", String::as_str);
        let finding = || RigError::new(format!("{name}: {}", case.reason.as_deref().unwrap_or_default()), mend(tag));
        match (case.measurements.first(), case.verdict) {
            (_, Verdict::Skipped) if case.missing == ["speed"] => self.note(finding()),
            (_, Verdict::Skipped) => self.line(Verdict::Skipped, "-", &finding().cause),
            (Some(rate), Verdict::Pass) if tag == "baud" => {
                let share = 50.0 * rate.interval.width() / rate.interval.value;
                self.good(format!("{name}: resolves ±{share:.3} %, by {}", rate.method));
            }
            (Some(time), Verdict::Pass | Verdict::Fail) if tag == "timing" => {
                self.good(format!("{name}: resolves ±{:.3} {}", time.interval.width() / 2.0, time.unit));
            }
            (Some(measurement), Verdict::Pass) if tag == "clock" => self.good(format!("I²C {measurement}")),
            (_, Verdict::Pass) => self.good(name),
            (_, Verdict::Inconclusive) => self.note(finding()),
            _ => self.fault(finding()),
        }
    }
}
