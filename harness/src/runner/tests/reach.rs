//! A command or a claim counts only if a case that ran could have failed on it. Planted faults show that it could.

use crate::{
    emulator::{Build, Fault, Kind, catalogue},
    guard::{Permission, Permits},
    model::{KEEPS, Model},
    record::Verdict,
    rig::{Camera, Fixture, RigError, View},
    suite::{Plan, PlannedCase},
    testing::{BUILT_IN, Trial, assuming, built_in, every_build, faulty, lk204, model},
    units::LinkKind,
};
use std::collections::BTreeMap;

/// For each claim, firmwares that break it: a planted fault, or assumptions, which have an `=`.
#[rustfmt::skip]
const BREACHES: &[(&str, &[&str])] = &[
    ("text", &["text-case-lost", "text-bit-lost"]),
    ("control-characters", &["no-backspace", "no-form-feed", "crossed-line-ends"]),
    ("clear-homes", &["clear-misses-home"]),
    ("cursor-past-end", &["cursor-stops-at-end"]),
    ("cursors-independent", &["cursors-linked"]),
    ("default-banks", &["blank-banks"]),
    ("bars-erase", &["bottom-refused:3D.2"]),
    ("backlight-timer", &["fast-timer", "bottom-refused:42.1", "ignored:46", "one-more:42.1"]),
    ("timer-restarts", &["timer-lost-at-boot"]),
    ("remember-resets", &["remember-at-boot"]),
    ("volatile-state", &["glyphs-remembered"]),
    ("serial-number-once", &["serial-number-rewritten"]),
    ("keeps-set-serial-number", &["serial-number-in-ram"]),
    ("manual-override", &["override-keeps-lock", "override-keeps-brightness"]),
    ("override-holds-rate", &["override-frees-rate"]),
    ("speed-lock", &["dead-speed-lock"]),
    ("setting-lock", &["dead-setting-lock", "lock-leak:46"]),
    ("command-lock", &["dead-command-lock"]),
    ("display-lock", &["dead-display-lock"]),
    ("locks-combine", &["combined-locks-ignored"]),
    ("lock-replaces", &["locks-add-up"]),
    ("lock-key", &["lock-key-unchecked"]),
    ("startup-output-waits", &["startup-output-at-once"]),
    ("pwm-steps", &["ignored:C4", "one-more:C0.2"]),
    ("fan-period", &["reversed-reply:C1"]),
    ("fan-reading-interval", &["slow-tachometer"]),
    ("flow-marks", &["marks-never-end"]),
    ("search-packet", &["stuck-bit:C8"]),
    ("one-wire-reset-flag", &["one-wire-no-reset"]),
    ("one-wire-checks-crc", &["one-wire-unchecked"]),
    ("one-wire-adds-crc", &["one-wire-no-crc"]),
    ("one-wire-empty-bus", &["stuck-bit:C8"]),
    ("key-codes", &["shifted-keys"]),
    ("key-buffer", &["no-key-buffer", "long-key-buffer"]),
    ("more-keys-bit", &["no-more-keys-bit"]),
    ("key-up-codes", &["no-key-up"]),
    ("key-repeat", &["early-repeat"]),
    ("polled-keys-do-not-repeat", &["polled-keys-repeat"]),
    ("debounce-time", &["long-debounce"]),
    ("debounce-default", &["wrong-default-debounce"]),
    ("bounce-is-ignored", &["no-debounce"]),
    ("baud-accuracy", &["slow-crystal", "fast-crystal", "crystal-error=-8"]),
    ("fully-buffered", &["slow-processing"]),
    ("startup-pace", &["byte-time=15ms input-buffer=8"]),
    ("i2c-acknowledge", &["acked-bytes-lost", "i2c-transaction-gap=10s"]),
    ("i2c-own-address", &["address-bit-ignored"]),
    ("i2c-general-call", &["general-call"]),
    ("i2c-nak", &["acked-bytes-lost", "acks-while-storing"]),
    ("i2c-long-read", &["one-byte-reads"]),
    ("i2c-idle-read", &["idle-reads-ff"]),
    ("i2c-split-command", &["start-ends-command"]),
    ("i2c-reply-limit", &["short-reply-buffer", "long-reply-buffer"]),
    ("i2c-serial-only", &["stray-reply:26", "hang:41", "hang:4F", "hang:39", "hang:A4"]),
    ("i2c-clock", &["slow-i2c-clock", "i2c-fastest-clock=50e3"]),
    ("i2c-byte-delay", &["slow-i2c-bytes"]),
    ("i2c-transaction-delay", &["slow-i2c-transactions"]),
    ("i2c-read-delay", &["slow-i2c-reads"]),
];

