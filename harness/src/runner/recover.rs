//! Brings back a module that a killed run left changed, or that is lost for some other reason.

use super::{
    Connection, Entry, Identity, identify,
    journal::Journal,
    restore::{fill, filler, safe_filler, unlocks_after},
    search::{self, Diagnosis, SearchPlan, hunt, probe},
    session::Session,
    stop::Stop,
    stored_data::Reading,
};
use crate::{
    guard::{Access, Permits},
    model::{Catalog, Model, Role},
    rig::{Key, RigError},
    units::{I2cAddress, LinkKind, ms},
};
use std::{path::Path, sync::Arc, time::Duration};

pub const MANUAL_OVERRIDE: &str = "check its power and cable. If they are sound, use the manual override: switch the module \
    off, put a jumper on its Manual Override pins and switch it on. It then runs unlocked at 19200 baud and address 0x50 \
    until it is switched off. Take the jumper off, and run `orbitest recover --reset` to save those settings. \
    (The LK204-24-USB has no such pins and needs none: unplug it and plug it in again)";

impl Connection {
    /// A killed run may have left the module off, a key down or the jumper on.
    pub fn rest_fixtures_blindly(&mut self, keys: &[Key]) -> Result<(), RigError> {
        let fixtures = &mut self.fixtures;
        if let Some(keypad) = &mut fixtures.keys {
            keys.iter().try_for_each(|key| keypad.set(*key, false))?;
        }
        fixtures.sensors.iter_mut().try_for_each(|sensors| sensors.set(true))?;
        fixtures.jumper.iter_mut().try_for_each(|jumper| jumper.set(false))?;
        if let Some(power) = &mut fixtures.power {
            // This ends a half-sent command without storing anything, and any effect of the jumper.
            power.switch.set(false)?;
            self.wire.clock.wait(power.off_time);
            power.switch.set(true)?;
            self.wire.clock.wait(power.boot_time);
        }
        Ok(())
    }
}

/// What became of a journal.
pub enum Applied {
    /// With what was put back, and a warning if the journal could not be removed.
    Restored { settings: Vec<String>, warning: Option<String> },
    /// With how the module that is there differs.
    AnotherModule(String),
}

/// `trusted` skips the check of firmware and customer data: the user vouches for the module.
pub fn apply_journal(
    connection: &mut Connection,
    catalog: &Catalog,
    path: &Path,
    trusted: bool,
) -> Result<Applied, RigError> {
    let entry = Entry::read(path)?;
    let (link, given) = (connection.wire.kind(), connection.wire.place());
    if entry.link != link {
        return Err(RigError::new(
            format!("{} is for a module on {}", path.display(), entry.link),
            "give that link as the target",
        ));
    }
    let model = catalog.named(&entry.model).map_err(|_| {
        RigError::new(
            format!("{} is for the model {}, which is not loaded", path.display(), entry.model),
            "add its --model-file",
        )
    })?;
    connection.rest_fixtures_blindly(&connection.equipment.wired_keys(model))?;
    if search::is_babbling(&mut connection.wire)? {
        return Err(super::identify::babble(&connection.wire));
    }
    let leads = leads_of(&entry, model, given);
    fill(&mut connection.wire, &leads.places, filler(&entry.changes, entry.original, link))?;
    if hunt(&mut connection.wire, &leads)?.is_none() {
        let cause = format!("a run was cut short on this port (journal: {}), and no module answers", path.display());
        return Err(RigError::new(cause, MANUAL_OVERRIDE));
    }
    let applied = match identify(&mut connection.wire, catalog, Some(model)) {
        Ok(identity) => restore_from(connection, &identity, Journal::new(Some(path.into()), entry), trusted)?,
        Err(error) => Applied::AnotherModule(error.cause),
    };
    connection.wire.tune(given)?;
    Ok(applied)
}

fn leads_of(entry: &Entry, model: &Model, given: Access) -> SearchPlan {
    let mut places = entry.changes.places(entry.link);
    for place in [entry.original.on(entry.link), given] {
        if !places.contains(&place) {
            places.push(place);
        }
    }
    SearchPlan {
        places,
        unlocks: unlocks_after(&entry.changes, model),
        may_route: model.with_role(Role::Route).is_some(),
        sweep: !entry.changes.rates.is_empty(),
    }
}

