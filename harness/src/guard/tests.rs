use super::*;
use crate::{
    emulator::{Build, Kind, Module},
    testing::{dut, seeded},
    units::{hex, ms},
};
use LinkKind::{I2c, Serial};
use proptest::prelude::*;

fn guard(model: &str, link: LinkKind, permits: Permits) -> Guard {
    dut(model, link, Permits::default()).guard(permits)
}

fn nvm() -> Permits {
    Permits::new(&[Permission::Nvm], None)
}

fn feed(guard: &mut Guard, bytes: &str) -> Result<(), String> {
    let bytes = bytes.parse::<Hex>().unwrap().0;
    guard
        .split(&bytes)
        .into_iter()
        .try_for_each(|piece| guard.admit(piece).map(drop))
        .map_err(|denial| denial.to_string())
}

fn restoration(guard: &Guard) -> Vec<String> {
    guard.restoration().iter().map(|step| hex::format(step)).collect()
}

#[test]
fn a_write_is_refused_as_soon_as_it_is_begun_however_it_is_split() {
    let mut guard = guard("LK204-25", Serial, Permits::default());
    assert_eq!(feed(&mut guard, "41 FE"), Ok(()));
    assert_eq!(
        feed(&mut guard, "91").unwrap_err(),
        "save-contrast writes to non-volatile memory, and needs --allow nvm"
    );
    assert!(guard.is_mid_store() && guard.writes == 0);
    assert_eq!(guard.completion(), [0x58]);
}

#[test]
fn bytes_that_only_look_like_a_write_pass() {
    let mut guard = guard("LK204-25", Serial, Permits::default());
    assert_eq!(feed(&mut guard, "34 FE 50 FE 34 FE 4E 00 FE 39 67 00 00 00 00 00"), Ok(()));
}

#[test]
fn settings_are_writes_while_remember_is_on() {
    assert!(feed(&mut guard("LK204-25", Serial, Permits::default()), "FE 93 02").unwrap_err().contains("Remember"));
    let mut guard = guard("LK204-25", Serial, nvm());
    feed(&mut guard, "FE 50 10 FE 93 01 FE 4A FE 48 FE 93 00 FE 53").unwrap();
    assert_eq!(guard.writes, 1);
    assert_eq!(restoration(&guard), ["FE 93 00 FE 54 FE 4B FE 50 80", "FE 93 01 FE 4B FE 93 00"]);
    assert_eq!(guard.left_at_default, ["underline cursor".to_owned()].into());
}

#[test]
fn a_command_lock_can_keep_remember_on() {
    let mut guard = guard("LK204-25", Serial, nvm());
    feed(&mut guard, "FE 93 01 FE CA F5 A0 40 FE 93 00 FE CA F5 A0 00 FE 4A").unwrap();
    assert_eq!(guard.changes.resaves.len(), 1);
}

#[test]
fn the_serial_number_needs_both_permissions_and_the_users_own_value() {
    let both = [Permission::Nvm, Permission::Irreversible];
    let given = || Some(Hex(vec![0x12, 0x34]));
    let attempt = |permits, bytes| feed(&mut guard("LK204-24-USB", Serial, permits), bytes);
    assert_eq!(attempt(Permits::new(&both, given()), "FE 34 12 34"), Ok(()));
    for (permits, bytes, complaint) in [
        (Permits::new(&both[..1], given()), "FE 34 12 34", "--allow irreversible"),
        (Permits::new(&both[1..], given()), "FE 34 12 34", "--allow nvm"),
        (Permits::new(&both, None), "FE 34 12 34", "--serial-number"),
        (Permits::new(&both, given()), "FE 34 12 35", "not \"12 34\""),
        (Permits::new(&both, given()), "FE 34 12", "in one step"),
    ] {
        assert!(attempt(permits, bytes).unwrap_err().contains(complaint), "{complaint}");
    }
}

#[test]
fn nothing_may_put_a_module_out_of_reach_or_onto_another_device() {
    for (model, link, bytes, complaint) in [
        ("LK204-25", Serial, "FE A4 05 00", "out of reach"),
        ("PK202-25", Serial, "FE 39 08", "out of reach"),
        ("LK204-25", I2c, "FE 33 A0", "not declared free"),
        ("LK204-25", I2c, "FE 33 00", "no host can reach"),
        ("LK204-24-USB", Serial, "FE 40 41 FE", "holds the byte FE"),
        ("PK202-25", Serial, "FE 34", "has no command FE 34"),
    ] {
        assert!(
            feed(&mut guard(model, link, Permits::everything()), bytes).unwrap_err().contains(complaint),
            "{bytes}"
        );
    }
}

#[test]
fn restoration_unlocks_first_and_puts_a_declared_lock_back_last() {
    let mut dut = dut("LK204-25", Serial, Permits::default());
    dut.found.lock = Some(0x10);
    let mut guard = dut.guard(nvm());
    feed(&mut guard, "FE 39 53").unwrap();
    assert_eq!(restoration(&guard), ["FE CB F5 A0 00", "FE 39 33", "FE CB F5 A0 10"]);
    assert_eq!(guard.changes.rates.iter().map(|rate| rate.get()).collect::<Vec<_>>(), [19_200, 11_905, 1200]);
}

#[test]
fn a_lock_is_lifted_by_the_command_that_set_it() {
    let mut guard = guard("LK204-25", Serial, nvm());
    feed(&mut guard, "FE CB F5 A0 40").unwrap();
    assert_eq!(
        (hex::format(&guard.wake()), restoration(&guard)),
        ("FE CB F5 A0 00".into(), vec!["FE CB F5 A0 00".into()])
    );
}

#[test]
fn any_half_sent_command_can_be_finished() {
    for begun in
        ["FE", "FE A4", "FE A4 00", "FE A4 FF", "FE 39", "FE 33", "FE CA F5", "FE C8", "FE C8 01 00 FF", "FE 40 41"]
    {
        let mut guard = guard("LK204-25", Serial, nvm());
        feed(&mut guard, begun).unwrap();
        let rest = hex::format(&guard.completion());
        assert!(feed(&mut guard, &rest).is_ok() && guard.is_idle(), "{begun}");
    }
}

#[test]
fn what_no_command_can_put_back_is_named() {
    let mut guard = guard("LK204-25", Serial, nvm());
    feed(&mut guard, "FE C1 01 00 00 00 00 00 00 00 00 00 FE 93 01 FE 7E 01").unwrap();
    assert_eq!(Vec::from_iter(guard.not_restored), ["auto repeat", "saved glyphs"]);
}

proptest! {
    #![proptest_config(seeded(400))]

    /// The emulator reads the manuals on its own, so it is an independent judge of what writes.
    #[test]
    fn nothing_that_passes_without_permission_writes_to_the_emulator(
        kind in prop::sample::select(&Kind::ALL[..]),
        steps in prop::collection::vec(prop::collection::vec(prop_oneof![Just(0xFE), Just(0x93), 0x30..0xD6u8, 0..3u8], 1..5), 1..120),
    ) {
        let mut guard = guard(kind.name(), Serial, Permits::default());
        let (mut module, mut now) = (Module::new(Build::new(kind, Serial)), ms(0));
        for piece in steps.iter().filter(|piece| guard.admit(piece).is_ok()) {
            module.serial_in(now, piece, 19_200.0);
            now += ms(50);
        }
        prop_assert_eq!(&module.status(now)["nvm-writes"], 0);
    }
}