/// The faults that change what a command does, as opposed to how many bytes it takes or whether the module lives on.
const WRONG_EFFECTS: [&str; 8] = [
    "ignored",
    "one-more",
    "top-refused",
    "bottom-refused",
    "bit-lost",
    "last-byte-lost",
    "stuck-bit",
    "wrong-divisor",
];

#[derive(Clone, Copy, Debug)]
enum RigKind {
    /// A cable, or a bus like the kernel's.
    Bare,
    /// The same, and nothing may be written.
    BareWithoutWrites,
    /// The link of the full rig, with these fixtures and no others.
    Only(&'static [Fixture]),
    /// A `command` screen, which gives the text and nothing else.
    TextScreen,
    Full,
}

const PARTIAL_RIGS: [RigKind; 8] = [
    RigKind::Bare,
    RigKind::BareWithoutWrites,
    RigKind::TextScreen,
    RigKind::Only(&[Fixture::Power]),
    RigKind::Only(&[Fixture::Keys]),
    RigKind::Only(&[Fixture::Outputs, Fixture::Pwm]),
    RigKind::Only(&[Fixture::Screen, Fixture::ScreenPixels, Fixture::ScreenCursor]),
    RigKind::Only(&[Fixture::Keys, Fixture::Power, Fixture::Override, Fixture::BitBang]),
];

struct TextOnly(Box<dyn Camera>);

impl Camera for TextOnly {
    fn look(&mut self, columns: usize, rows: usize) -> Result<View, RigError> {
        Ok(View { cells: self.0.look(columns, rows)?.cells, is_text_only: true, ..View::default() })
    }
}

impl RigKind {
    fn with(self, build: Build) -> Trial {
        let mut trial = match self {
            Self::Bare | Self::BareWithoutWrites => Trial::bare(build),
            _ => Trial::full(build),
        };
        let connection = &mut trial.connection;
        match self {
            Self::BareWithoutWrites => trial.permits = Permits::new(&[Permission::Outputs], None),
            Self::Only(fixtures) => connection.equipment_mut().fixtures.retain(|fixture| fixtures.contains(fixture)),
            Self::TextScreen => {
                connection.equipment_mut().fixtures.retain(|fixture| *fixture == Fixture::Screen);
                connection.fixtures_mut().camera =
                    connection.fixtures_mut().camera.take().map(|it| Box::new(TextOnly(it)) as _);
            }
            Self::Bare | Self::Full => {}
        }
        trial
    }
}

/// One module in one rig, and what a run on it counts as checked.
struct Survey {
    build: Build,
    model: std::sync::Arc<Model>,
    faults: Vec<Fault>,
    rig: RigKind,
    plan: Plan,
    /// For each command and claim, the cases that ran and are credited with it.
    credited: BTreeMap<String, Vec<String>>,
}

impl Survey {
    fn of(build: Build, rig: RigKind) -> Self {
        let ran = rig.with(build.clone()).run(&BUILT_IN);
        assert_eq!(ran.problems(), [""; 0]);
        let mut credited: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for (planned, record) in ran.plan.cases.iter().zip(&ran.cases) {
            if record.verdict == Verdict::Pass && !planned.tags().any(|tag| tag == "framing") {
                for check in &planned.checks {
                    credited.entry(check.clone()).or_default().push(planned.id.clone());
                }
            }
        }
        Self { model: model(build.kind.name()), faults: catalogue(&build), build, rig, plan: ran.plan, credited }
    }

    /// The firmwares that get this command or claim wrong. The first is the plainest.
    fn breaches_of(&self, check: &str) -> Vec<String> {
        if let Some((_, breaches)) = BREACHES.iter().find(|(claim, _)| *claim == check) {
            return breaches.iter().map(|breach| breach.to_string()).collect();
        }
        let opcode = |name: &str| self.model.commands.get(name).map(|command| command.code[0]);
        if let Some(opcode) = check.strip_prefix(KEEPS).and_then(opcode) {
            return vec![format!("forgotten:{opcode:02X}"), format!("always-saved:{opcode:02X}")];
        }
        let opcode = opcode(check).unwrap_or_else(|| panic!("no fault breaks {check}"));
        let own = self.faults.iter().filter(|fault| fault.opcode() == Some(opcode)).map(Fault::to_string);
        let wrong_effects = own.filter(|name| WRONG_EFFECTS.iter().any(|effect| name.starts_with(effect)));
        [format!("ignored:{opcode:02X}")].into_iter().chain(wrong_effects).collect()
    }

