//! The names of places in a program.

#[derive(Debug)]
struct Symbol {
    name: String,
    address: u64,
    /// 0 for a label.
    size: u64,
}

#[derive(Debug, Default)]
pub struct Symbols(Vec<Symbol>);

impl Symbols {
    pub fn add(&mut self, name: &str, address: u64, size: u64) {
        if !name.is_empty() && !name.starts_with('.') {
            self.0.push(Symbol { name: name.into(), address, size });
        }
    }

    /// `0x01A4 (main+0x12)`. The address counts bytes, as avr-objdump and avr-addr2line do.
    pub fn describe(&self, address: u64) -> String {
        let earlier = || self.0.iter().filter(|symbol| symbol.address <= address);
        let around = earlier().find(|symbol| address - symbol.address < symbol.size);
        let label = || earlier().max_by_key(|symbol| symbol.address).filter(|symbol| symbol.size == 0);
        match around.or_else(label) {
            None => format!("0x{address:04X}"),
            Some(symbol) if symbol.address == address => format!("0x{address:04X} ({})", readable(&symbol.name)),
            Some(symbol) => format!("0x{address:04X} ({}+0x{:X})", readable(&symbol.name), address - symbol.address),
        }
    }
}

/// The plain name of a C++ function or method, such as an Arduino sketch has. Any other name stays as it is.
fn readable(name: &str) -> String {
    let Some(mangled) = name.strip_prefix("_Z") else { return name.into() };
    let is_nested = mangled.starts_with('N');
    let mut rest = mangled.trim_start_matches(['N', 'K', 'L']);
    let mut parts = Vec::new();
    while let Some((part, after)) = counted_word(rest).filter(|_| is_nested || parts.is_empty()) {
        parts.push(part);
        rest = after;
    }
    if parts.is_empty() || is_nested && !rest.starts_with('E') { name.into() } else { parts.join("::") }
}

/// Splits `4loopv` into `loop` and `v`.
fn counted_word(text: &str) -> Option<(&str, &str)> {
    let (length, rest) = text.split_at(text.find(|it: char| !it.is_ascii_digit())?);
    rest.split_at_checked(length.parse().ok()?)
}
