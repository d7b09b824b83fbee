//! Finding a lost module, with a journal and without.

use super::harm::{UPHEAVAL, assert_as_new};
use crate::{
    emulator::{Build, Kind, Line},
    guard::Access,
    model::{ActsOn, Nvm, Role},
    rig::{Clock, I2cBus, Link, Payload, RigError, SerialLine, Transfer, Transferred},
    runner::{
        Applied, Diagnosis, Journals, Search, Trust, apply_journal, find,
        search::{MISREADING_RANGE, PROBE, ROUTE_TO_SERIAL, sweep_rates},
    },
    testing::{CATALOG, Trial, assuming, cases, lk204, seeded},
    units::{
        Baud, I2cAddress,
        LinkKind::{I2c, Serial},
        hex::Hex,
        ms,
    },
};
use proptest::prelude::*;
use std::{rc::Rc, time::Duration};

/// A module that some other program has sent these bytes to.
pub fn after(build: Build, bytes: &[u8]) -> Trial {
    let mut trial = Trial::bare(build);
    trial.connection.wire().send(bytes).unwrap();
    trial.connection.wire().rest(ms(1000));
    trial
}

pub fn hex(text: &str) -> Vec<u8> {
    text.parse::<Hex>().unwrap().0
}

#[test]
fn a_module_stuck_in_a_command_or_locked_is_brought_back() {
    for (kind, link, bytes, trouble) in [
        (Kind::Lk204, Serial, "", Diagnosis::Answering),
        (Kind::Lk204, Serial, "FE 4E 00", Diagnosis::MidCommand),
        (Kind::Lk204, Serial, "FE 50", Diagnosis::MidCommand),
        (Kind::Usb, Serial, "FE 40", Diagnosis::MidCommand),
        (Kind::Lk204, I2c, "FE 40", Diagnosis::MidCommand),
        (Kind::Lk204, I2c, "FE 33", Diagnosis::Answering),
        (Kind::Lk204, Serial, "FE CB F5 A0 D8", Diagnosis::Locked),
        (Kind::Lcd0821, I2c, "FE CB F5 A0 40", Diagnosis::Locked),
        (Kind::Pk202, Serial, "FE CB 80", Diagnosis::Locked),
        (Kind::Pk202, I2c, "FE CB A0", Diagnosis::Locked),
        (Kind::Lk204, Serial, "FE A0 00", Diagnosis::RoutedAway),
        (Kind::Lcd0821, Serial, "FE A0 00 FE CB F5 A0 40", Diagnosis::LockedAndRoutedAway),
    ] {
        let mut trial = after(Build::new(kind, link), &hex(bytes));
        let found = find(&mut trial.connection, &CATALOG, &Search::default()).unwrap();
        assert_eq!(
            (found.identity.model.name.as_str(), found.place, found.diagnosis),
            (kind.name(), Access::factory(link), trouble),
            "{bytes}"
        );
        assert_eq!(trial.bench.status()["lock"], 0);
    }
}

#[test]
fn another_address_is_found_only_by_a_scan_and_changed_only_by_a_reset() {
    let mut trial = after(lk204(I2c), &hex("FE 33 8A"));
    assert!(find(&mut trial.connection, &CATALOG, &Search::default()).unwrap_err().cause.contains("--scan"));
    let found = find(&mut trial.connection, &CATALOG, &Search { scan: true, ..Search::default() }).unwrap();
    assert_eq!((found.place.address, &trial.bench.status()["nvm-writes"]), (I2cAddress::from_7bit(0x45), &1.into()));
    let mut again = Trial::on(trial.bench);
    find(&mut again.connection, &CATALOG, &Search { scan: true, reset: true, ..Search::default() }).unwrap();
    assert_as_new(&again);
}

