use super::*;
use crate::{
    emulator::catalogue,
    testing::{BUILT_IN, CATALOG, cases, every_build, lk204},
    units::LinkKind::Serial,
};
use std::sync::Arc;

fn campaign(simulation: Simulation, suites: &[Arc<crate::suite::Suite>]) -> Result<Campaign<'static>, Fate> {
    let host = Host::new(&CATALOG, simulation).unwrap();
    let plan = Plan::new(suites, &host.dut).unwrap();
    host.prepare(&plan)
}

#[test]
fn each_catalogue_is_large_and_each_fault_has_one_name_that_reads_back() {
    for build in every_build() {
        let faults = catalogue(&build);
        let names = std::collections::BTreeSet::from_iter(faults.iter().map(Fault::to_string));
        assert!(faults.len() > 400 && names.len() == faults.len(), "{}", faults.len());
        assert!(faults.iter().all(|fault| fault.to_string().to_uppercase().parse() == Ok(*fault)));
    }
}

/// Each build takes a different ninth of its catalogue, and the first two every fault of the whole module as well.
/// `orbitest mutate` takes them all.
#[test]
fn no_fault_of_a_sample_survives_on_a_full_rig() {
    for (index, build) in every_build().enumerate() {
        let is_drawn = |(at, fault): &(usize, Fault)| at % 9 == index || index < 2 && fault.opcode().is_none();
        let faults = Vec::from_iter(catalogue(&build).into_iter().enumerate().filter(is_drawn).map(|it| it.1));
        let fates = campaign(Simulation::full(build.clone()), &BUILT_IN).unwrap().fates(&faults, || ());
        let survivors = faults.iter().zip(fates).filter(|(_, fate)| *fate == Fate::Survived);
        let names = Vec::from_iter(survivors.map(|(fault, _)| fault.to_string()));
        assert_eq!(names, [""; 0], "{} on {}", build.kind.name(), build.wiring);
    }
}

#[test]
fn a_fault_is_caught_stops_the_run_or_survives() {
    let suites = cases(&[r#"{ command = "go-home" }, { silence = "1ms" }"#, r#"{ send = "FE 35" }, { golden = "g" }"#]);
    let faults = ["stray-reply:48", "hang:37", "ignored:48", "stuck-bit:35"].map(|name| name.parse().unwrap());
    let fates = campaign(Simulation::bare(lk204(Serial)), &suites).unwrap().fates(&faults, || ());
    assert!(
        matches!(&fates[..], [Fate::Caught { case, .. }, Fate::Stopped { case: None, .. }, Fate::Survived, Fate::Survived] if case == "t/0"),
        "{fates:?}"
    );
}

#[test]
fn a_case_that_fails_anyway_takes_no_credit() {
    let outcome = campaign(Simulation::bare(lk204(Serial)), &cases(&[r#"{ send = "FE 37" }, { expect = "08" }"#]));
    assert!(matches!(outcome, Err(Fate::Caught { .. })));
}