fn restore_from(
    connection: &mut Connection,
    identity: &Identity,
    journal: Journal,
    trusted: bool,
) -> Result<Applied, RigError> {
    let mut entry = journal.entry.clone();
    if identity.firmware != entry.firmware && !trusted {
        return Ok(Applied::AnotherModule(format!("it has firmware {}, not {}", identity.firmware, entry.firmware)));
    }
    let (identity, reading) = examine(connection, identity)?;
    if !trusted && entry.unit.is_some() && !reading.steady().is_some_and(|unit| entry.could_hold(&unit.0)) {
        return Ok(Applied::AnotherModule("its customer data or serial number is not the one in the journal".into()));
    }
    if identity.has_earlier_command_set {
        // It has no lock and no customer data, so the commands for those did nothing, and would do nothing now.
        entry.changes.unlocks.clear();
        entry.changes.data.clear();
        entry.changes.route = false;
    }
    let dut = connection.dut_found_at(entry.original, &identity, Permits::default());
    let mut session = Session::new(connection, &dut, &identity);
    session.guard.changes = entry.changes.clone();
    if identity.model.with_role(Role::WriteData).is_some() {
        // A user who vouches for the module may have given it other data since.
        session.stored_data =
            if entry.changes.data.is_empty() { reading.steady().cloned() } else { entry.unit.clone() };
        session.guard.original_data = session.stored_data.clone();
    }
    session.guard.found_at(session.wire.place());
    session.journal = Some(journal);
    session.restore().map_err(|stop| {
        RigError::new(format!("the module could not be restored: {}", stop.reason()), MANUAL_OVERRIDE)
    })?;
    let warning = session.journal.as_ref().and_then(Journal::left_behind);
    Ok(Applied::Restored { settings: describe(&entry), warning })
}

/// Reads the module's stored data, and with that learns which command set it has, before anything is written.
fn examine(connection: &mut Connection, identity: &Identity) -> Result<(Identity, Reading), RigError> {
    let dut = connection.dut(identity, Permits::default());
    let mut session = Session::new(connection, &dut, identity);
    session.initialise()?;
    let reading = session.read_stored_data(None)?;
    let mut identity = identity.clone();
    if reading.is_of_the_earlier_command_set(&identity.model) {
        identity.model = Arc::new(identity.model.with_earlier_command_set());
        identity.has_earlier_command_set = true;
    }
    Ok((identity, reading))
}

fn describe(Entry { changes, original, unit, .. }: &Entry) -> Vec<String> {
    let mut settings =
        Vec::from_iter(changes.resaves.iter().map(|resave| format!("{} at the factory default", resave.setting)));
    settings.dedup();
    let own = [
        (!changes.rates.is_empty()).then(|| original.baud_or_factory().to_string()),
        (!changes.addresses.is_empty()).then(|| format!("address {}", original.address_or_factory())),
        (!changes.unlocks.is_empty()).then(|| format!("lock level 0x{:02X}", original.lock.unwrap_or(0))),
        unit.as_ref().filter(|_| !changes.data.is_empty()).map(|data| format!("customer data {data}")),
        Some("Remember off".into()),
    ];
    own.into_iter().flatten().chain(settings).collect()
}

/// How far a search with no journal may go.
#[derive(Clone, Debug, Default)]
pub struct Search {
    pub model: Option<Arc<Model>>,
    /// Tries every I²C address.
    pub scan: bool,
    /// Saves the target's rate or address, and lock level 0, in the module that is found.
    pub reset: bool,
}

#[derive(Debug)]
pub struct Found {
    pub identity: Identity,
    pub place: Access,
    pub trouble: Diagnosis,
}

