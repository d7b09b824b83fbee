//! Files as each release stored them. They keep opening, and no damage to one makes a reader panic.

use crate::{
    compare::Comparison,
    golden::Snapshot,
    model::Catalog,
    record::Record,
    report::{RunFolder, comparison, index},
    rig::{Occupant, read_rack},
    runner::Entry,
    source::Source,
    suite::{self, check_everywhere},
    testing::{CATALOG, seeded},
    waivers::Waivers,
};
use proptest::{prelude::*, sample::Index};
use std::path::{Path, PathBuf};

const FILES: [&str; 7] =
    ["suite.toml", "rack.toml", "model.toml", "waivers.toml", "golden.snap", "result.json", "journal.json"];

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("harness/tests/stored/1").join(name)
}

/// Reads a file by its name, and puts it to use. Gives a count of what it holds, or the complaint.
fn open(path: &Path) -> Result<usize, String> {
    let paths = [path.to_owned()];
    let words = |problem: crate::source::Problem| problem.to_string();
    Ok(match path.file_name().unwrap().to_str().unwrap() {
        "suite.toml" => {
            let suite = &suite::load(&paths).map_err(|problems| problems[0].to_string())?[0];
            check_everywhere(suite, &CATALOG, None).errors.pop().map_or(Ok(suite.case_count()), |it| Err(words(it)))?
        }
        "rack.toml" => read_rack(path, &CATALOG)
            .map_err(words)?
            .iter()
            .filter_map(Occupant::hardware)
            .map(|slot| slot.equipment.fixtures.len())
            .sum(),
        "model.toml" => {
            Catalog::clone(&CATALOG).add(&Source::read(path).map_err(words)?).map_err(words)?.commands.len()
        }
        "waivers.toml" => {
            let mut record = Record::read(&stored("result.json")).unwrap();
            let waivers = Waivers::read(&paths, &CATALOG).map_err(words)?;
            record.cases[3].verdict = crate::record::Verdict::Fail;
            record.cases.iter_mut().for_each(|case| waivers.apply(&record.module, case));
            record.count(crate::record::Verdict::Waived)
        }
        "golden.snap" => Snapshot::parse(&Source::read(path).map_err(words)?).map_err(words)?.cases.len(),
        "journal.json" => {
            let entry = Entry::read(path).map_err(|error| error.to_string())?;
            entry.could_hold(&[0xFE; 16]);
            entry.changes.places(entry.link).len() + entry.changes.resaves.len()
        }
        _ => {
            let record = Record::read(path).map_err(words)?;
            let whole = Record::read(&stored("result.json")).unwrap();
            let runs = [&record, &whole];
            let reports = tempfile::tempdir().unwrap();
            comparison::html(runs, &Comparison::of(runs)).unwrap();
            RunFolder::create(reports.path(), &whole).unwrap().write(&record).map_err(|error| error.to_string())?;
            std::fs::copy(stored("result.json"), reports.path().join("result.json")).unwrap();
            let mut page = index::Page::new(reports.path()).unwrap();
            let gathered = index::Gathered::below(reports.path(), &mut |cause| page.leave_out(cause)).unwrap();
            assert!(gathered.count() > 0);
            gathered.for_each(|step| page.add(&step)).and_then(|()| page.save()).unwrap();
            record.cases.len()
        }
    })
}

#[test]
fn files_of_format_1_open_whole() {
    assert_eq!(FILES.map(|name| open(&stored(name))), [4, 9, 57, 1, 1, 5, 4].map(Ok));
}

const EXTREMES: [&str; 12] =
    ["0", "-1", "1", "255", "256", "65536", "9223372036854775807", "1e308", "-1e-300", "nan", "null", "\"\""];

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_damaged_file_is_read_or_refused_with_a_cause(
        name in prop::sample::select(&FILES[..]),
        numbers in prop::collection::vec((any::<Index>(), prop::sample::select(&EXTREMES[..])), 0..3),
        splice in prop::option::weighted(0.4, (any::<Index>(), 0..12usize, r#"[-0-9a-z{}\[\]"=:, \n?*µ\x00]{0,4}"#)),
    ) {
        let mut text = std::fs::read_to_string(stored(name)).unwrap();
        for (which, extreme) in numbers {
            let is_numeric = |it: char| it.is_ascii_digit() || it == '.';
            let starts = Vec::from_iter((1..text.len()).filter(|at| {
                text.as_bytes()[*at].is_ascii_digit() && b" :,[".contains(&text.as_bytes()[at - 1])
            }));
            let Some(start) = starts.get(which.index(starts.len().max(1))).copied() else { continue };
            let end = text[start..].find(|it| !is_numeric(it)).map_or(text.len(), |length| start + length);
            text.replace_range(start..end, extreme);
        }
        let mut bytes = text.into_bytes();
        if let Some((at, cut, insert)) = splice {
            let start = at.index(bytes.len());
            bytes.splice(start..(start + cut).min(bytes.len()), insert.bytes());
        }
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(name), bytes).unwrap();
        if let Err(complaint) = open(&folder.path().join(name)) {
            prop_assert!(complaint.contains(name), "{complaint}");
        }
    }
}
