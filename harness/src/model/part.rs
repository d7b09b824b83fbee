//! The parts of a module's running state, by which a profile says what each command may change.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Part {
    /// The character in each cell.
    Text,
    /// Where the next character goes.
    Cursor,
    CursorStyle,
    Wrap,
    Scroll,
    Glyphs,
    /// Whether it is on, and its timer.
    Light,
    Brightness,
    Contrast,
    Outputs,
    KeySettings,
    KeyBuffer,
    /// Whether, where and how the module answers: its rate, address, routing, flow control and lock.
    Link,
}

impl Part {
    pub const ALL: [Self; 13] = [
        Self::Text,
        Self::Cursor,
        Self::CursorStyle,
        Self::Wrap,
        Self::Scroll,
        Self::Glyphs,
        Self::Light,
        Self::Brightness,
        Self::Contrast,
        Self::Outputs,
        Self::KeySettings,
        Self::KeyBuffer,
        Self::Link,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Cursor => "cursor",
            Self::CursorStyle => "cursor-style",
            Self::Wrap => "wrap",
            Self::Scroll => "scroll",
            Self::Glyphs => "glyphs",
            Self::Light => "light",
            Self::Brightness => "brightness",
            Self::Contrast => "contrast",
            Self::Outputs => "outputs",
            Self::KeySettings => "key-settings",
            Self::KeyBuffer => "key-buffer",
            Self::Link => "link",
        }
    }
}
