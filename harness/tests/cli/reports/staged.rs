//! Results as runs on hardware would leave them, made from one emulated run.

use crate::support::Desk;
use serde_json::{Value, json};
use std::{cell::Cell, fs};

pub const ON_SERIAL: &str = "--sim LK204-25 --wiring serial";
pub const TYPE: &str = r#"{ send = "FE 37" }, { expect = "09" }"#;
pub const POLL: &str = r#"{ send = "FE 26" }, { expect = "00" }"#;

pub struct Stage {
    pub desk: Desk,
    sample: Value,
    /// Each result is a day later than the last.
    day: Cell<u8>,
}

impl Stage {
    pub fn new() -> Self {
        let desk = Desk::new();
        desk.cases(&[TYPE, POLL]).run(&format!("run t.toml {ON_SERIAL} --reports sample")).exits(0);
        Self { sample: desk.result_in("sample"), desk, day: Cell::new(0) }
    }

    /// Adds a run below `all`, and gives its folder. `changes` maps JSON pointers to new values.
    pub fn add(&self, verdicts: &[&str], changes: Value) -> String {
        self.day.set(self.day.get() + 1);
        let mut result = self.sample.clone();
        result["started"] = json!(format!("2020-01-{:02}T00:00:00Z", self.day.get()));
        result["module"]["origin"] = json!("hardware");
        result["cases"].as_array_mut().unwrap().truncate(verdicts.len());
        for (place, verdict) in verdicts.iter().enumerate() {
            result["cases"][place]["verdict"] = json!(verdict);
        }
        for (pointer, value) in changes.as_object().unwrap() {
            *result.pointer_mut(pointer).unwrap() = value.clone();
        }
        let text = |key: &str| result["module"][key].as_str().map(str::to_owned);
        let origin = text("origin").filter(|origin| origin != "hardware");
        let is_simulated = matches!(origin.as_deref(), Some("emulator" | "image"));
        let time = format!("202001{:02}T000000Z", self.day.get());
        let name =
            Vec::from_iter([Some(time), text("label"), text("link"), origin, text("slot")].into_iter().flatten());
        let folder = format!("all/LK204-25/{}/{}", text("firmware").unwrap(), name.join("-"));
        result["module"]["simulated"] = json!(is_simulated);
        self.desk.write(&format!("{folder}/result.json"), result.to_string());
        self.desk.write(&format!("{folder}/report.html"), "");
        folder
    }

    pub fn index(&self) -> String {
        fs::read_to_string(self.desk.path("all/index.html")).unwrap()
    }
}