    /// Whether a run of these cases alone would be no pass on that firmware.
    fn is_caught(&self, breach: &str, cases: &[String]) -> bool {
        let build = match breach.contains('=') {
            true => assuming(self.build.clone(), &Vec::from_iter(breach.split(' '))),
            false => faulty(self.build.clone(), breach),
        };
        let mut trial = self.rig.with(build);
        if !trial.can_identify() {
            return true;
        }
        // The cases about a serial number that is set rely on the one that sets it.
        let needs_a_number = cases.iter().any(|id| id.contains("serial number"));
        let is_wanted = |case: &PlannedCase| {
            cases.contains(&case.id) || needs_a_number && case.id == "framing/set-serial-number takes no more"
        };
        let ran = trial.run_some(&self.plan, is_wanted);
        ran.cases.iter().any(|case| cases.contains(&case.id) && case.verdict >= Verdict::Error)
    }

    fn label(&self) -> String {
        format!("{} on {}, {:?}", self.build.kind.name(), self.build.wiring, self.rig)
    }

    /// This one is about a module that lacks the bridge, and has a test of its own.
    fn counted(&self) -> impl Iterator<Item = (&String, &Vec<String>)> {
        self.credited.iter().filter(|(check, _)| *check != "one-wire-optional")
    }

    /// What is counted, though the plainest fault in it gets past all of its cases together.
    fn counted_in_vain(&self) -> Vec<String> {
        let is_shown = |check: &str, cases: &[String]| {
            let breaches = self.breaches_of(check);
            let is_a_command = self.model.commands.contains_key(check);
            breaches.iter().take(if is_a_command { 1 } else { usize::MAX }).any(|it| self.is_caught(it, cases))
        };
        let in_vain = self.counted().filter(|(check, cases)| !is_shown(check, cases));
        in_vain.map(|(check, _)| format!("{check}: {}", self.label())).collect()
    }

