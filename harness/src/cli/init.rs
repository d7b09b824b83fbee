//! `orbitest init`

use super::exit::{Exit, Failure};
use crate::{
    print::{printable, say},
    source::Flaw,
};
use std::{
    fs,
    io::{ErrorKind, Write},
    path::{Path, PathBuf},
};

#[derive(clap::Args)]
pub struct Args {
    /// Where to write.
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
}

/// By name alone: no port is opened.
fn devices(folder: &str, prefixes: &[&str]) -> Vec<String> {
    let names = fs::read_dir(folder).into_iter().flatten().flatten().filter_map(|it| it.file_name().into_string().ok());
    let wanted = names.filter(|name| prefixes.iter().any(|prefix| name.starts_with(prefix)));
    let mut paths = Vec::from_iter(wanted.map(|name| printable(&format!("{folder}/{name}"))));
    paths.sort();
    paths
}

fn write_new(path: &Path, text: &str) -> Result<(), Flaw> {
    let made = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::File::create_new(path));
    match made.and_then(|mut file| file.write_all(text.as_bytes())) {
        Ok(()) => say(printable(&format!("wrote {}", path.display()))),
        Err(error) if error.kind() == ErrorKind::AlreadyExists && path.exists() => {
            say(printable(&format!("kept {}, which is there already", path.display())))
        }
        Err(error) => {
            return Err(Flaw::new(crate::files::cannot_write(path, &error), "name another folder"));
        }
    }
    Ok(())
}

pub fn main(Args { folder }: &Args) -> Result<Exit, Failure> {
    let by_id = devices("/dev/serial/by-id", &[""]);
    let adapters = if by_id.is_empty() { devices("/dev", &["ttyUSB", "ttyACM"]) } else { by_id };
    let likely = [adapters.clone(), devices("/dev", &["ttyAMA", "i2c-"])].concat();
    let listed = if likely.is_empty() { "none".into() } else { likely.join("\n#   ") };
    let port = toml::Value::from(adapters.first().map_or("/dev/ttyUSB0", String::as_str));
    let rack = include_str!("init/rack.toml").replace("LIKELY", &listed).replace("\"PORT\"", &port.to_string());
    write_new(&folder.join("rack.toml"), &rack)?;
    write_new(&folder.join("suites/first.toml"), include_str!("init/first.toml"))?;
    write_new(&folder.join(super::config::FILE_NAME), include_str!("init/orbitest.toml"))?;
    say(format!("likely ports: {}", if likely.is_empty() { listed } else { likely.join(", ") }));
    say(
        "next, in that folder:\n  orbitest run suites --sim\n  orbitest doctor --rack rack.toml    # once its port is right",
    );
    Ok(Exit::Passed)
}
