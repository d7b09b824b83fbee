//! `orbitest mutate`

use super::{
    exit::{Exit, Failure},
    selection::{CaseArgs, parse_glob},
    target::ModelFiles,
};
use crate::{
    emulation::{Commands, Emulation},
    emulator::{Build, Fault, catalogue, front::Simulation},
    model::{Catalog, Model},
    mutation::{Campaign, Fate, Host},
    print::{complain, printable, say},
    record::Verdict,
    report::terminal::coloured,
    source::Flaw,
    suite::{Plan, filter::unmatched_everywhere},
    units::{Firmware, LinkKind, count},
};
use globset::GlobMatcher;
use indicatif::ProgressBar;
use serde::Serialize;
use std::sync::Arc;

pub const HELP: &str = "\
Exit codes:
  0  no fault survives on the full rig, or with --rig bare, on the bare cable
  1  a fault survives
  2  bad arguments or a bad file, or a case fails with no fault planted";

#[derive(Clone, Copy, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Rig {
    /// Every fixture, on serial and on bit-banged I²C.
    Full,
    /// A serial cable and nothing else.
    Bare,
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    cases: CaseArgs,
    /// Only this emulated model. May be repeated [default: those of the model files, or else the five].
    #[arg(long, value_name = "M")]
    model: Vec<String>,
    #[command(flatten)]
    files: ModelFiles,
    /// The firmware revision to emulate [default: the profile's newest, or else the usual one].
    #[arg(long)]
    firmware: Option<Firmware>,
    /// Only this link.
    #[arg(long, value_name = "LINK")]
    wiring: Option<LinkKind>,
    /// Only this rig [default: both].
    #[arg(long)]
    rig: Option<Rig>,
    /// Only faults whose name matches, such as 'lock-leak:*' or '*:47*'. May be repeated.
    #[arg(long, value_name = "GLOB", value_parser = parse_glob)]
    fault: Vec<GlobMatcher>,
    /// List the faults, and run nothing.
    #[arg(long, conflicts_with = "json")]
    list: bool,
    /// Print every fault with the case that caught it.
    #[arg(short, long)]
    verbose: bool,
    /// Print a line of JSON for each fault, and nothing else.
    #[arg(long, conflicts_with = "verbose")]
    json: bool,
}

#[derive(Serialize)]
struct Line<'a> {
    model: &'a str,
    link: LinkKind,
    rig: Rig,
    fault: String,
    description: String,
    #[serde(flatten)]
    fate: &'a Fate,
}

/// A module in a rig, with the faults to plant in it.
struct Round {
    build: Build,
    rig: Rig,
    faults: Vec<Fault>,
}

impl Round {
    fn title(&self) -> String {
        let rig = if self.rig == Rig::Full { "full rig" } else { "bare cable" };
        format!("{} (emulated), {}, {rig}", self.build.name(), self.build.wiring)
    }
}

impl Args {
    /// In the catalog's order, and each once.
    fn emulations(&self, catalog: &Catalog) -> Result<Vec<Emulation>, Flaw> {
        let named = self.model.iter().map(|name| Emulation::named(name, catalog)).collect::<Result<Vec<_>, _>>()?;
        let is_wanted = |model: &&Arc<Model>| match &named[..] {
            [] => !model.is_built_in,
            named => named.iter().any(|it| it.model().name == model.name),
        };
        match &Vec::from_iter(catalog.models().filter(is_wanted))[..] {
            [] => Emulation::the_five(catalog),
            wanted => wanted.iter().map(|model| Emulation::named(&model.name, catalog)).collect(),
        }
    }

    fn rounds(&self, catalog: &Catalog) -> Result<Vec<Round>, Flaw> {
        let is_wanted =
            |fault: &Fault| self.fault.is_empty() || self.fault.iter().any(|glob| glob.is_match(fault.to_string()));
        let mut rounds = Vec::new();
        for emulation in self.emulations(catalog)? {
            for (link, rig) in
                [(LinkKind::Serial, Rig::Full), (LinkKind::I2c, Rig::Full), (LinkKind::Serial, Rig::Bare)]
            {
                let is_chosen = self.wiring.is_none_or(|it| it == link) && self.rig.is_none_or(|it| it == rig);
                if is_chosen && emulation.has(link) {
                    let build = emulation.build(link, self.firmware, Commands::AsInTheProfile);
                    let build = if rig == Rig::Bare { build.bare() } else { build };
                    let faults = Vec::from_iter(catalogue(&build).into_iter().filter(is_wanted));
                    if !faults.is_empty() {
                        rounds.push(Round { build, rig, faults });
                    }
                }
            }
        }
        if rounds.is_empty() {
            let fix = "check --model, --wiring, --rig and --fault against `orbitest mutate --list`";
            return Err(Flaw::new("these options leave no fault to plant", fix));
        }
        Ok(rounds)
    }