    /// Each case that is credited with something on which it cannot fail. With a filter, it might run alone.
    fn credited_in_vain(&self) -> Vec<String> {
        let mut in_vain = Vec::new();
        for (check, cases) in self.counted() {
            let breaches = self.breaches_of(check);
            for case in cases {
                if !breaches.iter().any(|breach| self.is_caught(breach, std::slice::from_ref(case))) {
                    in_vain.push(format!("{check} by {case}: {}", self.label()));
                }
            }
        }
        in_vain
    }
}

#[test]
fn with_each_kind_of_rig_all_that_is_counted_is_caught_when_it_is_broken() {
    let builds = [lk204(LinkKind::Serial), lk204(LinkKind::I2c), Build::new(Kind::Usb, LinkKind::Serial)];
    let partial = builds.iter().flat_map(|build| PARTIAL_RIGS.map(|rig| (build.clone(), rig)));
    let surveys = partial.chain(every_build().map(|build| (build, RigKind::Full)));
    let in_vain = Vec::from_iter(surveys.flat_map(|(build, rig)| Survey::of(build, rig).counted_in_vain()));
    assert!(in_vain.is_empty(), "{}", in_vain.join("\n"));
}

#[test]
fn each_case_can_fail_on_all_that_it_is_credited_with() {
    let builds =
        every_build().filter(|it| it.wiring == LinkKind::Serial || matches!(it.kind, Kind::Lk204 | Kind::Pk202));
    let surveys = builds.flat_map(|build| [(build.clone(), RigKind::Full), (build, RigKind::Bare)]);
    let in_vain = Vec::from_iter(surveys.flat_map(|(build, rig)| Survey::of(build, rig).credited_in_vain()));
    assert!(in_vain.is_empty(), "{}", in_vain.join("\n"));
}

#[test]
fn a_module_that_is_said_to_lack_the_bridge_fails_if_it_finds_a_sensor() {
    let mut trial = Trial::full(lk204(LinkKind::Serial));
    trial.connection.equipment_mut().fixtures = [Fixture::NoOneWire].into();
    assert!(trial.run(&built_in(&["one-wire"])).problems()[0].contains("it reports a device"));
}

#[test]
fn a_version_that_is_no_number_fails() {
    for version in [0xFF, 0x00, 0x5A] {
        let ran = Trial::bare(lk204(LinkKind::Serial).with_firmware(Some(version))).run(&built_in(&["identity"]));
        let problems = ran.problems();
        assert!(problems.len() == 1 && problems[0].contains("not a version number"), "{problems:?}");
    }
}

#[test]
fn the_time_that_a_write_takes_is_measured_and_not_counted() {
    let survey = Survey::of(assuming(lk204(LinkKind::Serial), &["store-time=0us"]), RigKind::Bare);
    assert!(survey.credited.contains_key("fully-buffered") && !survey.credited.contains_key("writes-are-slow"));
}

#[test]
fn a_case_is_not_credited_with_a_command_that_it_never_sends() {
    let suite = crate::testing::suite(
        "[[case]]\nname = \"a\"\nchecks = [\"set-baud\", \"keeps-set-baud\", \"read-version\", \"endurance\", \"i2c-nak\"]\n\
         steps = [{ send = \"FE 36\" }, { expect = \"57\" }]",
    );
    assert_eq!(Trial::bare(lk204(LinkKind::Serial)).plan(&[suite]).cases[0].checks, ["read-version"]);
}

/// Either a cable catches the missing byte, or `coverage` says that only half of the framing is checked.
#[test]
fn framing_is_called_whole_only_if_a_missing_byte_is_caught() {
    let (build, framing) = (lk204(LinkKind::Serial), built_in(&["framing"]));
    let plan = Trial::bare(build.clone()).plan(&framing);
    let dut = crate::testing::dut("LK204-25", LinkKind::Serial, Permits::everything());
    let mut halves = Vec::new();
    for command in crate::suite::coverage::Coverage::of(&plan, &dut).commands {
        if command.framing.is_half() {
            halves.push(command.bytes);
        } else if command.framing.is_whole() && command.framing.takes_no_fewer.is_some() {
            let fault = format!("missing-byte:{}", &command.bytes[3..5]);
            let is_own = |case: &PlannedCase| case.checks.contains(&command.name);
            assert_ne!(
                Trial::bare(faulty(build.clone(), &fault)).run_some(&plan, is_own).problems(),
                [""; 0],
                "{fault}"
            );
        }
    }
    assert_eq!(halves, ["FE 33", "FE 39", "FE A4", "FE 40", "FE C1", "FE C2", "FE C3", "FE CA", "FE CB"]);
}

#[test]
fn no_lock_case_passes_on_a_firmware_that_ignores_locks_and_rate_changes() {
    let faults = ["ignored:CA", "ignored:CB", "ignored:39", "ignored:A4"].map(|name| name.parse().unwrap());
    let ran = Trial::bare(lk204(LinkKind::Serial).with_faults(&faults)).run(&built_in(&["lock"]));
    assert!(
        ran.verdicts().contains(&Verdict::Fail) && !ran.verdicts().contains(&Verdict::Pass),
        "{:?}",
        ran.verdicts()
    );
}

/// With the command dead, the lock has nothing to stop.
#[test]
fn a_case_that_expects_a_block_fails_if_the_command_never_works() {
    for (fault, case) in [
        ("ignored:A4", "lock/the command lock stops changes to the way in"),
        ("ignored:39", "lock/level 08 stops queries and rate changes as its bits say"),
        ("ignored:35", "lock/the command lock stops every query"),
        ("ignored:C8", "lock/the command lock stops the 1-Wire bridge"),
        ("ignored:7C", "lock/the command lock stops bars, digits and cursor moves"),
        ("ignored:6D", "lock/the command lock stops new glyphs"),
        ("ignored:53", "lock/under the command lock, the cursors stay off"),
        ("ignored:44", "lock/under the command lock, line wrap stays on"),
        ("ignored:46", "lock/under the command lock, the light stays on"),
        ("ignored:45", "lock/the command lock leaves keys in their buffer"),
        ("ignored:D5", "lock/the command lock stops changes to the keys' timing and codes"),
        ("ignored:7E", "keypad/auto-repeat-off ends up-down mode"),
        ("ignored:7E", "keypad/resend mode does nothing when keys are polled"),
        ("ignored:53", "persistence/block-cursor-on, Remember off"),
        ("ignored:93", "persistence/Remember is off after power-up"),
        ("ignored:39", "persistence/set-baud is ignored while the jumper is on"),
    ] {
        let mut trial = Trial::full(faulty(lk204(LinkKind::Serial), fault));
        let plan = trial.plan(&built_in(&[case.split('/').next().unwrap()]));
        let ran = trial.run_some(&plan, |it| it.id.starts_with(case));
        assert!(!ran.cases.is_empty() && !ran.verdicts().contains(&Verdict::Pass), "{case} passes with {fault}");
    }
}
