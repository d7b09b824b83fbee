//! The emulator's goldens and the simulator's source are compiled in, so a change to them has to start a rebuild.

fn main() {
    println!("cargo::rerun-if-changed=golden/emulator");
    println!("cargo::rerun-if-changed=harness/simulator");
}
