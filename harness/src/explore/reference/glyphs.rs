//! The eight custom glyphs on the display, and those that it loads at power-up.

#[derive(Clone, Debug, Default)]
pub enum Glyph {
    #[default]
    Unknown,
    Rows([u8; 8]),
    /// The unit's own, which is the same each time that it is loaded from the place of this name.
    Steady(String),
}

#[derive(Clone, Debug)]
pub struct Glyphs {
    shown: [Glyph; 8],
    /// The command that loaded them, if they are a set for bars or digits.
    set: Option<&'static str>,
    at_power_up: [Glyph; 8],
    /// What load-bank gives for bank 0. A change to that bank is promised only from the next power-up.
    in_bank_0: [Glyph; 8],
}

fn steady(place: &str) -> [Glyph; 8] {
    std::array::from_fn(|id| Glyph::Steady(format!("{place}-glyph{id}")))
}

impl Glyphs {
    pub fn as_found() -> Self {
        Self { shown: Default::default(), set: None, at_power_up: steady("startup"), in_bank_0: steady("startup") }
    }

    pub fn unknown() -> Self {
        Self { at_power_up: Default::default(), in_bank_0: Default::default(), ..Self::as_found() }
    }

    pub fn get(&self, id: usize) -> &Glyph {
        &self.shown[id]
    }

    pub fn set(&self) -> Option<&'static str> {
        self.set
    }

    pub fn define(&mut self, id: usize, glyph: Glyph) {
        self.shown[id] = glyph;
        self.set = None;
    }

    pub fn load_set(&mut self, command: &'static str) {
        self.shown = steady(command.trim_start_matches("init-"));
        self.set = Some(command);
    }

    pub fn load_bank(&mut self, bank: u8) {
        self.shown = if bank == 0 { self.in_bank_0.clone() } else { steady(&format!("bank{bank}")) };
        self.set = None;
    }

    /// Bars and digits can still be drawn with them.
    pub fn forget_shapes(&mut self) {
        self.shown = Default::default();
    }

    pub fn save_for_power_up(&mut self, id: usize, glyph: Glyph) {
        self.at_power_up[id] = glyph;
        self.in_bank_0[id] = Glyph::Unknown;
    }

    pub fn power_up(&mut self) {
        self.in_bank_0 = self.at_power_up.clone();
        self.load_bank(0);
    }
}
