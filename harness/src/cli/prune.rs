//! `orbitest prune`

use super::{
    exit::{Exit, Failure},
    report::{gather, write_index},
};
use crate::{
    print::{complain, printable, say},
    report::index::{
        Page,
        prune::{self, Fate, Policy},
    },
    source::Flaw,
    units::count,
};
use clap::ArgGroup;
use jiff::{SignedDuration, Timestamp};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(group(ArgGroup::new("policy").args(["keep", "older_than"]).required(true).multiple(true)))]
pub struct Args {
    /// A folder with results anywhere below it.
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Keep this many of the newest runs for each revision, origin, link and unit [default: 1].
    #[arg(long, value_name = "N", value_parser = parse_keep)]
    keep: Option<usize>,
    /// Remove only runs that started longer ago than this, such as 90d.
    #[arg(long, value_name = "DAYS", value_parser = parse_days)]
    older_than: Option<u16>,
    /// List what would be removed, and change nothing.
    #[arg(long)]
    dry_run: bool,
}

fn parse_keep(text: &str) -> Result<usize, String> {
    let number = text.parse().ok().filter(|number| *number > 0);
    number.ok_or_else(|| "give a whole number from 1 up; the last run of a revision is never removed".into())
}

fn parse_days(text: &str) -> Result<u16, String> {
    text.strip_suffix('d').unwrap_or(text).parse().map_err(|_| "give a whole number of days, such as 90d".into())
}

#[derive(Default)]
struct Totals {
    removed: usize,
    bytes: u64,
    kept: usize,
    errors: usize,
}

impl Totals {
    fn add(&mut self, folder: &Path, fate: &Fate, args: &Args) {
        let shown = printable(&folder.display().to_string());
        match fate {
            Fate::Recent => self.kept += 1,
            Fate::Spared(reason) => {
                say(format!("keeping {shown}: {}", printable(reason)));
                self.kept += 1;
            }
            Fate::Old => {
                let size = prune::size(folder);
                if !args.dry_run
                    && let Err(error) = prune::remove(folder)
                {
                    complain("error", format!("cannot remove {shown}: {error}; check its permissions"));
                    self.errors += 1;
                    return;
                }
                say(format!("{} {shown}", args.verb()));
                self.removed += 1;
                self.bytes += size;
            }
        }
    }
}

impl Args {
    fn verb(&self) -> &'static str {
        if self.dry_run { "would remove" } else { "removed" }
    }
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let before = args.older_than.map(|days| Timestamp::now() - SignedDuration::from_hours(24 * i64::from(days)));
    let policy = Policy { keep: args.keep.unwrap_or(1), before };
    let mut totals = Totals::default();
    let gathered = gather(&args.folder, |_| totals.errors += 1)?;
    let reviewed = prune::review(gathered, &policy, |folders, fate| {
        for folder in folders {
            totals.add(folder, &fate, args);
        }
    });
    reviewed.map_err(|error| Flaw::new(format!("cannot read a temporary file: {error}"), "try again"))?;
    let megabytes = totals.bytes as f64 / 1e6;
    say(format!("{} {} ({megabytes:.1} MB), leaving {}", args.verb(), count(totals.removed, "run"), totals.kept));
    // Its links to the removed runs would lead nowhere.
    if !args.dry_run && totals.removed > 0 && Page::exists_in(&args.folder) {
        write_index(&args.folder, |_| {})?;
    }
    Ok(if totals.errors == 0 { Exit::Passed } else { Exit::BadInput })
}
