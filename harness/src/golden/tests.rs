use super::snapshot::Snapshot;
use crate::{
    record::CaseRecord,
    testing::{BUILT_IN, Trial, every_build},
};
use std::path::Path;

/// `cargo insta review`, or `orbitest golden accept` on a `--sim` run, updates these.
#[test]
fn the_emulators_goldens_are_current() {
    for build in every_build() {
        let model = build.kind.name();
        let link = build.wiring.key();
        let mut full = Trial::full(build.clone());
        // Some cases need a rig that lacks something.
        let ran = [full.run(&BUILT_IN), Trial::bare(build).run(&BUILT_IN)];
        let firmware =
            crate::runner::identify(full.connection.wire(), &crate::testing::CATALOG, None).unwrap().firmware.unwrap();
        let mut settings = insta::Settings::clone_current();
        settings.set_snapshot_path(
            Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("golden/emulator/{model}/{firmware}/{link}")),
        );
        settings.set_prepend_module_to_snapshot(false);
        for suite in BUILT_IN.iter().map(|suite| suite.name()) {
            let has_goldens = |case: &&CaseRecord| case.names().0 == suite && !case.observed.is_empty();
            let mut snapshot = Snapshot::default();
            for case in ran.iter().flat_map(|ran| &ran.cases).filter(has_goldens) {
                let observed = super::judge::observed_in(case);
                let before = snapshot.cases.insert(case.names().1.into(), observed.clone());
                assert!(before.is_none_or(|before| before == observed), "{} depends on the rig", case.id);
            }
            if !snapshot.cases.is_empty() {
                let golden = snapshot.body();
                settings.bind(|| insta::assert_snapshot!(suite, golden));
            }
        }
    }
}
