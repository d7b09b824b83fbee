//! The points that the manuals leave in doubt, and the reading of each that a module has shown.

use super::{
    abilities::Abilities,
    action::{Action, Part},
    focus::Focus,
};
use std::collections::BTreeMap;

/// Each is a statement that may be true or false of a sound module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    ClearHomes,
    FormFeedHomes,
    ScrollsAtOnce,
    BackspaceErases,
    LineFeedReturns,
    LineFeedFollowsScroll,
    CursorsAreIndependent,
    BanksFillEveryGlyph,
    SetsFillEveryGlyph,
    ShortBarErases,
    LowBarErases,
    FullBufferDropsOldest,
}

/// The commands that load the glyphs for bars and digits.
pub const GLYPH_SETS: [&str; 5] = [
    "init-horizontal-bar",
    "init-narrow-vertical-bar",
    "init-wide-vertical-bar",
    "init-medium-digits",
    "init-large-digits",
];

impl Doubt {
    pub const ALL: [Self; 12] = [
        Self::ClearHomes,
        Self::FormFeedHomes,
        Self::ScrollsAtOnce,
        Self::BackspaceErases,
        Self::LineFeedReturns,
        Self::LineFeedFollowsScroll,
        Self::CursorsAreIndependent,
        Self::BanksFillEveryGlyph,
        Self::SetsFillEveryGlyph,
        Self::ShortBarErases,
        Self::LowBarErases,
        Self::FullBufferDropsOldest,
    ];

    /// The statement, and its opposite. With no opposite, a module of which it is false may do anything there.
    fn words(self) -> (&'static str, Option<&'static str>) {
        match self {
            Self::ClearHomes => ("clear-screen sends the cursor home", Some("clear-screen leaves the cursor")),
            Self::FormFeedHomes => ("a form feed sends the cursor home", Some("a form feed leaves the cursor")),
            Self::ScrollsAtOnce => ("the last cell scrolls at once", Some("scrolling waits for the next character")),
            Self::BackspaceErases => ("a backspace erases", Some("a backspace erases nothing")),
            Self::LineFeedReturns => ("a line feed goes to column 1", Some("a line feed keeps the column")),
            Self::LineFeedFollowsScroll => ("a line feed in the last row follows auto scroll", None),
            Self::CursorsAreIndependent => ("the two cursors are independent", None),
            Self::BanksFillEveryGlyph => ("each bank has all eight glyphs", None),
            Self::SetsFillEveryGlyph => ("each set for bars or digits has all eight glyphs", None),
            Self::ShortBarErases => ("a horizontal bar erases a longer one", None),
            Self::LowBarErases => ("a vertical bar erases a taller one", None),
            Self::FullBufferDropsOldest => {
                ("a full key buffer drops its oldest key", Some("a full key buffer drops the newest key"))
            }
        }
    }

    /// The first focus whose sequences meet it.
    pub fn focus(self) -> Focus {
        match self {
            Self::BanksFillEveryGlyph | Self::SetsFillEveryGlyph | Self::ShortBarErases | Self::LowBarErases => {
                Focus::Glyphs
            }
            Self::FullBufferDropsOldest => Focus::Keys,
            _ => Focus::Text,
        }
    }

