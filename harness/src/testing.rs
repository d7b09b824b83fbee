//! Helpers for the unit tests.

use crate::{
    emulator::{
        Assumptions, Build, Kind,
        front::{Bench, Simulation},
    },
    explore::{Findings, Request},
    guard::{Access, Permits},
    model::{Catalog, Model},
    record::{CaseRecord, Verdict},
    rig::{Equipment, RigError},
    run::{self, Event, Observer},
    runner::{self, Connection, Ending, Identity, Options, Progress, identify},
    source::Source,
    suite::{self, Dut, Plan, PlannedCase, Suite},
    units::LinkKind,
};
use proptest::test_runner::{Config, RngSeed};
use std::sync::{Arc, LazyLock};

pub static CATALOG: LazyLock<Catalog> = LazyLock::new(Catalog::built_in);
pub static BUILT_IN: LazyLock<Vec<Arc<Suite>>> = LazyLock::new(|| suite::load(&[]).unwrap());

/// Each is the other side of a doubtful point in docs/manual-conflicts.md, and none may fail a case.
pub const READINGS: [&str; 18] = [
    "other-timer-meaning",
    "clear-keeps-cursor",
    "late-scroll",
    "line-feed-returns",
    "backspace-erases",
    "short-startup-screen",
    "setting-lock-guards-memory-only",
    "one-wire-reversed",
    "usb-block-cursor-on",
    "startup-screen-wraps",
    "lock-stops-save-lock",
    "full-key-buffer-drops-oldest",
    "i2c-keys-need-polling-mode",
    "i2c-more-keys-bit",
    "i2c-poll-answers",
    "one-wire-data-alone",
    "flow-mark-counts-free-bytes",
    "vfd-brightness-always-saved",
];

/// Property tests draw the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(0x0B17), failure_persistence: None, ..Config::default() }
}

pub fn model(name: &str) -> Arc<Model> {
    CATALOG.named(name).unwrap().clone()
}

/// A model on a bare cable.
pub fn dut(name: &str, link: LinkKind, permits: Permits) -> Dut {
    Dut::new(model(name), None, Equipment::bare(link), permits, Access::factory(link))
}

/// A suite named `t`, from everything that follows its name.
pub fn suite(body: &str) -> Arc<Suite> {
    let parsed = Suite::parse(Source::new("t.toml", format!("format = 1\nname = \"t\"\n{body}")));
    Arc::new(parsed.unwrap_or_else(|problem| panic!("{problem}")))
}

/// A suite of cases named 0, 1, 2…, from the inside of each one's list of steps.
pub fn cases(steps: &[&str]) -> Vec<Arc<Suite>> {
    let case = |(number, steps)| format!("[[case]]\nname = \"{number}\"\nsteps = [{steps}]\n");
    vec![suite(&steps.iter().enumerate().map(case).collect::<String>())]
}

pub fn built_in(names: &[&str]) -> Vec<Arc<Suite>> {
    BUILT_IN.iter().filter(|suite| names.contains(&suite.name())).cloned().collect()
}

/// Each model on each link that it has.
pub fn every_build() -> impl Iterator<Item = Build> {
    let all =
        Kind::ALL.into_iter().flat_map(|kind| [LinkKind::Serial, LinkKind::I2c].map(|link| Build::new(kind, link)));
    all.filter(|build| build.wiring == LinkKind::Serial || build.kind.has_i2c())
}

pub fn lk204(link: LinkKind) -> Build {
    Build::new(Kind::Lk204, link)
}

pub fn faulty(build: Build, fault: &str) -> Build {
    build.with_faults(&[fault.parse().unwrap()])
}

pub fn assuming(build: Build, pairs: &[&str]) -> Build {
    build.assuming(Assumptions::parse(pairs).unwrap())
}

/// A unit drawn from all that the manuals allow, and the assumptions that make it.
pub fn sound_unit(seed: u64) -> (Build, Vec<String>) {
    let (mut dice, builds) = (fastrand::Rng::with_seed(seed), Vec::from_iter(every_build()));
    let mut build = builds[seed as usize % builds.len()].clone();
    let mut pairs = Vec::from_iter(READINGS.into_iter().filter(|_| dice.bool()).map(String::from));
    let readings_of_its_own: &[&str] = match build.kind {
        Kind::Pk202 => &["crystal=16e6"],
        Kind::Vk204 => &["i2c-fastest-clock=100e3"],
        Kind::Usb => &["debounce-step=655.4us"],
        _ => &[],
    };
    pairs.extend(readings_of_its_own.iter().filter(|_| dice.bool()).map(|pair| pair.to_string()));
    if build.kind == Kind::Usb && dice.bool() {
        build = build.with_firmware(Some(0x10));
    }
    // No manual gives these, or only a bound.
    pairs.extend([
        format!("crystal-error={:.4}", 0.02 * (dice.f64() - 0.5)),
        format!("boot-time={}ms", dice.u32(50..900)),
        format!("store-time={}us", dice.u32(1000..9000)),
        format!("byte-time={}us", dice.u32(20..100)),
        format!("i2c-byte-gap={}us", dice.u32(50..500)),
        format!("i2c-transaction-gap={}us", dice.u32(50..300)),
        format!("i2c-read-gap={}us", dice.u32(300..2500)),
        format!("i2c-stretch={}us", dice.u32(0..30)),
        format!("debounce-offset={}us", dice.u32(0..1000)),
    ]);
    (assuming(build, &Vec::from_iter(pairs.iter().map(String::as_str))), pairs)
}

