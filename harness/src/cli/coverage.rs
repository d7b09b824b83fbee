//! `orbitest coverage`

use super::{
    dry_run::title,
    exit::{Exit, Failure},
    selection::SelectionArgs,
    target::TargetArgs,
};
use crate::{
    print::{complain, printable, say},
    suite::{
        Plan,
        coverage::{CommandCover, Cover, Coverage},
        filter::unmatched_everywhere,
    },
    units::count,
};

#[derive(clap::Args)]
#[command(
    after_help = "With --model and no target, the rig is a bare serial cable. A port is opened only if the model is not known."
)]
pub struct Args {
    #[command(flatten)]
    selection: SelectionArgs,
    /// Name every case, not only the first.
    #[arg(short, long)]
    verbose: bool,
    /// Print a line of JSON for each module.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: TargetArgs,
}

pub fn main(mut args: Args) -> Result<Exit, Failure> {
    args.selection.reclaim_from(&mut args.target);
    let catalog = args.target.files.catalog()?;
    let targets = args.target.or_imagined(&catalog)?;
    let suites = args.selection.load(&catalog)?;
    let filter = args.selection.cases.filter();
    let mut unmatched = Vec::new();
    for target in &targets {
        let dut = target
            .dut_on_paper(&catalog, &args.selection.allowed())
            .map_err(|error| Failure::from(error).of(target.slot()))?;
        let cases = filter.apply(Plan::new(&suites, &dut)?);
        unmatched.push(filter.unmatched(&cases));
        let coverage = Coverage::of(&cases.plan, &dut);
        if args.json {
            say(serde_json::json!(coverage).to_string());
        } else {
            say(printable(&title(target, &dut)));
            print(&coverage, args.verbose);
        }
    }
    for warning in unmatched_everywhere(&unmatched) {
        complain("warning", warning);
    }
    Ok(Exit::Passed)
}

fn print(coverage: &Coverage, verbose: bool) {
    let show = |label: &str, cover: &Cover| {
        let lines = match (&cover.cases[..], &cover.why_not) {
            ([], why) => vec![format!("NOT CHECKED: {}", why.as_deref().unwrap_or_default())],
            ([first, rest @ ..], _) if !verbose && !rest.is_empty() => {
                vec![format!("{first}, and {} more", rest.len())]
            }
            (all, _) => all.to_vec(),
        };
        for (at, line) in lines.iter().enumerate() {
            say(format!("      {:8} {}", if at == 0 { label } else { "" }, printable(line)));
        }
    };
    say(printable(&format!(
        "  fixtures: {}",
        if coverage.fixtures.is_empty() { "none".into() } else { coverage.fixtures.join(", ") }
    )));
    for command in &coverage.commands {
        say(printable(&format!("  §{} {} ({})", command.section, command.name, command.bytes)));
        let framing = &command.framing;
        match framing.takes_no_fewer.as_ref().filter(|_| framing.is_half()) {
            Some(takes_no_fewer) => {
                say("      framing  HALF CHECKED");
                show("no more", &framing.takes_no_more);
                show("no fewer", takes_no_fewer);
            }
            None => show("framing", &framing.both),
        }
        show("effect", &command.effect);
    }
    for claim in &coverage.claims {
        say(printable(&format!("  §{} {}: {}", claim.section, claim.name, claim.says)));
        show("claim", &claim.cover);
    }
    let commands = |counts: fn(&CommandCover) -> bool| coverage.commands.iter().filter(|it| counts(it)).count();
    say(format!(
        "  of {}, framing is checked for {} and half checked for {}, and effect for {}; of {}, {} are checked\n",
        count(coverage.commands.len(), "command"),
        commands(|it| it.framing.is_whole()),
        commands(|it| it.framing.is_half()),
        commands(|it| !it.effect.cases.is_empty()),
        count(coverage.claims.len(), "claim"),
        coverage.claims.iter().filter(|claim| !claim.cover.cases.is_empty()).count(),
    ));
}
