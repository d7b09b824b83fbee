//! Checks the examples that are never run: TOML files, and commands for hardware.

use crate::support::Desk;
use std::collections::HashMap;

/// Has orbitest read the text as the kind of file that it looks like.
pub fn load_toml(desk: &Desk, text: &str) -> Result<(), String> {
    let table = text.parse::<toml::Table>().map_err(|error| error.to_string())?;
    let has = |key: &str| table.contains_key("format") && table.contains_key(key);
    // A rack and a board are read by commands that then stop, for want of a slot or an image.
    let (command, refusal) = if has("case") {
        ("check example.toml", None)
    } else if has("module") {
        ("coverage --rack example.toml --slot no-such-slot", Some("unknown slot `no-such-slot`"))
    } else if has("mcu") {
        ("identify --board example.toml --image no-such-image", Some("no-such-image"))
    } else if has("waiver") {
        ("run identity --sim LK204-25 --wiring serial --waivers example.toml --dry-run", None)
    } else if has("type") || has("extends") {
        ("models --model-file example.toml", None)
    } else {
        return Ok(());
    };
    let outcome = desk.write("example.toml", text).run(command);
    std::fs::remove_file(desk.path("example.toml")).unwrap();
    let has_loaded = refusal.map_or(outcome.code == Some(0), |words| outcome.text.contains(words));
    if has_loaded { Ok(()) } else { Err(outcome.text) }
}

/// What `orbitest help SUBCOMMAND` prints, by subcommand.
#[derive(Default)]
pub struct Help(HashMap<String, String>);

impl Help {
    /// The subcommands and flags in a script's orbitest commands that the help does not have.
    pub fn unknown_words(&mut self, script: &str) -> Vec<String> {
        let script = script.replace("\\\n", " ");
        let commands = script.lines().flat_map(|line| line.split(" #").next().unwrap().split(['|', ';', '&']));
        let mut complaints = Vec::new();
        for command in commands {
            let words = Vec::from_iter(command.split_whitespace().skip_while(|word| *word == "sudo"));
            if let ["orbitest", arguments @ ..] = words.as_slice() {
                complaints.extend(self.check(arguments).err());
            }
        }
        complaints
    }

    fn check(&mut self, mut arguments: &[&str]) -> Result<(), String> {
        let mut subcommand = String::new();
        while let [word, rest @ ..] = arguments
            && !word.starts_with('-')
            && self.of(&subcommand).contains("\nCommands:")
        {
            if !self.of(&subcommand).contains(&format!("\n  {word} ")) {
                return Err(format!("`orbitest{subcommand}` has no subcommand `{word}`"));
            }
            subcommand = format!("{subcommand} {word}");
            arguments = rest;
        }
        let known = Vec::from_iter(self.of(&subcommand).split([' ', '\n', ',', '.', '[']));
        let mut flags = arguments.iter().filter(|word| word.starts_with("--")).filter_map(|it| it.split('=').next());
        match flags.find(|flag| !known.contains(flag)) {
            Some(flag) => Err(format!("`orbitest{subcommand}` has no flag `{flag}`")),
            None => Ok(()),
        }
    }

    fn of(&mut self, subcommand: &str) -> &str {
        self.0.entry(subcommand.into()).or_insert_with(|| Desk::new().run(&format!("help {subcommand}")).exits(0).text)
    }
}
