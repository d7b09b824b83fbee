//! Brings back a module that a killed run left changed, or that is lost for some other reason.

use super::{
    connection::Connection,
    identify::{Identity, babble, identify},
    journal::{Entry, Journal},
    restore::restore,
    search::{Diagnosis, Routing, can_sweep_every_rate, is_babbling, probe, search, sweep, wait_for_waking},
    search_plan::{SearchPlan, fill, filler, safe_filler},
    session::Session,
    stop::Stop,
    stored_data::{self, Reading},
    wire::{Wire, Zero},
};
use crate::{
    guard::{Access, Permits},
    model::{Catalog, Model, Role},
    rig::RigError,
    units::{I2cAddress, LinkKind, ms},
};
use std::{path::Path, sync::Arc, time::Duration};

pub const MANUAL_OVERRIDE: &str = "check its power and cable. If they are sound, use the manual override: switch the module \
    off, put a jumper on its Manual Override pins and switch it on. It then runs unlocked at 19200 baud and address 0x50 \
    until it is switched off. Take the jumper off, and run `orbitest recover --reset` to save those settings. \
    (The LK204-24-USB has no such pins and needs none: unplug it and plug it in again)";

/// Whether a journal is known to be for the module that is there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trust {
    /// Its firmware and its customer data have to match.
    Check,
    UserVouches,
}

/// What became of a journal.
pub enum Applied {
    /// With what was put back, and a warning if the journal could not be removed.
    Restored { settings: Vec<String>, warning: Option<String> },
    /// With how the module that is there differs.
    AnotherModule(String),
}

pub fn apply_journal(
    connection: &mut Connection,
    catalog: &Catalog,
    path: &Path,
    trust: Trust,
) -> Result<Applied, RigError> {
    let entry = Entry::read(path)?;
    let link = connection.wire().kind();
    let given = connection.place();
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
    let model = &model.at(entry.firmware);
    connection.rest_fixtures_blindly(&connection.equipment().wired_keys(model))?;
    if is_babbling(connection.wire())? {
        return Err(babble(connection.wire()));
    }
    let places = entry.changes.places(link).into_iter().chain([entry.original.on(link), given]);
    let plan = SearchPlan::new(places, &entry.changes, model);
    fill(connection.wire(), &plan.places, filler(&entry.changes, entry.original, link))?;
    if link == LinkKind::Serial {
        // The search sends each unlock only once, so the module has to be listening by then.
        wait_for_waking(connection.wire())?;
    }
    if search(connection.wire(), &plan)?.is_none() {
        let cause = format!("a run was cut short on this port (journal: {}), and no module answers", path.display());
        return Err(RigError::new(cause, MANUAL_OVERRIDE));
    }
    let applied = match identify(connection.wire(), catalog, Some(model)) {
        Ok(identity) => restore_from(connection, &identity, path, entry, trust)?,
        Err(error) => Applied::AnotherModule(error.cause),
    };
    connection.wire().tune(given)?;
    Ok(applied)
}

