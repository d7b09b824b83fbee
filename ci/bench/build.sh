#!/usr/bin/env bash
# usage: ci/bench/build.sh [release] [test]
# Prints the CPU time of a clean `cargo build --release` and of a clean `cargo test`, or of the one that is named.
# Each builds in an empty folder of its own, so target/ is left as it is.
set -euo pipefail
cd "$(dirname "$0")/../.."
source ci/lib.sh
use_scratch
# A compiler cache would hide the work.
export RUSTC_WRAPPER=
cargo fetch --quiet --locked

# measure NAME CARGO_ARGUMENT...
measure() {
  local TIMEFORMAT='%U %S %R'
  { time CARGO_TARGET_DIR=$scratch/$1 cargo "${@:2}" --locked >"$scratch/log" 2>&1; } 2>"$scratch/time" ||
    fail "$(tail -40 "$scratch/log")"
  awk -v name="cargo ${*:2}" '{ printf "%-22s %5.0f CPU s, %5.0f s by the clock\n", name, $1 + $2, $3 }' "$scratch/time"
  rm -rf "${scratch:?}/$1"
}

[ $# -gt 0 ] || set -- release test
for name in "$@"; do
  case $name in
    release) measure release build --release ;;
    test) measure test test ;;
    *) fail "unknown build '$name': name release or test" ;;
  esac
done
