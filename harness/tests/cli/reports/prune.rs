//! `orbitest prune`

use super::staged::{ON_SERIAL, Stage};
use serde_json::json;
use std::{fs, os::unix::fs::symlink};

#[test]
fn pruning_leaves_the_last_of_each_kind_and_a_dry_run_leaves_all() {
    let stage = Stage::new();
    let desk = &stage.desk;
    let kinds = [
        json!({}),
        json!({ "/module/firmware": "5.8" }),
        json!({ "/module/label": "rc1" }),
        json!({ "/module/link": "i2c" }),
        json!({ "/module/slot": "other" }),
        json!({ "/module/origin": "emulator" }),
    ];
    let [old, last] = [(); 2].map(|()| kinds.clone().map(|kind| stage.add(&["pass"], kind)));
    desk.run("report all").exits(0);
    let before = desk.files("all", "");
    desk.run("prune all").exits(2).says("--keep");
    desk.run("prune all --keep 0").exits(2).says("never removed");
    desk.run("prune all --keep 1 --dry-run").exits(0).says("would remove 6 runs").says(&old[0]);
    desk.run("prune all --keep 2").exits(0).says("removed 0 runs");
    desk.run("prune all --older-than 36500d").exits(0).says("removed 0 runs");
    assert_eq!(desk.files("all", ""), before);
    desk.run("prune all --older-than 30d").exits(0).says("removed 6 runs");
    assert!(old.iter().all(|it| !desk.path(it).exists()) && last.iter().all(|it| desk.path(it).exists()));
    assert!(stage.index().contains("orbitest: 6 runs"));
}

#[test]
fn pruning_does_not_change_a_verdict() {
    let stage = Stage::new();
    let spare = stage.add(&["pass", "pass"], json!({}));
    stage.add(&["pass", "fail"], json!({}));
    stage.add(&["pass", "pass"], json!({ "/filters": ["--tag x"] }));
    stage.desk.run("prune all --keep 1").exits(0).says("verdict rests on it");
    stage.desk.run("report all").exits(0).says("ship? No.");
    assert!(!stage.desk.path(&spare).exists());
}

#[test]
fn pruning_removes_only_what_orbitest_wrote_and_nobody_has_touched() {
    let stage = Stage::new();
    let desk = &stage.desk;
    let [signed, pinned, renamed, moved, damaged] = [(); 5].map(|()| stage.add(&["pass"], json!({})));
    let unfinished = stage.add(&["pass"], json!({ "/complete": false }));
    stage.add(&["pass"], json!({}));
    desk.write(&format!("{signed}/signed.pdf"), "").write(&format!("{damaged}/result.json"), "{");
    symlink(desk.path(&pinned), desk.path("all/baseline")).unwrap();
    fs::rename(desk.path(&renamed), desk.path("all/LK204-25/5.7/good")).unwrap();
    fs::rename(desk.path(&moved), desk.path("archive")).unwrap();
    symlink(desk.path("archive"), desk.path(&moved)).unwrap();
    let outcome = desk.run("prune all --keep 1").exits(2).says("removed 0 runs").says("not a result");
    let outcome = outcome.says("did not write its signed.pdf").says("points to it").says("did not name its folder");
    outcome.says("behind a symbolic link").says(&format!("{unfinished}: it is incomplete"));
}

#[test]
fn the_shards_of_a_set_stay_or_go_together() {
    let stage = Stage::new();
    for which in [1, 2, 1, 2] {
        stage.desk.run(&format!("run t.toml {ON_SERIAL} --shard {which}/2 --reports all")).exits(0);
    }
    stage.desk.run("prune all --keep 1").exits(0).says("removed 2 runs");
    stage.desk.run("report all --gate").exits(0).says("1 of 1 run");
}