#[test]
fn when_nothing_helps_the_manual_override_is_explained_and_works() {
    let mut trial = Trial::full(lk204(Serial));
    // Far above any rate that is searched for.
    trial.connection.wire().send(&hex("FE CB F5 A0 10 FE A4 02 00")).unwrap();
    assert!(
        find(&mut trial.connection, &CATALOG, &Search::default()).unwrap_err().fix.contains("Manual Override pins")
    );
    let fixtures = trial.connection.fixtures_mut();
    fixtures.jumper.as_mut().unwrap().set(true).unwrap();
    [false, true].into_iter().for_each(|on| fixtures.power.as_mut().unwrap().switch.set(on).unwrap());
    fixtures.jumper.as_mut().unwrap().set(false).unwrap();
    trial.connection.wire().rest(ms(1000));
    find(&mut trial.connection, &CATALOG, &Search { reset: true, ..Search::default() }).unwrap();
    assert_as_new(&trial);
}

#[test]
fn saved_routing_to_i2c_is_found_and_only_a_reset_mends_it_for_good() {
    let mut trial = Trial::full(lk204(Serial));
    trial.connection.wire().send(&hex("FE 93 01 FE A0 00 FE 93 00")).unwrap();
    trial.connection.wire().rest(ms(100));
    for _ in 0..2 {
        trial.connection.rest_fixtures_blindly(&[]).unwrap();
        let start = trial.connection.wire().now();
        let found = find(&mut trial.connection, &CATALOG, &Search::default()).unwrap();
        assert_eq!(found.diagnosis, Diagnosis::RoutedAway);
        assert!(trial.connection.wire().now() < start + ms(10_000));
        assert_eq!(trial.bench.status()["nvm-writes"], 1);
    }
    // It answers by now, and what it has saved is still wrong.
    find(&mut trial.connection, &CATALOG, &Search { reset: true, ..Search::default() }).unwrap();
    trial.connection.rest_fixtures_blindly(&[]).unwrap();
    assert!(trial.can_identify());
    assert_as_new(&trial);
}

#[test]
fn a_case_that_saves_the_routing_to_i2c_is_undone() {
    let mut trial = Trial::full(lk204(Serial));
    let ran = trial.run(&cases(&["{ send = 'FE 93 01 FE A0 00 FE 93 00' }, { power = 'cycle' }, { silence = '1ms' }"]));
    assert!(ran.ending.complete, "{:?}", ran.problems());
    assert_as_new(&trial);
}

/// Hears nothing for two seconds after the first byte.
struct SlowToWake {
    line: Box<dyn SerialLine>,
    clock: Rc<dyn Clock>,
    awake_at: Option<Duration>,
}

impl SerialLine for SlowToWake {
    fn write(&mut self, bytes: &[u8]) -> Result<(), RigError> {
        let awake_at = *self.awake_at.get_or_insert(self.clock.now() + ms(2000));
        if self.clock.now() < awake_at { Ok(()) } else { self.line.write(bytes) }
    }

    fn read(&mut self, deadline: Duration) -> Result<Vec<u8>, RigError> {
        self.line.read(deadline)
    }

    fn set_baud(&mut self, baud: Baud) -> Result<(), RigError> {
        self.line.set_baud(baud)
    }

    fn latency(&self) -> Duration {
        self.line.latency()
    }

    fn is_paced(&self) -> bool {
        true
    }
}

#[test]
fn a_module_that_is_deaf_for_two_seconds_is_identified_and_recovered() {
    let slow_to_wake = || {
        let mut trial = Trial::bare(lk204(Serial));
        let clock = trial.connection.wire().clock().clone();
        let Link::Serial(line, baud) = trial.bench.rig().link else { unreachable!() };
        let line = Box::new(SlowToWake { line, clock, awake_at: None });
        trial.connection = trial.connection.map_link(|_| Link::Serial(line, baud));
        trial
    };
    assert!(slow_to_wake().can_identify());
    let mut trial = slow_to_wake();
    let found = find(&mut trial.connection, &CATALOG, &Search::default()).unwrap();
    assert_eq!((found.diagnosis, found.place), (Diagnosis::Late, Access::factory(Serial)));
    assert_eq!(trial.bench.status()["nvm-writes"], 0);
}

