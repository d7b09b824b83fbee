//! Each thing that can be wrong with a port gives its cause, the next step and exit 3.

use crate::support::{BINARY, Desk, Emulator, Outcome, eventually};
use std::{
    fs::{self, Permissions},
    io::Read,
    os::unix::{fs::PermissionsExt, process::CommandExt},
};

#[test]
fn a_missing_port() {
    let desk = Desk::new();
    desk.run("run --port absent").exits(3).says("absent does not exist").says("help: plug the adapter in");
    desk.write("file", "mine").run("run --port file").exits(3).says("not a device");
    assert_eq!(fs::read(desk.path("file")).unwrap(), b"mine");
}

#[test]
fn a_busy_port() {
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    let _holder = serialport::new(desk.path("port").to_string_lossy(), 19_200).open().unwrap();
    desk.run("run --port port").exits(3).says("port is busy").says("fuser -v port");
}

#[test]
fn no_permission() {
    const NOBODY: u32 = 65_534;
    let desk = Desk::new();
    let _emulator = Emulator::start(&desk, "LK204-25");
    fs::set_permissions(desk.path("port"), Permissions::from_mode(0o000)).unwrap();
    let mut command = desk.command("identify --port port");
    // Root may open anything, so it hands over to a user who needs a copy of the binary within reach.
    if rustix::process::getuid().is_root() {
        fs::set_permissions(desk.path(""), Permissions::from_mode(0o755)).unwrap();
        assert!(std::process::Command::new("cp").arg(BINARY).arg(desk.path("orbitest")).status().unwrap().success());
        command = desk.command_for(desk.path("orbitest"), "identify --port port");
        command.uid(NOBODY).gid(NOBODY);
    }
    Outcome::of(&mut command).exits(3).says("no permission to open port").says("dialout");
}

#[test]
fn a_silent_module() {
    let desk = Desk::new();
    Emulator::start(&desk, "LK204-25").control("power off");
    let emulator = Emulator::start(&desk, "LK204-25");
    desk.run("run --port port --baud 9600").exits(3).says("no module answers at 9600 baud").says("orbitest recover");
    emulator.control("power off");
    desk.run("run --port port").exits(3).says("no module answers at 19200 baud").says("check its power");
}

#[test]
fn a_wrong_model() {
    let desk = Desk::new();
    let emulator = Emulator::start(&desk, "PK202-25");
    desk.run("run --port port --model LK204-25 --allow nvm")
        .exits(3)
        .says("type 3D, PK202-25, but LK204-25 (09) was asked for")
        .says("correct --model");
    desk.run("run --port port --model LK204").exits(2).says("did you mean `LK204-25`?");
    assert_eq!(emulator.status()["nvm-writes"], 0);
}

#[test]
fn an_unplug_in_mid_run() {
    let desk = Desk::new();
    let mut emulator = Emulator::start(&desk, "LK204-25");
    desk.cases(&[
        r#"{ send = "FE 37" }, { expect = "09" }"#,
        r#"{ text = "waiting" }, { silence = "5min" }"#,
        r#"{ silence = "1ms" }"#,
    ]);
    let run = desk.command("run t.toml --port port").spawn().unwrap();
    eventually(|| emulator.control("screen").contains("waiting"));
    emulator.child.kill().unwrap();
    Outcome::when_done(run).exits(3).says("port went away").says("still plugged in");
    assert_eq!(desk.verdicts(), ["pass", "error", "skipped"]);
}

#[test]
fn bad_arguments_and_files_give_exit_2_and_send_nothing() {
    let desk = Desk::new();
    let pty = serialport::TTYPort::pair().unwrap();
    let (mut far_end, port) = (pty.0, serialport::SerialPort::name(&pty.1).unwrap());
    desk.cases(&[r#"{ command = "clear-scren" }"#]).write("file", "");
    for (arguments, complaint) in [
        ("t.toml", "did you mean `clear-screen`?"),
        ("framng", "did you mean `framing`?"),
        ("--reports file/folder", "cannot write reports"),
        ("--repeat 0", "--repeat"),
        ("--allow all", "--allow"),
        ("--fault hang:37", "describe the emulator"),
        ("--sim", "cannot be used with"),
    ] {
        desk.run(&format!("run {arguments} --port {port}")).exits(2).says(complaint);
    }
    desk.run("run").exits(2).says("no target");
    desk.run("run --i2c 77 --address 0x52").exits(2).says("7bit:0x52").says("8bit:0x52");
    assert_eq!(far_end.read(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::TimedOut);
}

#[test]
fn a_run_in_which_no_case_ran_is_no_pass() {
    let desk = Desk::new();
    desk.run("run --sim LK204-25 --filter nothing-like-it").exits(3).says("no case ran");
    desk.run("run screen --sim LK204-25 --bare").exits(3).says("needing the fixture screen");
}