    fn print(&self, round: &Round, campaign: &Campaign<'_>, fates: &[Fate]) {
        let model = &campaign.host.dut.model;
        let lines = round.faults.iter().zip(fates).map(|(fault, fate)| Line {
            model: &model.name,
            link: round.build.wiring,
            rig: round.rig,
            fault: fault.to_string(),
            description: describe(*fault, model),
            fate,
        });
        if self.json {
            return lines.for_each(|line| say(serde_json::json!(line).to_string()));
        }
        say(format!("{}, {}: {}", round.title(), count(campaign.cases(), "case"), tally(fates)));
        // Beside a full rig, a bare cable's survivors are many, and no news.
        let lists_survivors = round.rig == Rig::Full || self.rig.is_some();
        for Line { fault, description, fate, .. } in lines {
            let (word, by) = match fate {
                Fate::Survived if lists_survivors || self.verbose => (coloured(Verdict::Fail, "SURVIVED"), None),
                Fate::Caught { case, .. } if self.verbose => (coloured(Verdict::Pass, "caught  "), Some(case)),
                Fate::Stopped { reason, .. } if self.verbose => (coloured(Verdict::Waived, "stopped "), Some(reason)),
                _ => continue,
            };
            let by = by.map(|by| format!("\n{:36} {}", "", printable(by))).unwrap_or_default();
            say(format!("  {word} {fault:24} {description}{by}"));
        }
    }
}

fn describe(fault: Fault, model: &Model) -> String {
    let Some(opcode) = fault.opcode() else { return fault.describe("") };
    match &Vec::from_iter(model.commands.values().filter(|command| command.code[0] == opcode))[..] {
        [only] => fault.describe(&only.name),
        _ => fault.describe(&format!("FE {opcode:02X}")),
    }
}

fn tally(fates: &[Fate]) -> String {
    let caught = fates.iter().filter(|fate| matches!(fate, Fate::Caught { .. })).count();
    let survived = fates.iter().filter(|fate| **fate == Fate::Survived).count();
    let stopped = fates.len() - caught - survived;
    format!("{}, {caught} caught, {stopped} stopped the run, {survived} survived", count(fates.len(), "fault"))
}

fn false_alarm(round: &Round, fate: Fate) -> Flaw {
    let what = match fate {
        Fate::Caught { case, reason } | Fate::Stopped { case: Some(case), reason } => format!("{case}: {reason}"),
        Fate::Stopped { case: None, reason } => reason,
        Fate::Survived => String::new(),
    };
    Flaw::new(
        format!("with no fault planted, the suites do not pass on the {}: {what}", round.title()),
        "mend that case or give it `requires`; or leave it out with --filter, or the module with --model",
    )
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let catalog = args.files.catalog()?;
    let rounds = args.rounds(&catalog)?;
    if args.list {
        for round in rounds.iter().filter(|round| round.rig == args.rig.unwrap_or(Rig::Full)) {
            let model = &catalog.named(round.build.name())?.at(Firmware(round.build.firmware()));
            say(format!("{}: {}", round.title(), count(round.faults.len(), "fault")));
            for fault in &round.faults {
                say(format!("  {:24} {}", fault.to_string(), describe(*fault, model)));
            }
        }
        return Ok(Exit::Passed);
    }
    let suites = args.cases.load(&catalog)?;
    let filter = args.cases.filter();
    let mut campaigns = Vec::new();
    let mut unmatched = Vec::new();
    for round in &rounds {
        let simulation = match round.rig {
            Rig::Full => Simulation::full(round.build.clone()),
            Rig::Bare => Simulation::bare(round.build.clone()),
        };
        let host = Host::new(&catalog, simulation)?;
        let cases = filter.apply(Plan::new(&suites, &host.dut)?);
        unmatched.push(filter.unmatched(&cases));
        campaigns.push(host.prepare(&cases.plan).map_err(|fate| false_alarm(round, fate))?);
    }
    for warning in unmatched_everywhere(&unmatched) {
        complain("warning", warning);
    }
    if campaigns.iter().all(|campaign| campaign.cases() == 0) {
        let fix = "check --filter and --tag, and see what is skipped and why with `orbitest run --sim --dry-run`";
        return Err(Flaw::new("no case can run on these rigs", fix).into());
    }
    let bar = ProgressBar::new(rounds.iter().map(|round| round.faults.len() as u64).sum());
    let mut full = Vec::new();
    let mut bare = Vec::new();
    for (round, campaign) in rounds.iter().zip(&campaigns) {
        let fates = campaign.fates(&round.faults, || bar.inc(1));
        bar.suspend(|| args.print(round, campaign, &fates));
        if round.rig == Rig::Full { full.extend(fates) } else { bare.extend(fates) }
    }
    bar.finish_and_clear();
    for (rig, fates) in [("full rig", &full), ("bare cable", &bare)] {
        if !args.json && !fates.is_empty() {
            say(format!("in all, {rig}: {}", tally(fates)));
        }
    }
    if !args.json && !args.verbose {
        say("-v names the case that caught each fault, and every survivor");
    }
    let judged = if args.rig == Some(Rig::Bare) { bare } else { full };
    Ok(if judged.contains(&Fate::Survived) { Exit::Failed } else { Exit::Passed })
}
