//! The parts of a run, each as a piece of work for `harness/benches/parts.rs` to time.

use crate::{
    emulator::{Build, Kind, front::Simulation},
    guard::Permits,
    model::Catalog,
    record::Record,
    report::RunFolder,
    runner::{self, Connection, Options, Progress},
    source::Source,
    suite::{self, Dut, Plan, Suite},
    units::LinkKind,
};
use std::{hint::black_box, path::Path, sync::Arc};

/// Times one named piece of work.
pub type Timer<'a> = &'a mut dyn FnMut(&str, &mut dyn FnMut());

/// Runs suites on a new emulated LK204-25, and gives each case's record.
fn run(catalog: &Catalog, link: LinkKind, suites: &[Arc<Suite>]) -> (Dut, Vec<crate::record::CaseRecord>) {
    let mut connection = Connection::from(Simulation::full(Build::new(Kind::Lk204, link)).start().rig());
    let identity = connection.identify(catalog, None).unwrap();
    let dut = connection.dut(&identity, Permits::everything());
    let plan = Plan::new(suites, &dut).unwrap();
    let mut cases = Vec::new();
    runner::run(&mut connection, &dut, &identity, &plan, &Options::default(), &mut |progress| {
        if let Progress::Finished(case) = progress {
            cases.push(*case);
        }
    });
    (dut, cases)
}

/// Hands each part to `time`.
pub fn each(time: Timer<'_>) {
    let case =
        |number| format!("[[case]]\nname = \"{number}\"\nsteps = [{{ send = \"FE 37\" }}, {{ expect = \"09\" }}]\n");
    let source = Source::new("q.toml", format!("format = 1\nname = \"q\"\n{}", String::from_iter((0..1000).map(case))));
    let catalog = Catalog::built_in();
    let built_in = suite::load(&[]).unwrap();
    let queries = [Arc::new(Suite::parse(source.clone()).unwrap())];
    let (dut, cases) = run(&catalog, LinkKind::Serial, &queries);
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("harness/tests/stored/1/result.json");
    let record = Record { cases, ..Record::read(&sample).unwrap() };
    let reports = tempfile::tempdir().unwrap();
    let folder = RunFolder::create(reports.path(), &record).unwrap();
    let traffic = b"\xFE\x47\x01\x01text".repeat(1250);

    time("load the models", &mut || drop(black_box(Catalog::built_in())));
    time("parse 1000 cases", &mut || drop(black_box(Suite::parse(source.clone()))));
    time("plan 1000 cases", &mut || drop(black_box(Plan::new(&queries, &dut))));
    time("plan and run 1000 cases, emulated", &mut || drop(black_box(run(&catalog, LinkKind::Serial, &queries))));
    time("write the reports of 1000 cases", &mut || folder.write(&record).unwrap());
    time("guard 10 kB", &mut || drop(black_box(dut.guard(Permits::default()).admit(&traffic).unwrap())));
    time("all suites, emulated serial", &mut || drop(black_box(run(&catalog, LinkKind::Serial, &built_in))));
    time("all suites, emulated bit-banged I2C", &mut || drop(black_box(run(&catalog, LinkKind::I2c, &built_in))));
}