pub fn find(connection: &mut Connection, catalog: &Catalog, search: &Search) -> Result<Found, RigError> {
    let given = connection.wire.place();
    let wire = &mut connection.wire;
    if search::is_babbling(wire)? {
        return Err(super::identify::babble(wire));
    }
    let may_route = search.model.as_ref().is_none_or(|model| model.with_role(Role::Route).is_some());
    let mut leads = SearchPlan { places: vec![given], may_route, sweep: true, unlocks: Vec::new() };
    fill(wire, &leads.places, (wire.kind() == LinkKind::I2c).then(|| safe_filler(given)))?;
    // Over I²C the first may go unanswered for want of routing.
    let first_try = probe(wire, if wire.kind() == LinkKind::I2c { 2 } else { 1 }, ms(500), may_route)?.is_some();
    let mut trouble = if first_try { Some(Diagnosis::None) } else { hunt(wire, &leads)? };
    if !first_try && trouble.is_some() && wire.place() == given {
        trouble = Some(Diagnosis::MidCommand);
    }
    if trouble.is_none() && search.scan {
        trouble = scan(wire, may_route)?.then_some(Diagnosis::None);
    }
    if trouble.is_none() {
        trouble = stuck_elsewhere(wire)?.then_some(Diagnosis::MidCommand);
    }
    if trouble.is_none() {
        (leads.unlocks, leads.sweep) = (unlocks(catalog, search.model.as_ref()), false);
        trouble = hunt(wire, &leads)?;
    }
    let Some(trouble) = trouble else {
        let how = match wire.kind() {
            LinkKind::Serial => format!("at any rate, or after an unlock at {given}"),
            LinkKind::I2c if search.scan => "at any address".into(),
            LinkKind::I2c => format!("at {given} (--scan tries the other addresses)"),
        };
        return Err(RigError::new(format!("no module answers {how}"), MANUAL_OVERRIDE));
    };
    let (place, identity) = (wire.place(), identify(wire, catalog, search.model.as_ref())?);
    let (identity, reading) = examine(connection, &identity)?;
    let dut = connection.dut_found_at(given, &identity, Permits::default());
    let mut session = Session::new(connection, &dut, &identity);
    if search.reset {
        if identity.has_earlier_command_set && session.guard.ways_to(given.baud_or_factory()).is_empty() {
            let cause = format!("the module is at {place}, and its earlier command set has no code for {given}");
            return Err(RigError::new(cause, "give --baud 1200, 2400, 9600 or 19200"));
        }
        if identity.model.with_role(Role::WriteData).is_some() {
            session.stored_data = reading.steady().cloned();
            session.guard.original_data = session.stored_data.clone();
        }
        session.guard.found_at(place);
        session.guard.resave_access();
        session.restore().map_err(|stop| {
            RigError::new(format!("the module could not be reset: {}", stop.reason()), MANUAL_OVERRIDE)
        })?;
    }
    session.wire.rest(Duration::ZERO);
    Ok(Found { identity, place, trouble })
}

/// The shortest first. A PK202-25 takes the longer form's key for a level and locks itself, but by then its own
/// form has been tried and has failed; that form is sent once more at the end in case.
fn unlocks(catalog: &Catalog, model: Option<&Arc<Model>>) -> Vec<Vec<u8>> {
    let models = catalog.models().filter(|candidate| model.is_none_or(|model| model.name == candidate.name));
    let mut forms = Vec::from_iter(indexmap::IndexSet::<_>::from_iter(models.flat_map(|model| model.unlocks())));
    forms.sort_by_key(Vec::len);
    if forms.first().map(Vec::len) != forms.last().map(Vec::len) {
        forms.push(forms[0].clone());
    }
    forms
}

/// A module can be both at another rate and waiting for the rest of a long command. The sweep's garbage
/// usually finishes that command, so one more look at the likely rates finds it.
fn stuck_elsewhere(wire: &mut super::wire::Wire) -> Result<bool, Stop> {
    Ok(wire.kind() == LinkKind::Serial && search::sweep(wire)?)
}

/// Reads each address first, and writes a probe only to a device that reads as an idle display does.
fn scan(wire: &mut super::wire::Wire, may_route: bool) -> Result<bool, Stop> {
    const MOST_STALE_BYTES: usize = 32;
    if wire.kind() != LinkKind::I2c {
        return Ok(false);
    }
    let (given, patience) = (wire.place(), std::mem::replace(&mut wire.patience, ms(10)));
    let mut found = false;
    for place in I2cAddress::all().map(Access::at_address).filter(|place| *place != given) {
        wire.tune(place)?;
        let mut reads = (0..MOST_STALE_BYTES).map(|_| wire.receive(Duration::ZERO, super::wire::Zero::IsSilence));
        let is_idle = matches!(reads.find(|read| !matches!(read, Ok(Some(_)))), Some(Ok(None)));
        found = is_idle && probe(wire, 2, ms(50), may_route)?.is_some();
        if found {
            break;
        }
    }
    wire.patience = patience;
    if !found {
        wire.tune(given)?;
    }
    Ok(found)
}
