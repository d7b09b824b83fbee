//! `orbitest report`

use super::exit::{Exit, Failure};
use crate::{
    files,
    print::{complain, printable, say},
    record::FILE_NAME,
    report::{
        index::{self, Gathered, Page, Revision, Run, Step},
        terminal::findings,
        text,
    },
    source::Flaw,
    units::count,
};
use std::{
    io,
    path::{Path, PathBuf},
};

#[derive(clap::Args)]
pub struct Args {
    /// A folder with results anywhere below it. The index goes there, as index.html.
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Exit as the worst of the runs did, to gate a release. A set of shards with one missing gives 3.
    #[arg(long)]
    gate: bool,
    /// As --gate, and exit with 3 unless cases ran on hardware for each model and revision.
    #[arg(long, value_name = "WHAT")]
    require: Option<Required>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Required {
    Hardware,
}

/// Prints the runs and the revisions as they go by, and keeps what the exit code needs.
struct Gate {
    required: Option<Required>,
    worst: Exit,
    good: usize,
    partial: usize,
    without_hardware: usize,
}

impl Gate {
    fn add_run(&mut self, run: &Run) {
        say(printable(&format!("{} {}: {}", run.headline, run.module, run.reach[0])));
        for line in findings(&run.warnings, &run.unmet) {
            say(format!("  {line}"));
        }
        let exit = if run.ran_a_case() { Exit::from(run.verdict) } else { Exit::Rig };
        self.worst = self.worst.max(exit);
        self.good += usize::from(exit == Exit::Passed);
        self.partial += usize::from(run.is_partial_pass);
    }

    fn add_revision(&mut self, revision: &Revision) {
        let name = format!("{} {}", revision.model, revision.build);
        say(printable(format!("Can {name} ship? {}. {}", revision.answer(), revision.chief_finding()).trim_end()));
        if self.required == Some(Required::Hardware) && !revision.ran_on_hardware() {
            let fix = "run it on a module, or gate a folder that holds only the revisions to release";
            for line in findings(&[], &[format!("--require hardware: no case of {name} ran on hardware; {fix}")]) {
                say(format!("  {line}"));
            }
            self.worst = self.worst.max(Exit::Rig);
            self.without_hardware += 1;
        }
        say("");
    }
}

fn unwritable(folder: &Path, error: &io::Error) -> Flaw {
    Flaw::new(files::cannot_write(&folder.join(index::FILE_NAME), error), "check its permissions and the free space")
}

/// Complains of each result that cannot be read, and tells `left_out` the cause. It is an error if none can be.
pub fn gather(folder: &Path, mut left_out: impl FnMut(String)) -> Result<Gathered, Flaw> {
    let mut tell = |cause: String| {
        complain("error", format!("left out {cause}"));
        left_out(cause);
    };
    let gathered = Gathered::below(folder, &mut tell).map_err(|error| {
        Flaw::new(format!("cannot keep a temporary file in {}: {error}", folder.display()), "check the free space")
    })?;
    if gathered.count() == 0 {
        let cause = format!("there is no readable {FILE_NAME} below {}", folder.display());
        return Err(Flaw::new(cause, "name the folder that `run --reports` wrote to"));
    }
    Ok(gathered)
}

pub struct Indexed {
    runs: usize,
    /// How many results could not be read.
    left_out: usize,
}

pub fn write_index(folder: &Path, mut watch: impl FnMut(&Step<'_>)) -> Result<Indexed, Flaw> {
    let mut page = Page::new(folder).map_err(|error| unwritable(folder, &error))?;
    let mut left_out = 0;
    let gathered = gather(folder, |cause| {
        left_out += 1;
        page.leave_out(cause);
    })?;
    let runs = gathered.count();
    let listed = gathered.for_each(|step| {
        watch(&step);
        page.add(&step)
    });
    listed.and_then(|()| page.save()).map_err(|error| unwritable(folder, &error))?;
    Ok(Indexed { runs, left_out })
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let mut gate = Gate { required: args.require, worst: Exit::Passed, good: 0, partial: 0, without_hardware: 0 };
    let indexed = write_index(&args.folder, |step| match step {
        Step::Run(run, _) => gate.add_run(run),
        Step::Revision(revision) => gate.add_revision(revision),
    })?;
    let total = count(indexed.runs, "run");
    say(printable(&format!("{total} in {}", args.folder.join(index::FILE_NAME).display())));
    let own = if indexed.left_out == 0 { Exit::Passed } else { Exit::BadInput };
    if !args.gate && args.require.is_none() {
        return Ok(own);
    }
    let mut line = format!("{} of {total} without a problem{}", gate.good, text::partial_passes(gate.partial));
    if gate.without_hardware > 0 {
        line += &format!("; {} with no run on hardware", count(gate.without_hardware, "revision"));
    }
    say(line);
    Ok(own.max(gate.worst))
}
