//! Through serialport, to an emulator in another process.

use crate::support::{Desk, Emulator, MODELS, SMOKE, side_by_side};

#[test]
fn every_model_passes_a_default_run_that_writes_nothing() {
    side_by_side(MODELS, |model| {
        let desk = Desk::new();
        let emulator = Emulator::start(&desk, model);
        // A busy machine can stall the emulator for longer than the limit. Latency is tested in virtual time.
        desk.run("run --port port --without-tag latency --without-tag slow")
            .exits(0)
            .says("needing the fixture screen")
            .says("not on hardware")
            .says("(pseudo-terminal)");
        let result = desk.result_in(&format!("reports/{model}"));
        assert!(
            result["module"]["model"] == model && result["module"]["simulated"] == true && result["complete"] == true
        );
        assert!(desk.verdicts().iter().filter(|verdict| *verdict == "pass").count() > 60);
        assert!(
            emulator.status()["nvm-writes"] == 0 && result["memory"]["writes"] == 0 && !desk.path("state").exists()
        );
    });
}

#[test]
fn a_planted_fault_gives_exit_1_and_fails_only_its_own_cases() {
    side_by_side(MODELS, |model| {
        let desk = Desk::new();
        let _emulator = Emulator::start(&desk, &format!("{model} --fault missing-byte:47"));
        desk.run("run framing --port port --filter *cursor*")
            .exits(1)
            .says("FAIL framing/set-cursor takes no fewer, lowest values");
        assert_eq!(desk.verdicts().iter().filter(|verdict| *verdict == "fail").count(), 2);
    });
}

#[test]
fn with_permission_it_writes_and_puts_everything_back() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    emulator.prepare(b"\xFE\x34our only unit 01", |status| status["nvm-writes"] == 1);
    let before = emulator.settings();
    desk.run("run storage lock --port port --allow nvm").exits(0).says("left at factory default: data lock");
    assert_eq!(emulator.settings(), before);
    assert!(emulator.status()["nvm-writes"].as_u64().unwrap() > 50 && desk.journals().is_empty());
}

#[test]
fn identify_prints_model_firmware_and_link() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "PK202-25 --firmware 0x19");
    desk.run("identify --port port").exits(0).says("PK202-25 (emulated), firmware 1.9, serial").says("19200 baud");
    desk.run("identify --sim lcd0821").exits(0).says("I²C").says("0x28 (7-bit) = 0x50 (8-bit)");
}

#[test]
fn the_serial_number_is_set_only_to_the_value_given() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-24-USB");
    desk.cases(&[r#"{ send = "FE 34 AB CD" }, { expect = "AB CD" }"#]);
    for permission in ["", "--allow nvm", "--allow nvm,irreversible"] {
        desk.run(&format!("run t.toml --port port {permission}")).exits(3).says("no case ran");
        desk.run(&format!("run storage --port port {permission}")).exits(0);
    }
    desk.run("run t.toml --port port --allow nvm,irreversible --serial-number ABCE").exits(3);
    desk.run("run t.toml --port port --serial-number ABCD").exits(2).says("only once");
    assert_eq!(emulator.status()["nvm-writes"], 0);
    desk.run("run storage --port port --allow nvm,irreversible --serial-number 0102").exits(0);
    assert_eq!(emulator.status()["serial-number"], "01 02");
}

#[test]
fn a_dry_run_lists_the_cost_and_changes_nothing() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LCD0821");
    let screen = emulator.control("screen");
    let outcome = desk.run("run --port port --allow nvm --dry-run --repeat 20").exits(0);
    outcome
        .says("run   storage/customer data keeps its order (")
        .says("skip  screen/")
        .says("would run 20 times each, in about")
        .says("left at factory default: I²C address")
        .says("stop at its budget of 1000");
    assert!(
        emulator.status()["nvm-writes"] == 0 && emulator.control("screen") == screen && !desk.path("reports").exists()
    );
    // With the model named, not even the port is needed.
    desk.run("run --port absent --model LCD0821 --dry-run").exits(0).says("0 writes to non-volatile memory");
}

#[test]
fn a_sixth_model_runs_from_its_file() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25 --assume type-byte=0x55");
    desk.run("identify --port port").exits(3).says("type 55, LK202-25-USB").says("--model-file");
    desk.write(
        "sixth.toml",
        "format = 1\nname = \"LK202-25-USB\"\ntype = 0x55\nextends = \"LK204-25\"\nwithout = [\"i2c\"]\n",
    );
    desk.run("run identity --port port --model-file sixth.toml").exits(0).says("reports/LK202-25-USB/5.7/");
}

#[test]
fn type_08_is_the_usb_model_only_on_the_users_word() {
    let desk = Desk::new();
    desk.run("run identity --sim LK204-24-USB --assume type-byte=8")
        .exits(3)
        .says("LK202-25")
        .says("--model LK204-24-USB");
    desk.run("run identity --sim --model LK204-24-USB --assume type-byte=8 --golden none").exits(0);
    desk.write("smoke.toml", SMOKE).run("run --sim smoke.toml --model LK204-25").exits(0).says("smoke ");
}
