//! The commands of `labgrid-client`, and what its answers mean.

use crate::{
    rig::{RigError, hook::Hook},
    units::on_off,
};

/// With these, the client would act on every place of an environment file.
const OTHER_PLACES: [&str; 3] = ["LG_ENV", "LG_STATE", "LG_INITIAL_STATE"];

/// A labgrid place, and how to reach its coordinator.
#[derive(Clone, Debug)]
pub struct Place {
    pub name: String,
    pub coordinator: Option<String>,
    pub client: Hook,
}

/// What came of asking for a place.
pub enum Asked {
    Granted,
    /// This user on this host had it before.
    AlreadyOurs,
}

impl Place {
    /// The same for every slot that names this place.
    pub fn identity(&self) -> String {
        let address = self.coordinator.clone().or_else(|| std::env::var("LG_COORDINATOR").ok());
        let coordinator = address.map(|address| format!(" at {address}")).unwrap_or_default();
        format!("the labgrid place {}{coordinator}", self.name)
    }

    fn run(&self, arguments: &[&str]) -> Result<String, RigError> {
        let coordinator = self.coordinator.iter().flat_map(|address| ["-x", address]);
        let arguments = coordinator.chain(["-p", &self.name]).chain(arguments.iter().copied());
        let words = self.client.words.iter().cloned().chain(arguments.map(String::from)).collect();
        let output = Hook { words, ..self.client }.run_without(&OTHER_PLACES, &[]).map_err(|error| {
            let fix = "check that labgrid-client is installed, and that it reaches the coordinator and the place";
            RigError::new(error.cause.trim_start_matches("the hook "), fix)
        })?;
        Ok(String::from_utf8_lossy(&output).into())
    }

    /// The client exits with 0 when it is terminated, so only its words show that it has done the work.
    fn run_until_it_says(&self, words: &str, arguments: &[&str]) -> Result<(), RigError> {
        let cut_short = || RigError::new(format!("labgrid-client was stopped during `{}`", arguments[0]), "run again");
        self.run(arguments)?.contains(words).then_some(()).ok_or_else(cut_short)
    }

    /// The place under its own name, and its holder as `host/user`.
    pub fn look_up(&self) -> Result<(Self, Option<String>), RigError> {
        let (name, holder) = described_in(&self.run(&["show"])?, &self.name)?;
        Ok((Self { name, ..self.clone() }, holder))
    }

    pub fn holder(&self) -> Result<Option<String>, RigError> {
        Ok(self.look_up()?.1)
    }

    pub fn acquire(&self) -> Result<Asked, RigError> {
        let Err(error) = self.run_until_it_says("acquired place", &["acquire"]) else { return Ok(Asked::Granted) };
        // The same user on another host is told "… place NAME on HOST. To work simultaneously…".
        if error.cause.contains("You have already acquired place") && !error.cause.contains("simultaneously") {
            return Ok(Asked::AlreadyOurs);
        }
        let who = if error.cause.contains("already acquired") {
            self.holder()?.unwrap_or("another user".into())
        } else if error.cause.contains("was not reserved for") {
            "another user's reservation".into()
        } else {
            return Err(error);
        };
        let fix = "wait for it with --wait 10min, or have its holder release it";
        Err(RigError { is_busy: true, ..RigError::new(format!("{} is busy: {who} has it", self.identity()), fix) })
    }

    /// Leaves the place alone if it has passed to someone else.
    pub fn release_from(&self, holder: &str) -> Result<(), RigError> {
        match self.run_until_it_says("has released place", &["release-from", holder]) {
            Err(error) if !error.cause.ends_with("is not acquired") => Err(error),
            _ => Ok(()),
        }
    }

    /// `outlet` is a resource's name, for a place that has several.
    pub fn set_power(&self, outlet: Option<&str>, on: bool) -> Result<(), RigError> {
        let named = outlet.into_iter().flat_map(|name| ["--name", name]);
        self.run(&Vec::from_iter(["power", on_off(on)].into_iter().chain(named))).map(drop)
    }
}

/// Reads the output of `show`.
fn described_in(shown: &str, wanted: &str) -> Result<(String, Option<String>), RigError> {
    let field = |label: &str| shown.lines().find_map(|line| line.strip_prefix(label));
    let name = field("Place '").and_then(|it| it.strip_suffix("':"));
    let holder = field("  acquired: ");
    let Some((name, holder)) = name.zip(holder) else {
        let cause = format!("labgrid-client's description of {wanted} names no place and holder");
        return Err(RigError::new(cause, "use labgrid 25 or later"));
    };
    // The client takes any part of a name. That would switch a neighbour's power when a place is missing.
    let mut aliases = field("  aliases: ").into_iter().flat_map(|list| list.split(", "));
    if name != wanted && !wanted.starts_with('+') && !aliases.any(|alias| alias.rsplit(':').next() == Some(wanted)) {
        return Err(RigError::new(
            format!("labgrid has no place {wanted}, and offers {name} for it"),
            "give the place's whole name in the rack file",
        ));
    }
    Ok((name.into(), (holder != "None").then(|| holder.into())))
}

#[cfg(test)]
mod tests {
    use super::described_in;

    #[test]
    fn a_place_is_taken_by_its_whole_name_an_alias_or_a_reservation() {
        let shown = "Place 'lcd-10':\n  aliases: left, ci:mine\n  matches:\n    */lcd/*\n  acquired: pi-1/ci\n";
        for name in ["lcd-10", "left", "mine", "+"] {
            assert_eq!(described_in(shown, name), Ok(("lcd-10".into(), Some("pi-1/ci".into()))));
        }
        assert_eq!(described_in(&shown.replace("pi-1/ci", "None"), "left"), Ok(("lcd-10".into(), None)));
        assert!(described_in(shown, "lcd-1").unwrap_err().cause.contains("offers lcd-10"));
        assert!(described_in("", "lcd-1").is_err());
    }
}
