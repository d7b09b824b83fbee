//! Where a module may be after some changes, and what may have to be sent before it answers.

use super::{framing::SETTLE, search::Routing, stop::Stop, wire::Wire};
use crate::{
    guard::{Access, Changes, Guard},
    model::Model,
    units::LinkKind,
};
use indexmap::IndexSet;

#[derive(Clone, Debug)]
pub struct SearchPlan {
    /// The likeliest first.
    pub places: Vec<Access>,
    /// Commands to try at each place if nothing answers.
    pub unlocks: Vec<Vec<u8>>,
    pub routing: Routing,
    /// On serial: the replies may have been routed to I²C.
    pub may_be_routed_away: bool,
    /// Tries every rate if the places fail.
    pub sweep: bool,
}

impl SearchPlan {
    /// For a module that may have been left by these changes at any of these places.
    pub fn new(places: impl IntoIterator<Item = Access>, changes: &Changes, model: &Model) -> Self {
        let mut distinct = Vec::new();
        for place in places {
            if !distinct.contains(&place) {
                distinct.push(place);
            }
        }
        Self {
            places: distinct,
            unlocks: unlocks_after(changes, model),
            routing: Routing::of(model),
            may_be_routed_away: changes.route,
            sweep: !changes.rates.is_empty(),
        }
    }

    /// For a module that has had all that this guard let through, in this case and in earlier ones.
    pub fn after(guard: &Guard, model: &Model, link: LinkKind) -> Self {
        let mut ever = guard.history.clone();
        ever.add_access(&guard.changes);
        ever.route = guard.changes.route;
        let places =
            [vec![guard.now.on(link)], guard.changes.places(link), vec![guard.original.on(link)], ever.places(link)];
        Self::new(places.concat(), &ever, model)
    }
}

/// If a lock was touched: the commands that were used, the latest first, and then the model's others.
fn unlocks_after(changes: &Changes, model: &Model) -> Vec<Vec<u8>> {
    if changes.unlocks.is_empty() {
        return Vec::new();
    }
    let used = changes.unlocks.iter().rev().map(|unlock| unlock.0.clone());
    IndexSet::<_>::from_iter(used.chain(model.unlocks())).into_iter().collect()
}

/// An I²C write can be cut off after FE 33, and the next byte then becomes the address. The FE of a probe would
/// put the module out of every host's reach, so its original address goes first.
pub fn filler(changes: &Changes, original: Access, link: LinkKind) -> Option<u8> {
    (link == LinkKind::I2c && !changes.addresses.is_empty()).then(|| safe_filler(original))
}

/// The byte might land after a lone FE too, so it must not be an opcode that stores.
pub fn safe_filler(original: Access) -> u8 {
    const STORING_OPCODES: [u8; 6] = [0x34, 0x40, 0x98, 0xA4, 0xC2, 0xCA];
    let address = original.address_or_factory().as_8bit();
    if STORING_OPCODES.contains(&address) { Access::default().address_or_factory().as_8bit() } else { address }
}

/// Sends the filler to the first of the places that takes it.
pub fn fill(wire: &mut Wire, places: &[Access], filler: Option<u8>) -> Result<(), Stop> {
    let Some(filler) = filler else { return Ok(()) };
    for place in places {
        wire.tune(*place)?;
        match wire.send(&[filler]) {
            Err(Stop::Silent(..)) => continue,
            sent => sent?,
        }
        wire.rest(SETTLE);
        break;
    }
    Ok(())
}
