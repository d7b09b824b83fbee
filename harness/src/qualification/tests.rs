use super::Qualification;
use crate::{
    record::{CaseRecord, CutShort, Cutter, Record, ShardRecord, Verdict},
    rig::Origin,
    units::{Firmware, Shard},
};

/// One of two, with one case that passed.
fn shard(number: u16) -> Record {
    let which = Shard { number, count: 2 };
    let places = vec![number.into()];
    Record {
        shard: Some(ShardRecord { which, split: "ab".into(), repeat: 1, places, planned_checks: Default::default() }),
        filters: vec![which.option()],
        cases: vec![CaseRecord { id: format!("t/{number}"), verdict: Verdict::Pass, ..CaseRecord::default() }],
        ..serde_json::from_str(include_str!("../../tests/stored/1/result.json")).unwrap()
    }
}

fn combined(shards: impl IntoIterator<Item = Record>) -> Record {
    let mut qualification = Qualification::default();
    for (index, record) in shards.into_iter().enumerate() {
        qualification.add(&format!("result {index}"), record);
    }
    qualification.finish().unwrap()
}

#[test]
fn a_whole_set_is_an_ordinary_record_in_the_plans_order() {
    let record = combined([shard(2), shard(1)]);
    assert_eq!(record.verdict(), Verdict::Pass);
    assert_eq!(Vec::from_iter(record.cases.iter().map(|case| case.id.as_str())), ["t/1", "t/2"]);
    assert!(record.shard.is_none() && record.filters.is_empty());
    assert_eq!(record.seconds, 2.0 * shard(1).seconds);
}

#[test]
fn a_missing_or_doubled_shard_is_no_pass() {
    for (numbers, words) in [(&[1][..], "lack `2/2`"), (&[1, 1], "lack `2/2`"), (&[1, 2, 2], "more than once")] {
        let record = combined(numbers.iter().map(|number| shard(*number)));
        assert_eq!(record.verdict(), Verdict::Error);
        assert!(record.unmet[0].contains(words) && !record.complete, "{:?}", record.unmet);
    }
}

#[test]
fn a_second_try_cannot_hide_a_failure() {
    let mut failed = shard(1);
    failed.cases[0].verdict = Verdict::Fail;
    assert_eq!(combined([failed.clone(), shard(1), shard(2)]).verdict(), Verdict::Fail);
    assert_eq!(combined([shard(1), failed, shard(2)]).verdict(), Verdict::Fail);
}

#[test]
fn a_shard_that_is_unlike_the_others_or_not_sound_is_no_pass() {
    let spoilers: [fn(&mut Record); 14] = [
        |it| it.module.firmware = Some(Firmware(0x99)),
        |it| it.module.label = Some("other".into()),
        |it| it.module.origin = Origin::Image,
        |it| it.suites[0].sha256 = "0".into(),
        |it| it.filters.push("--tag quick".into()),
        |it| it.strict = !it.strict,
        |it| it.shard.as_mut().unwrap().split = "cd".into(),
        |it| it.shard.as_mut().unwrap().split.clear(),
        |it| it.shard = None,
        |it| it.cases[0].id = "t/1".into(),
        |it| it.cases.clear(),
        |it| it.errors.push("the module could not be restored".into()),
        |it| it.unmet.push("--require hardware".into()),
        |it| {
            it.complete = false;
            it.cut_short = Some(CutShort { by: Cutter::Timeout, reason: "time ran out".into() });
        },
    ];
    for (index, spoil) in spoilers.into_iter().enumerate() {
        let mut second = shard(2);
        spoil(&mut second);
        assert_eq!(combined([shard(1), second.clone()]).verdict(), Verdict::Error, "{index}");
        assert_eq!(combined([second, shard(1)]).verdict(), Verdict::Error, "{index}, first");
    }
}

#[test]
fn the_whole_claims_only_what_every_shard_had() {
    let mut better = shard(1);
    better.module.fixtures.push("fans".into());
    better.required.push("--require all".into());
    let record = combined([better, shard(2)]);
    assert_eq!(record.verdict(), Verdict::Pass);
    assert_eq!(record.module.fixtures, shard(2).module.fixtures);
    assert_eq!(record.required, shard(2).required);
}