    /// The answers that the model can follow.
    pub fn answers(self) -> &'static [bool] {
        if self.words().1.is_some() { &[true, false] } else { &[true] }
    }

    /// Actions whose outcome shows the answer. None if this module lacks a command for them.
    pub fn probe(self, abilities: &Abilities) -> Option<Vec<Action>> {
        let send = |name, args: &[u8]| abilities.command(name, args);
        let last_column = abilities.model().columns as u8;
        let last_row = abilities.model().rows as u8;
        let look = || Action::Look(Part::Screen);
        Some(match self {
            Self::ClearHomes => vec![Action::text("ab"), send("clear-screen", &[])?, Action::text("X"), look()],
            Self::FormFeedHomes => vec![Action::text("ab"), Action::text("\x0C"), Action::text("X"), look()],
            Self::BackspaceErases => vec![Action::text("ab"), Action::text("\x08"), look()],
            Self::LineFeedReturns => vec![Action::text("ab"), Action::text("\n"), Action::text("X"), look()],
            Self::ScrollsAtOnce => vec![
                send("auto-scroll-on", &[])?,
                send("set-cursor", &[last_column, last_row])?,
                Action::text("X"),
                look(),
            ],
            Self::LineFeedFollowsScroll => {
                let mut actions = Vec::new();
                for mode in ["auto-scroll-on", "auto-scroll-off"] {
                    actions.extend([send(mode, &[])?, send("set-cursor", &[1, last_row])?, Action::text("a\r")]);
                    actions.extend([Action::text("\n"), Action::text("X"), look()]);
                }
                actions
            }
            Self::CursorsAreIndependent => {
                let turns = ["underline-cursor-on", "block-cursor-on", "underline-cursor-off", "underline-cursor-on"];
                let mut actions = Vec::new();
                for name in turns.into_iter().chain(["block-cursor-off"]) {
                    actions.extend([send(name, &[])?, Action::Look(Part::Cursor)]);
                }
                actions
            }
            Self::BanksFillEveryGlyph => {
                load_over_other_glyphs(abilities, (1..=4).filter_map(|bank| send("load-bank", &[bank])))?
            }
            Self::SetsFillEveryGlyph => {
                load_over_other_glyphs(abilities, GLYPH_SETS.into_iter().filter_map(|name| send(name, &[])))?
            }
            Self::ShortBarErases | Self::LowBarErases if !abilities.sees_every_code() => return None,
            Self::ShortBarErases => {
                let bar = |length| send("place-horizontal-bar", &[1, 1, 0, length]);
                vec![bar(last_column * 5)?, bar(2)?, look()]
            }
            Self::LowBarErases => {
                vec![send("place-vertical-bar", &[1, 14])?, send("place-vertical-bar", &[1, 2])?, look()]
            }
            Self::FullBufferDropsOldest => {
                let [first, second, ..] = abilities.keys()[..] else { return None };
                let mut actions = Vec::from_iter(send("auto-transmit-off", &[]));
                actions.extend(send("set-debounce", &[3]));
                actions.push(Action::Tap(first));
                actions.extend(std::iter::repeat_n(Action::Tap(second), 10));
                actions.push(Action::ReadKey);
                actions
            }
        })
    }
}

/// Loads each twice, over different glyphs. One that leaves a glyph alone then gives two results.
fn load_over_other_glyphs(abilities: &Abilities, loads: impl Iterator<Item = Action>) -> Option<Vec<Action>> {
    let mut actions = Vec::new();
    for load in loads {
        for row in [0x15, 0x0A] {
            for id in 0..8 {
                actions.push(abilities.command("define-glyph", &[&[id][..], &[row; 8]].concat())?);
            }
            actions.push(load.clone());
            actions.extend((0..8).map(|id| Action::Look(Part::Glyph(id))));
        }
    }
    (!actions.is_empty()).then_some(actions)
}

/// Where there is no answer, the model expects nothing of the module.
#[derive(Clone, Debug, Default)]
pub struct Readings(BTreeMap<Doubt, bool>);

impl Readings {
    /// Those that this model's manual settles.
    pub fn documented(abilities: &Abilities) -> Self {
        let capabilities =
            [("clear-homes-cursor", Doubt::ClearHomes), ("cursors-are-independent", Doubt::CursorsAreIndependent)];
        let settled = capabilities.into_iter().filter(|(name, _)| abilities.profile_says(name));
        Self(settled.map(|(_, doubt)| (doubt, true)).collect())
    }

    pub fn answer(&self, doubt: Doubt) -> Option<bool> {
        self.0.get(&doubt).copied()
    }

    pub fn is_true(&self, doubt: Doubt) -> bool {
        self.answer(doubt) == Some(true)
    }

    pub fn with(&self, doubt: Doubt, answer: Option<bool>) -> Self {
        let mut answers = self.0.clone();
        match answer {
            Some(answer) => answers.insert(doubt, answer),
            None => answers.remove(&doubt),
        };
        Self(answers)
    }

    pub fn in_words(&self, doubt: Doubt) -> Option<&'static str> {
        let (statement, opposite) = doubt.words();
        if self.answer(doubt)? { Some(statement) } else { opposite }
    }
}
