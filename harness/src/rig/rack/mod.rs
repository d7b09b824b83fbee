//! The rack file: which modules there are, and what is wired to each.

mod fixtures;
mod module;
mod occupant;
mod place;
mod watchers;

pub use occupant::{ImageFiles, ImageSlot, Occupant};

use super::Port;
use crate::{
    model::Catalog,
    source::{Flaw, Problem, Source},
};
use serde::{Deserialize, de::IgnoredAny};
use std::path::Path;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RackFile {
    #[serde(rename = "format")]
    _format: IgnoredAny,
    #[serde(default)]
    module: Vec<module::ModuleFile>,
}

pub fn read_rack(path: &Path, catalog: &Catalog) -> Result<Vec<Occupant>, Problem> {
    let source = Source::read(path)?;
    let file: RackFile = source.parse()?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut slots: Vec<Occupant> = Vec::new();
    for module in &file.module {
        let placed = |flaw: Flaw| flaw.at(module.name.span()).within(&source);
        let slot = module.resolve(folder, catalog).map_err(placed)?;
        fits(&slot, &slots).map_err(placed)?;
        slots.push(slot);
    }
    if slots.is_empty() {
        return Err(Flaw::new("the rack has no module", "add a [[module]] with a name and a port").within(&source));
    }
    Ok(slots)
}

/// Whether a slot can stand beside those before it.
fn fits(occupant: &Occupant, earlier: &[Occupant]) -> Result<(), Flaw> {
    if earlier.iter().any(|other| other.name() == occupant.name()) {
        return Err(Flaw::new("two modules have this name", "give each its own"));
    }
    let Some(slot) = occupant.hardware() else { return Ok(()) };
    let own = slot.pins();
    let port = slot.port.identity();
    let twice = |pin: u8| Flaw::new(format!("GPIO {pin} is used twice"), "give each fixture its own pin");
    for (at, (pin, _)) in own.iter().enumerate() {
        if own[..at].iter().any(|(other, _)| other == pin) {
            return Err(twice(*pin));
        }
    }
    for other in earlier.iter().filter_map(Occupant::hardware) {
        if other.port.identity() == port {
            let cause = format!("{port} is already used by {}", other.name.as_deref().unwrap_or_default());
            return Err(Flaw::new(cause, "give each module its own port or address"));
        }
        for (pin, purpose) in other.pins() {
            if own.iter().any(|(mine, my_purpose)| *mine == pin && (purpose.is_none() || *my_purpose != purpose)) {
                return Err(twice(pin));
            }
        }
        for (module, neighbour) in [(slot, other), (other, slot)] {
            if let (Port::I2c { bus, address }, Port::I2c { bus: other_bus, .. }) = (&module.port, &neighbour.port)
                && bus == other_bus
                && neighbour.equipment.free_addresses.contains(address)
            {
                return Err(Flaw::new(
                    format!("address {address} is listed as free, but a module has it"),
                    "take it out of `free`",
                ));
            }
        }
    }
    Ok(())
}
