//! Help with the mistakes that people make in a suite.

use crate::source::Guide;

pub const GUIDE: Guide = Guide {
    examples: &[
        ("steps", "steps = [{ send = \"FE 37\" }, { expect = \"09\" }]"),
        ("requires", "requires = { fixtures = [\"keys\"], firmware = \">=5.8\" }"),
        ("screen", "screen = [\"first row\", \"second row\"]"),
    ],
    wrong_keys: &[
        (
            &["send", "expect", "command"],
            "make it a step of its own: steps = [{ send = \"FE 37\" }, { expect = \"09\" }]",
        ),
        (&["test", "tests"], "start each case with [[case]]"),
        (&["timeout"], "an `expect` takes its limit as within = \"100ms\""),
        (&["sleep", "delay", "pause"], "write { wait = \"1s\" }"),
        (&["write"], "write { send = \"FE 37\" } for bytes, or { text = \"Hello\" }"),
        (&["read", "receive", "reply"], "write { expect = \"09\" }"),
        (
            &["firmware", "fixtures", "model", "models"],
            "put it in `requires`, like requires = { firmware = \">=5.8\" }",
        ),
        (&["type", "extends"], "if this is a model's profile, give it with --model-file"),
    ],
};