/// A bus whose master dies after some writes, and stays dead.
struct Dying(Box<dyn I2cBus>, usize);

impl I2cBus for Dying {
    fn transfer(&mut self, transfer: Transfer<'_>) -> Result<Transferred, RigError> {
        if self.1 == 0 {
            return Err(RigError::new("killed", "recover"));
        }
        self.1 -= usize::from(matches!(transfer.payload, Payload::Write(_)));
        self.0.transfer(transfer)
    }
}

/// Runs the upheaval on a module with data of its own, until the bus dies. True if the run got to its end.
fn die_after(writes: usize, data: &str, journals: &Journals) -> (Trial, bool) {
    let mut trial = after(lk204(I2c), &[&[0xFE, 0x34], data.as_bytes()].concat());
    crate::runner::identify(trial.connection.wire(), &CATALOG, None).unwrap();
    let Link::I2c(bus, address) = trial.bench.rig().link else { unreachable!() };
    // Identifying it again takes six writes.
    trial.connection = trial.connection.map_link(|_| Link::I2c(Box::new(Dying(bus, 7 + writes)), address));
    trial.connection.equipment_mut().free_addresses.extend(I2cAddress::from_8bit(0x52));
    trial.options.journals = Some(journals.clone());
    let complete = trial.run(&cases(&[&format!("{UPHEAVAL}, {{ silence = \"1ms\" }}")])).ending.complete;
    (Trial::on(trial.bench), complete)
}

/// Over I²C each byte is its own transaction, so a kill can fall between any two.
#[test]
fn a_run_cut_off_after_any_i2c_byte_is_undone_from_its_journal() {
    let mut with_a_journal = 0;
    for writes in 0.. {
        let state = tempfile::tempdir().unwrap();
        let journals = Journals::within(Some(state.path().into()), "port".into());
        let (mut trial, complete) = die_after(writes, "unit 0001 rev. B", &journals);
        for path in journals.pending() {
            with_a_journal += 1;
            let applied = apply_journal(&mut trial.connection, &CATALOG, &path, Trust::Check)
                .unwrap_or_else(|error| panic!("{writes}: {error}"));
            assert!(matches!(applied, Applied::Restored { .. }) && !path.exists(), "{writes}");
        }
        let status = trial.bench.status();
        let wanted = serde_json::json!(["8bit:0x50", 0, Hex("unit 0001 rev. B".into()), false]);
        assert_eq!(
            serde_json::json!([status["address"], status["lock"], status["customer-data"], status["remember"]]),
            wanted,
            "{writes}"
        );
        if complete {
            break;
        }
    }
    assert!(with_a_journal > 80, "{with_a_journal}");
}

#[test]
fn one_modules_journal_is_not_applied_to_another() {
    let state = tempfile::tempdir().unwrap();
    let journals = Journals::within(Some(state.path().into()), "port".into());
    die_after(70, "unit 0001 rev. B", &journals);
    let path = journals.pending().pop().unwrap();
    let with_data = |build, data: &str| after(build, &[&[0xFE, 0x34], data.as_bytes()].concat());
    for mut other in [
        with_data(lk204(I2c), "unit 0002 rev. B"),
        with_data(lk204(I2c).with_firmware(Some(0x58)), "unit 0001 rev. B"),
        with_data(Build::new(Kind::Vk204, I2c), "unit 0001 rev. B"),
        after(lk204(I2c), &[]),
        after(Build::new(Kind::Pk202, I2c), &[]),
    ] {
        let before = other.bench.status()["nvm-writes"].clone();
        assert!(matches!(
            apply_journal(&mut other.connection, &CATALOG, &path, Trust::Check).unwrap(),
            Applied::AnotherModule(_)
        ));
        assert!(other.bench.status()["nvm-writes"] == before && path.exists());
    }
}

