//! Reads a `result.json` as a stream and without its transcripts, which are nearly all of its size.

use super::context::Context;
use crate::{
    record::{CaseRecord, FORMAT, Record, ResultFile},
    source::Problem,
};
use serde::{
    Deserialize, Deserializer,
    de::{self, IgnoredAny, MapAccess, Visitor},
};
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};
use std::{
    fmt,
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

/// A result with no transcripts and no curves.
pub struct Outline {
    pub record: Record,
    pub context: Context,
    /// Of the whole file.
    pub sha256: String,
}

impl Outline {
    pub fn read(path: &Path) -> Result<Self, Problem> {
        let problem = |cause: String| {
            Problem::new(format!("{}: {cause}", path.display()), "name a result.json that orbitest wrote")
        };
        let file = File::open(path).map_err(|error| problem(error.to_string()))?;
        let mut hash = Sha256::new();
        let mut reader = BufReader::new(Hashing { file, hash: &mut hash });
        let start = reader.fill_buf().map_err(|error| problem(error.to_string()))?;
        let is_utf_16 = start.iter().take(4).any(|byte| *byte == 0);
        if is_utf_16 {
            return Self::read_whole(path);
        }
        if start.starts_with(BYTE_ORDER_MARK) {
            reader.consume(BYTE_ORDER_MARK.len());
        }
        let not_a_result = |error: serde_json::Error| problem(format!("not a result: {error}"));
        let Fields { values, cases } = serde_json::from_reader(reader).map_err(not_a_result)?;
        if let Some(format) = other_format(&values) {
            return Err(problem(format!("it has format {format}, and this orbitest reads {FORMAT}")));
        }
        let values = Value::Object(values);
        let context = Context::deserialize(&values).unwrap_or_default();
        let mut record = Record::deserialize(&values).map_err(not_a_result)?;
        record.cases = cases;
        let sha256 = hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
        Ok(Self { record, context, sha256 })
    }

    /// For a file that an editor has saved in another encoding.
    fn read_whole(path: &Path) -> Result<Self, Problem> {
        let file = ResultFile::read(path)?;
        let sha256 = file.sha256();
        Ok(Self { record: file.parse()?, context: Context::default(), sha256 })
    }
}

fn other_format(values: &Map<String, Value>) -> Option<u64> {
    values.get("format")?.as_u64().filter(|format| *format != u64::from(FORMAT))
}

struct Hashing<'a> {
    file: File,
    hash: &'a mut Sha256,
}

impl Read for Hashing<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.file.read(buffer)?;
        self.hash.update(&buffer[..length]);
        Ok(length)
    }
}

/// The keys of a result or of a case. Each list that is too long to keep among the `values` is empty there.
#[derive(Default)]
struct Fields {
    values: Map<String, Value>,
    cases: Vec<CaseRecord>,
}

impl<'de> Deserialize<'de> for Fields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Fields {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            let mut value = Value::Array(Vec::new());
            match key.as_str() {
                "opening" | "transcript" | "curves" => _ = map.next_value::<IgnoredAny>()?,
                // A later format's cases need not have the shape of this one's.
                "cases" if other_format(&self.values).is_some() => _ = map.next_value::<IgnoredAny>()?,
                "cases" => self.cases = map.next_value::<Vec<Case>>()?.into_iter().map(|case| case.0).collect(),
                _ => value = map.next_value()?,
            }
            self.values.insert(key, value);
        }
        Ok(self)
    }
}

struct Case(CaseRecord);

impl<'de> Deserialize<'de> for Case {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let values = Fields::deserialize(deserializer)?.values;
        CaseRecord::deserialize(&Value::Object(values)).map(Self).map_err(de::Error::custom)
    }
}
