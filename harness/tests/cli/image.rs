//! `--image`, as far as it goes without a simulator. `ci/image/check.sh` has the rest.

use crate::support::{Desk, Outcome};

const BOARD: &str = "format = 1\nmcu = \"atmega328p\"\nclock = 16000000\n";
/// A jump to itself.
const IMAGE: &str = ":02000000FFCF30\n:00000001FF\n";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("board.toml", BOARD).write("idle.hex", IMAGE);
    desk
}

#[test]
fn a_bad_image_or_board_is_bad_input() {
    let desk = desk();
    desk.write("damaged.hex", IMAGE.replace("CF", "CE"));
    desk.write("twice.toml", format!("{BOARD}outputs = [\"PB5\", \"PB5\"]"));
    desk.run("run --image damaged.hex --board board.toml").exits(2).says("damaged.hex is damaged at line 1");
    desk.run("identify --image idle.hex --board twice.toml").exits(2).says("PB5 is used twice");
    desk.run("run --image idle.hex").exits(2).says("--board");
    desk.run("run --image idle.hex --board board.toml --fault extra-byte:47").exits(2).says("describe the emulator");
    assert!(desk.files("reports", "").is_empty());
}

#[test]
fn without_the_tools_the_error_says_what_to_install() {
    let desk = desk();
    for compiler in ["no-such-compiler", "false"] {
        let mut command = desk.command("identify --image idle.hex --board board.toml");
        command.env("CC", compiler).env("XDG_CACHE_HOME", desk.path("cache"));
        Outcome::of(&mut command).exits(3).says("cannot build the simulator").says("libsimavr-dev");
    }
    assert!(desk.files("cache", "").is_empty());
}

#[test]
fn an_image_in_a_rack_is_found_beside_the_rack_file_and_takes_no_fixtures() {
    let desk = Desk::new();
    let rack = "format = 1\n[[module]]\nname = \"next\"\nimage = \"idle.hex\"\nboard = \"board.toml\"\n";
    desk.write("lab/board.toml", BOARD).write("lab/idle.hex", IMAGE).write("lab/rack.toml", rack);
    let mut command = desk.command("run identity --rack lab/rack.toml");
    command.env("CC", "false").env("XDG_CACHE_HOME", desk.path("cache"));
    Outcome::of(&mut command).exits(3).says("next: cannot build the simulator");
    let module = &desk.result_in("reports")["module"];
    assert_eq!(module["origin"], "image");
    assert_eq!(module["image"]["sha256"], "ba16873e236ae062f7cc24809e26dd3df58b92a681b8ce412d3b00bbc46225db");

    desk.write("lab/rack.toml", format!("{rack}fans = [1]"));
    desk.run("run --rack lab/rack.toml").exits(2).says("no port and no fixtures");
}