#[test]
fn a_module_of_the_earlier_command_set_is_moved_back_with_its_own_code() {
    // The manual's code for 19200 baud puts it at about 5900.
    let mut trial = after(assuming(lk204(Serial), &["earlier-command-set"]), &hex("FE 39 33"));
    let found = find(&mut trial.connection, &CATALOG, &Search { reset: true, ..Search::default() }).unwrap();
    assert!(found.identity.has_earlier_command_set && found.place != Access::factory(Serial));
    assert_eq!(trial.bench.status()["nvm-writes"], 2);
    assert_as_new(&trial);
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn a_module_is_found_at_any_divisor_and_nothing_is_written(
        kind in prop::sample::select(&[Kind::Lk204, Kind::Pk202][..]),
        divisor in prop_oneof![12..=2047u16, 12..60u16, Just(12), Just(2047)],
    ) {
        let mut trial = after(Build::new(kind, Serial), &[&[0xFE, 0xA4][..], &divisor.to_le_bytes()].concat());
        let found = find(&mut trial.connection, &CATALOG, &Search::default()).unwrap();
        let status = trial.bench.status();
        prop_assert!((found.place.baud_or_factory().as_f64() / status["baud"].as_f64().unwrap() - 1.0).abs() < 0.03, "{:?} {status}", found.place);
        prop_assert_eq!(&status["nvm-writes"], 1);
    }
}

/// Those that write or switch an output, and Remember.
fn harmful_opcodes() -> Vec<u8> {
    let commands = || CATALOG.models().flat_map(|model| model.commands.values());
    let harmful =
        commands().filter(|it| it.stores() || it.role == Some(Role::Remember) || it.acts_on == Some(ActsOn::Outputs));
    let opcodes = Vec::from_iter(harmful.map(|it| it.code[0]));
    assert!(commands().any(|it| it.nvm == Nvm::Once && opcodes.contains(&it.code[0])));
    opcodes
}

proptest! {
    #![proptest_config(seeded(3000))]

    /// The rates that are nearer than this have been swept before the replies are routed.
    #[test]
    fn routing_read_at_a_distant_rate_never_forms_a_command_that_writes(
        octaves in prop_oneof![0.0..0.5f64, 0.0..7.0f64],
        direction in prop::sample::select(&[-1.0, 1.0][..]),
        sample_point in 0.4..0.7f64,
    ) {
        let module_rate = 19_200.0 * (MISREADING_RANGE * octaves.exp2()).powf(direction);
        let mut line = Line::sampled_at(sample_point);
        for (at, bytes) in [(0, &PROBE[..]), (30, &ROUTE_TO_SERIAL), (60, &PROBE)] {
            for byte in bytes {
                line.send(ms(at), *byte, 19_200.0);
            }
        }
        let read = Vec::from_iter(std::iter::from_fn(|| line.receive(ms(10_000), module_rate)).map(|(_, byte)| byte));
        let harmful = harmful_opcodes();
        prop_assert!(!read.windows(2).any(|pair| pair[0] == 0xFE && harmful.contains(&pair[1])), "{read:02X?}");
    }

    /// No FE is ever followed by an opcode that writes or switches an output, or by Remember: not within a probe, nor from one to the next.
    #[test]
    fn probes_read_at_any_rate_never_form_a_command_that_writes(
        octaves in -1.0..7.4f64,
        sample_point in 0.4..0.7f64,
        adapter_error in -0.02..0.02f64,
    ) {
        let writing = harmful_opcodes();
        let (mut line, module_rate, mut now) = (Line::sampled_at(sample_point), 977.0 * octaves.exp2(), ms(0));
        let mut after_prefix = false;
        for rate in sweep_rates().flat_map(|rate| [rate; 2]) {
            PROBE.iter().for_each(|byte| line.send(now, *byte, rate.as_f64() * (1.0 + adapter_error)));
            now += rate.wire_time(2) + ms(30);
            while let Some((_, byte)) = line.receive(now, module_rate) {
                prop_assert!(!(after_prefix && writing.contains(&byte)), "FE {byte:02X} from {rate}, read at {module_rate}");
                after_prefix = byte == 0xFE;
            }
        }
    }
}
