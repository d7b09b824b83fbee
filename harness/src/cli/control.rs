//! `orbitest control`

use super::exit::{Exit, Failure};
use crate::{
    emulator::front::control::{REQUESTS, request},
    print::say,
    rig::RigError,
    source::Flaw,
};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// The --link of a running `orbitest emulate`.
    #[arg(value_name = "PATH")]
    link: PathBuf,
    #[arg(required = true, help = format!("One of: {REQUESTS}"))]
    request: Vec<String>,
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let link = args.link.display();
    let answer = request(&args.link, &args.request.join(" ").replace('\n', " ")).map_err(|error| {
        RigError::new(
            format!("no emulator answers at {link}: {error}"),
            format!("start one with `orbitest emulate MODEL --link {link}`"),
        )
    })?;
    let text = answer.map_err(|complaint| Flaw::new(complaint, format!("ask for one of: {REQUESTS}")))?;
    if !text.is_empty() {
        say(text);
    }
    Ok(Exit::Passed)
}
