//! Ports as they are in a real rack: with few rates, powered by the module, or in someone else's hands.

use crate::support::{BINARY, Desk, Emulator, Outcome, terminal};
use rustix::fs::{major, minor};
use std::{
    fs,
    io::{ErrorKind, Read},
    os::{
        fd::AsRawFd,
        unix::fs::{MetadataExt, symlink},
    },
    process::Command,
};

#[test]
fn a_rate_that_the_adapter_cannot_make_is_not_stored_or_used() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    let before = emulator.settings();
    let shim = desk.shim("rounding_adapter");
    let run = |arguments: &str| Outcome::of(desk.command(arguments).env("LD_PRELOAD", &shim));
    run("run baud --port port --allow nvm --filter *divisor?13 --filter *57600")
        .exits(4)
        .says("1 needing a serial adapter that makes any rate")
        .says("makes too few rates near 57600 baud");
    assert_eq!(desk.verdicts(), ["inconclusive", "skipped"]);
    run("recover --port port --baud 76800 --reset").exits(3).says("cannot make 76800 baud, and gives 57600 baud");
    assert_eq!(emulator.settings(), before);
}

/// A rack whose switch ends the emulator and starts another, so that the port vanishes and a new one comes later.
struct BusPowered(Desk);

impl BusPowered {
    const OFF: &str =
        "if [ -L port ]; then kill $(cat pid); fi; while [ -L port ]; do sleep 0.01; done; cp next-model model";

    /// It starts switched off.
    fn new(first_model: &str, model_after_a_cycle: &str) -> Self {
        let on = format!("(sleep 0.3; exec '{BINARY}' emulate $(cat model) --link port) & echo $! >pid");
        let desk = Desk::new();
        desk.write("model", first_model).write("next-model", model_after_a_cycle).write(
            "rack.toml",
            format!(
                "format = 1\n[[module]]\nname = \"usb\"\nserial = {{ port = \"port\" }}\n[module.power]\n\
                 kind = \"command\"\noff-time = \"10ms\"\nboot-time = \"100ms\"\non = {:?}\noff = {:?}\n",
                ["sh", "-c", &on],
                ["sh", "-c", Self::OFF]
            ),
        );
        desk.cases(&[r#"{ power = "cycle" }, { send = "FE 37" }, { expect = "38" }"#]);
        Self(desk)
    }
}

impl Drop for BusPowered {
    fn drop(&mut self) {
        let _ = self.0.command_for("sh", "-c").arg(Self::OFF).output();
    }
}

#[test]
fn a_bus_powered_module_is_switched_on_and_its_port_is_opened_again_after_each_cycle() {
    let rig = BusPowered::new("LK204-24-USB", "LK204-24-USB");
    rig.0.run("run t.toml --rack rack.toml").exits(0);
    assert!(rig.0.result_in("reports")["cases"][0].to_string().contains("the port has come back"));
    rig.0.run("recover --rack rack.toml").exits(0).says("found usb: LK204-24-USB");
}

#[test]
fn another_device_that_takes_the_name_of_the_port_is_left_alone() {
    let rig = BusPowered::new("LK204-24-USB", "PK202-25");
    rig.0
        .run("run t.toml --rack rack.toml --allow nvm")
        .exits(3)
        .says("come back with another device on it, of type 3D");
    rig.0.run("control port status").exits(0).says("\"nvm-writes\":0");
}

#[test]
fn a_process_that_had_the_port_first_is_named_before_a_byte_is_sent() {
    let desk = Desk::new();
    let (mut module_end, port) = terminal();
    // The holder has it by its own name, and orbitest is given a link.
    symlink(fs::read_link(format!("/proc/self/fd/{}", port.as_raw_fd())).unwrap(), desk.path("port")).unwrap();
    let mut holder = Command::new("sleep").arg("600").stdin(port).spawn().unwrap();
    let outcomes = ["run", "identify", "doctor", "recover"].map(|command| desk.run(&format!("{command} --port port")));
    rustix::io::ioctl_fionbio(&module_end, true).unwrap();
    let sent = module_end.read(&mut [0]);
    holder.kill().unwrap();
    holder.wait().unwrap();
    for outcome in outcomes {
        outcome.exits(3).says(&format!("port is busy: process {} (sleep 600) has it", holder.id()));
    }
    assert_eq!(sent.unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_console_on_the_port_is_named_by_the_doctor_and_by_a_run_that_fails() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LCD0821");
    let number = fs::metadata(desk.path("port")).unwrap().rdev();
    desk.write("consoles", format!("ttyS0    -W- (EC p a)    {}:{}\n", major(number), minor(number)));
    let shim = desk.shim("consoles");
    let run = |arguments: &str| Outcome::of(desk.command(arguments).env("LD_PRELOAD", &shim));
    desk.cases(&[r#"{ send = "FE 37" }, { expect = "02" }"#]);
    run("run t.toml --port port").exits(1).says("may not be to blame: port is a console of the kernel");

    let getty = emulator.open();
    run("doctor --port port").exits(3).says("login console").says("raspi-config");
    drop(getty);
    emulator.control("power off");
    run("doctor --port port").exits(3).says("FAULT port is a console of the kernel").says("raspi-config");
}

#[test]
fn the_doctor_names_a_saved_speed_lock_and_then_a_stuck_key() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "LK204-25");
    emulator.prepare(b"\xFE\xCB\xF5\xA0\x08", |status| status["lock"] == 0x08);
    desk.run("doctor --port port --allow nvm").exits(3).says("as it would with a saved speed lock").says("--reset");
    assert_eq!(emulator.status()["lock"], 0x08);
    emulator.control("press 2 3");
    desk.run("doctor --port port").exits(3).says("FAULT key 2,3 seems to be stuck");
}