fn restore_from(
    connection: &mut Connection,
    identity: &Identity,
    path: &Path,
    mut entry: Entry,
    trust: Trust,
) -> Result<Applied, RigError> {
    let journal = Journal::new(Some(path.into()), entry.clone());
    let must_match = trust == Trust::Check;
    if let Some(found) = identity.firmware.filter(|found| *found != entry.firmware && must_match) {
        return Ok(Applied::AnotherModule(format!("it has firmware {found}, not {}", entry.firmware)));
    }
    let (identity, reading) = examine(connection, identity)?;
    if must_match && entry.unit.is_some() && !reading.steady().is_some_and(|unit| entry.could_hold(&unit.0)) {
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
    let place = session.wire().place();
    let ledger = session.channel().ledger();
    ledger.inherit(entry.changes.clone());
    if identity.model.with_role(Role::WriteData).is_some() {
        // A user who vouches for the module may have given it other data since.
        ledger.protect(if entry.changes.data.is_empty() { reading.steady().cloned() } else { entry.unit.clone() });
    }
    ledger.note_found_at(place);
    ledger.keep_journal(journal);
    restore(&mut session).map_err(|stop| {
        RigError::new(format!("the module could not be restored: {}", stop.reason()), MANUAL_OVERRIDE)
    })?;
    Ok(Applied::Restored { settings: describe(&entry), warning: session.channel().ledger().journal_left_behind() })
}

/// Reads the module's stored data, and with that learns which command set it has, before anything is written.
fn examine(connection: &mut Connection, identity: &Identity) -> Result<(Identity, Reading), RigError> {
    let dut = connection.dut(identity, Permits::default());
    let mut session = Session::new(connection, &dut, identity);
    session.channel().initialise()?;
    let reading = stored_data::read(&mut session, None)?;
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
    /// Saves the target's rate or address, lock level 0, and on serial the routing of replies, in the module that is found.
    pub reset: bool,
}

#[derive(Debug)]
pub struct Found {
    pub identity: Identity,
    pub place: Access,
    pub diagnosis: Diagnosis,
}

pub fn find(connection: &mut Connection, catalog: &Catalog, options: &Search) -> Result<Found, RigError> {
    let given = connection.place();
    let wire = connection.wire();
    if is_babbling(wire)? {
        return Err(babble(wire));
    }
    let Some(diagnosis) = look_everywhere(wire, catalog, options)? else {
        if wire.kind() == LinkKind::Serial && !can_sweep_every_rate(wire)? {
            let cause =
                format!("no module answers at any rate that this adapter can make, or after an unlock at {given}");
            let fix = format!("try an adapter that makes any rate, such as an FTDI. Otherwise {MANUAL_OVERRIDE}");
            return Err(RigError::new(cause, fix));
        }
        let how = match wire.kind() {
            LinkKind::Serial => format!("at any rate, or after an unlock at {given}"),
            LinkKind::I2c if options.scan => "at any address".into(),
            LinkKind::I2c => format!("at {given} (--scan tries the other addresses)"),
        };
        return Err(RigError::new(format!("no module answers {how}"), MANUAL_OVERRIDE));
    };
    let place = wire.place();
    let identity = identify(wire, catalog, options.model.as_ref())?;
    let (identity, reading) = examine(connection, &identity)?;
    if options.reset {
        reset(connection, &identity, &reading, given)?;
    }
    connection.wire().rest(Duration::ZERO);
    Ok(Found { identity, place, diagnosis })
}

/// Leaves the host where the module answered. An unlock is a write, so it comes last.
fn look_everywhere(wire: &mut Wire, catalog: &Catalog, options: &Search) -> Result<Option<Diagnosis>, Stop> {
    let given = wire.place();
    let is_i2c = wire.kind() == LinkKind::I2c;
    let routing = Routing::of_any(options.model.as_deref());
    let harmless =
        SearchPlan { places: vec![given], routing, may_be_routed_away: true, sweep: true, unlocks: Vec::new() };
    fill(wire, &harmless.places, is_i2c.then(|| safe_filler(given)))?;
    let at_once = match wire.kind() {
        LinkKind::Serial => wait_for_waking(wire)?,
        // The first may go unanswered, since replies are not yet routed there.
        LinkKind::I2c => probe(wire, 2, ms(500), routing)?.map(|_| Diagnosis::Answering),
    };
    if at_once.is_some() {
        return Ok(at_once);
    }
    if let Some(diagnosis) = search(wire, &harmless)? {
        let needed_more_probes = diagnosis == Diagnosis::Answering && wire.place() == given;
        return Ok(Some(if needed_more_probes { Diagnosis::MidCommand } else { diagnosis }));
    }
    if is_i2c && options.scan && scan(wire, routing)? {
        return Ok(Some(Diagnosis::Answering));
    }
    // A module can be both at another rate and waiting for the rest of a long command. The first sweep's garbage
    // usually finishes that command, so a second one finds it.
    if sweep(wire)? {
        return Ok(Some(Diagnosis::MidCommand));
    }
    search(wire, &SearchPlan { unlocks: unlocks(catalog, options.model.as_ref()), sweep: false, ..harmless })
}

/// Saves this rate or address, lock level 0, and on serial the routing of replies, in the module that the host is now talking to.
fn reset(connection: &mut Connection, identity: &Identity, reading: &Reading, wanted: Access) -> Result<(), RigError> {
    let place = connection.place();
    let dut = connection.dut_found_at(wanted, identity, Permits::default());
    let mut session = Session::new(connection, &dut, identity);
    if identity.has_earlier_command_set && session.guard().ways_to(wanted.baud_or_factory()).is_empty() {
        let cause = format!("the module is at {place}, and its earlier command set has no code for {wanted}");
        return Err(RigError::new(cause, "give --baud 1200, 2400, 9600 or 19200"));
    }
    let ledger = session.channel().ledger();
    if identity.model.with_role(Role::WriteData).is_some() {
        ledger.protect(reading.steady().cloned());
    }
    ledger.note_found_at(place);
    ledger.resave_access();
    match restore(&mut session) {
        Ok(_) => Ok(()),
        Err(stop) => Err(RigError::new(format!("the module could not be reset: {}", stop.reason()), MANUAL_OVERRIDE)),
    }
}

/// The shortest first. A PK202-25 takes the longer form's key for a level and locks itself, but by then its own
/// form has been tried and has failed; that form is sent once more at the end in case.
fn unlocks(catalog: &Catalog, model: Option<&Arc<Model>>) -> Vec<Vec<u8>> {
    let models = catalog.models().filter(|candidate| model.is_none_or(|model| model.name == candidate.name));
    let mut forms = Vec::from_iter(indexmap::IndexSet::<_>::from_iter(
        models.flat_map(Model::forms).flat_map(|form| form.unlocks()),
    ));
    forms.sort_by_key(Vec::len);
    if forms.first().map(Vec::len) != forms.last().map(Vec::len) {
        forms.push(forms[0].clone());
    }
    forms
}

/// Reads each address first, and writes a probe only to a device that reads as an idle display does.
fn scan(wire: &mut Wire, routing: Routing) -> Result<bool, Stop> {
    const MOST_STALE_BYTES: usize = 32;
    let given = wire.place();
    let patience = wire.replace_patience(ms(10));
    let mut found = false;
    for place in I2cAddress::all().map(Access::at_address).filter(|place| *place != given) {
        wire.tune(place)?;
        let mut reads = (0..MOST_STALE_BYTES).map(|_| wire.receive(Duration::ZERO, Zero::IsSilence));
        let is_idle = matches!(reads.find(|read| !matches!(read, Ok(Some(_)))), Some(Ok(None)));
        found = is_idle && probe(wire, 2, ms(50), routing)?.is_some();
        if found {
            break;
        }
    }
    wire.replace_patience(patience);
    if !found {
        wire.tune(given)?;
    }
    Ok(found)
}
