//! Reading a `result.json`.

use super::{FILE_NAME, FORMAT, Record};
use crate::source::{Problem, decode};
use serde::Deserialize;
use std::{
    fs,
    io::{self, Read},
    path::{Path, PathBuf},
};

/// A `result.json` that has been read, and not yet parsed.
pub struct ResultFile {
    path: PathBuf,
    bytes: Vec<u8>,
}

impl ResultFile {
    /// Takes the file, or its folder.
    pub fn read(path: &Path) -> Result<Self, Problem> {
        let path = if path.is_dir() { path.join(FILE_NAME) } else { path.into() };
        match Self::contents(&path) {
            Ok(bytes) => Ok(Self { path, bytes }),
            Err(error) => Err(Problem::new(
                format!("{}: {error}", path.display()),
                "name a result.json, or the folder of one run",
            )),
        }
    }

    fn contents(path: &Path) -> io::Result<Vec<u8>> {
        let mut file = fs::File::open(path)?;
        let mut bytes = Vec::new();
        // The brace comes first, or after a byte-order mark. Without one, the rest is not worth reading.
        file.by_ref().take(64).read_to_end(&mut bytes)?;
        if bytes.contains(&b'{') {
            file.read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    }

    pub fn sha256(&self) -> String {
        crate::sha256(&self.bytes)
    }

    pub fn parse(self) -> Result<Record, Problem> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        const NAME_A_RESULT: &str = "name a result.json that orbitest wrote";
        let Self { path, bytes } = self;
        let problem = |cause: String, fix: &str| Problem::new(format!("{}: {cause}", path.display()), fix);
        let not_a_result = |error: serde_json::Error| problem(format!("not a result: {error}"), NAME_A_RESULT);
        let text = decode(&bytes).map_err(|cause| problem(format!("it {cause}"), NAME_A_RESULT))?;
        drop(bytes);
        let record = match serde_json::from_str::<Record>(&text) {
            Ok(record) if record.format == FORMAT => return Ok(record),
            other => other,
        };
        // A later format need not have the shape of this one, and then its number is the better explanation.
        match serde_json::from_str::<Version>(&text).map_err(not_a_result)?.format {
            FORMAT => record.map_err(not_a_result),
            other => {
                Err(problem(format!("it has format {other}, and this orbitest reads {FORMAT}"), "upgrade orbitest"))
            }
        }
    }
}
