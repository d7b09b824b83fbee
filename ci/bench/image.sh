#!/usr/bin/env bash
# usage: ci/bench/image.sh ORBITEST   (a release build)
# Times all suites without `slow` on the reference firmware, and the simulator's speed on a sketch that polls.
set -euo pipefail
# shellcheck source=ci/bench/lib.sh
source "$(dirname "$0")/lib.sh"
project=$PWD images=$PWD/harness/tests/images
cd "$scratch"
export XDG_CACHE_HOME=$scratch/cache

make --silent -C "$project/firmware" BUILD="$scratch"
make --silent -C "$images" BUILD="$scratch"
reference=(--image firmware.elf --board "$project/firmware/board.toml")
sketch=(--image sketch.elf --board "$images/sketch/board.toml")

# seconds ARGUMENT...: of a run that has to pass, by the wall clock.
seconds() {
  rm -rf reports
  /usr/bin/time -o elapsed -f %e "$orbitest" run "$@" >run.log || fail "$(cat run.log)"
  cat elapsed
}

# speed ARGUMENT...: the rig's time over the wall clock's.
speed() {
  "$orbitest" identify "${sketch[@]}" >/dev/null
  local elapsed
  elapsed=$(seconds "$@")
  echo "$(jq .seconds reports/*/*/*/result.json) / $elapsed"
}

first_use=$(seconds identity "${reference[@]}")
figure "a first run, which builds the simulator, s" "$first_use"
for wiring in serial i2c; do
  elapsed=$(seconds --without-tag slow --wiring $wiring "${reference[@]}")
  figure "all suites on the reference firmware, $wiring, s" "$elapsed" "<" 60
done
polling=(debounce --filter '*/default' --filter '*/shortest press' "${sketch[@]}")
with_shortcuts=$(speed "${polling[@]}")
figure "a sketch that polls, times real time" "$with_shortcuts"
without=$(CFLAGS=-DNO_SHORTCUTS speed "${polling[@]}")
figure "the same with every instruction executed" "$without"
exit $((misses > 0))