/// An emulated module in its rig, with every permission unless a test takes some away.
pub struct Trial {
    pub bench: Bench,
    pub connection: Connection,
    pub permits: Permits,
    pub options: Options,
    pub catalog: Catalog,
}

pub struct Ran {
    pub cases: Vec<CaseRecord>,
    pub ending: Ending,
    pub plan: Plan,
}

pub struct Explored {
    pub findings: Findings,
    pub ending: Ending,
}

struct Unobserved;

impl Observer for Unobserved {
    fn on(&mut self, _: Event<'_>) -> Result<(), RigError> {
        Ok(())
    }
}

impl Trial {
    pub fn full(build: Build) -> Self {
        Self::on(Simulation::full(build).start())
    }

    pub fn bare(build: Build) -> Self {
        Self::on(Simulation::bare(build).start())
    }

    /// Connects afresh, as a new process would.
    pub fn on(bench: Bench) -> Self {
        Self {
            connection: bench.rig().into(),
            bench,
            permits: Permits::everything(),
            options: Options::default(),
            catalog: CATALOG.clone(),
        }
    }

    pub fn can_identify(&mut self) -> bool {
        identify(self.connection.wire(), &self.catalog, None).is_ok()
    }

    fn identify(&mut self) -> (Dut, Identity) {
        let identity = identify(self.connection.wire(), &self.catalog, None).unwrap();
        (self.connection.dut(&identity, self.permits.clone()), identity)
    }

    pub fn dut(&mut self) -> Dut {
        self.identify().0
    }

    pub fn plan(&mut self, suites: &[Arc<Suite>]) -> Plan {
        Plan::new(suites, &self.identify().0).unwrap()
    }

    pub fn run(&mut self, suites: &[Arc<Suite>]) -> Ran {
        self.run_with(|dut| Plan::new(suites, dut).unwrap())
    }

    /// Runs some cases of a plan that was made for a module of the same build.
    pub fn run_some(&mut self, plan: &Plan, wanted: impl Fn(&PlannedCase) -> bool) -> Ran {
        self.run_with(|_| Plan { cases: plan.runnable().filter(|case| wanted(case)).cloned().collect() })
    }

    pub fn explore(&mut self, request: Request) -> Explored {
        let (dut, identity) = self.identify();
        let (findings, ending) =
            run::search(&mut self.connection, &Arc::new(dut), &identity, &self.options, &request, &mut Unobserved);
        Explored { findings, ending }
    }

    fn run_with(&mut self, plan: impl FnOnce(&Dut) -> Plan) -> Ran {
        let (dut, identity) = self.identify();
        let plan = plan(&dut);
        let mut cases = Vec::new();
        let ending = runner::run(&mut self.connection, &dut, &identity, &plan, &self.options, &mut |progress| {
            if let Progress::Finished(case) = progress {
                cases.push(*case);
            }
        });
        Ran { cases, ending, plan }
    }
}

impl Ran {
    pub fn verdicts(&self) -> Vec<Verdict> {
        self.cases.iter().map(|case| case.verdict).collect()
    }

    pub fn reason(&self, case: usize) -> &str {
        self.cases[case].reason.as_deref().unwrap_or_default()
    }

    pub fn problems(&self) -> Vec<String> {
        problems(&self.cases, &self.ending)
    }
}

impl Explored {
    pub fn problems(&self) -> Vec<String> {
        problems(&self.findings.cases, &self.ending)
    }
}

/// The id and reason of each case that neither passed nor was skipped, and the run's own errors.
fn problems(cases: &[CaseRecord], ending: &Ending) -> Vec<String> {
    let cases = cases.iter().filter(|case| case.verdict > Verdict::Pass);
    let described = cases.map(|case| format!("{}: {}", case.id, case.reason.as_deref().unwrap_or_default()));
    described.chain(ending.errors.iter().cloned()).collect()
}
