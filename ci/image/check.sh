#!/usr/bin/env bash
# usage: ci/image/check.sh ORBITEST
# Runs orbitest on firmware images: the reference firmware and its planted bugs, an Arduino sketch, and a probe that
# holds the simulated chip to its data sheet.
set -euo pipefail
orbitest=$(realpath "$1")
cd "$(dirname "$0")/../.."
source ci/lib.sh
project=$PWD images=$PWD/harness/tests/images
use_scratch
cd "$scratch"
export XDG_CACHE_HOME=$scratch/cache XDG_STATE_HOME=$scratch/state

make --silent -C "$project/firmware" BUILD="$scratch"
make --silent -C "$images" -j "$(nproc)" BUILD="$scratch"
reference=(--image firmware.elf --board "$project/firmware/board.toml")
sketch=(--image sketch.hex --board "$images/sketch/board.toml")
probe=(--image probe.elf --board "$images/probe/board.toml")

# run NAME EXIT_CODE ARGUMENT...: the reports go to NAME/, and what is printed to NAME.log.
run() {
  local status=0
  "$orbitest" run --reports "$1" "${@:3}" >"$1.log" 2>&1 || status=$?
  [ $status -eq "$2" ] || fail "$1 gave exit code $status and not $2: $(cat "$1.log")"
}

# holds NAME CONDITION: of that run's result.
holds() {
  jq -e "$2" "$1"/*/*/*/result.json >/dev/null || fail "in $1, this is not so: $2"$'\n'"$(cat "$1.log")"
}

says() { grep -qF -- "$2" "$1.log" || fail "$1 does not say \"$2\": $(cat "$1.log")"; }

# Every verdict, measurement and byte, with its time.
cases_of() { jq -c '[.cases, .opening, .seconds]' "$1"/*/*/*/result.json; }

check_the_reference() {
  run "$1" 0 "${reference[@]}" --wiring "$1" --without-tag slow
  holds "$1" '[.cases[] | select(.verdict == "pass")] | length > 300'
  holds "$1" '.warnings == [] and .memory.eeprom.writes > 0'
  holds "$1" ".module | .simulated and .origin == \"image\" and .image.sha256 == \"$(sha256sum <firmware.elf | cut -c-64)\""
  echo "the reference firmware passes on $1"
}

check_the_chip() {
  run chip 0 "$images/probe/chip.toml" "${probe[@]}"
  holds chip 'all(.cases[]; .verdict == "pass") and .memory.eeprom.writes == 2 and .warnings == []'
  run mishaps 1 "$images/probe/mishaps.toml" "${probe[@]}"
  # shellcheck disable=SC2016
  holds mishaps 'all(.cases[]; (.id | ltrimstr("mishaps/")) as $pattern | .verdict == "fail" and (.reason | test($pattern)))'
  run held-bus 3 identity "${probe[@]}" --wiring i2c
  says held-bus "it held SCL low"
  echo "the chip keeps to its data sheet, and each crash, reset and hang is named"
}

check_the_sketch() {
  local filters=() filter
  for filter in 'identity/*' 'storage/*' 'outputs/* alone' 'keypad/key * once' 'screen/with scroll on*' 'screen/glyph 0 *' \
    'persistence/customer data is kept' 'baud/current rate'; do
    filters+=(--filter "$filter")
  done
  run "sketch-$1" 0 "${filters[@]}" "${sketch[@]}" --wiring "$1"
  holds "sketch-$1" '[.cases[] | select(.verdict == "pass") | .id | split("/")[0]] | unique | length >= 6'
  echo "the Arduino sketch passes on $1, in what it implements"
}

check_the_baud_rate() {
  # Arduino's divisor for 19200 is 103, at double speed.
  holds sketch-serial '.cases[] | select(.id == "baud/current rate") | .measurements[0]
    | .low <= 16e6 / 8 / 104 and 16e6 / 8 / 104 <= .high and .high - .low < 19.2'
}

check_that_runs_repeat() {
  local short=(identity outputs screen --filter 'identity/*' --filter 'outputs/output 1 *' --filter '*with scroll on*')
  for image in sketch reference; do
    local -n target=$image
    run "$image-quick" 0 "${short[@]}" "${target[@]}"
    CFLAGS=-DNO_SHORTCUTS run "$image-plain" 0 "${short[@]}" "${target[@]}"
    [ "$(cases_of "$image-quick")" = "$(cases_of "$image-plain")" ] || fail "the shortcuts change a run on the $image"
  done
  echo "a run repeats to the microsecond, with the shortcuts and without"
}

check_goldens_and_racks() {
  printf 'format = 1\nmcu = "atmega324p"\nclock = 16000000\n' >bare.toml
  printf 'format = 1\n[[module]]\nname = "next"\nimage = "firmware.hex"\nboard = "bare.toml"\n' >rack.toml
  run rack 0 identity keypad --rack rack.toml
  holds rack '.module.slot == "next" and any(.cases[]; .missing == ["keys"])'
  holds rack '[.cases[].golden.status | values] | unique == ["new"]'
  "$orbitest" golden accept rack/*/*/*/result.json >/dev/null
  [ -f golden/image/LK204-25/5.7/serial/identity.snap ] || fail "the goldens are not under golden/image"
  run strict 0 identity --rack rack.toml --strict

  run wrong-elf 2 --image probe.elf --board bare.toml
  says wrong-elf "was built for the atmega164p"
  run wrong-hex 2 --image sketch.hex --board bare.toml
  says wrong-hex "was built for another processor"
  echo "an image works in a rack, has goldens of its own, and is refused on another processor"
}

check_the_console() {
  printf '%s\n' read-version '"Hi"' screen 'press 1 1' |
    "$orbitest" console "${reference[@]}" --save session.toml >console.log 2>&1 || fail "the console failed: $(cat console.log)"
  says console "│Hi "
  says console "key 1,1 down"
  run session 0 session.toml "${reference[@]}"
  echo "a console session on an image passes as a suite"
}

simulator_of() { pgrep --parent "$1" avr-simulator; }
is_gone() { [[ $(ps -o stat= -p "$1") != [^Z]* ]]; }

check_that_no_simulator_is_left() {
  local signal pid simulator
  for signal in TERM KILL; do
    "$orbitest" run identity --repeat 1000000 --reports "$signal" "${reference[@]}" >/dev/null 2>&1 &
    pid=$!
    simulator=$(eventually simulator_of $pid) || fail "no simulator started"
    kill -"$signal" $pid
    wait $pid 2>/dev/null || true
    eventually is_gone "$simulator" || fail "the simulator outlived SIG$signal"
  done
  echo "no simulator outlives orbitest"
}

check_the_chip
{
  check_the_reference i2c
  check_the_sketch i2c
} &
beside=$!
check_the_reference serial
check_the_sketch serial
check_the_baud_rate
wait $beside
check_that_runs_repeat
check_goldens_and_racks
check_the_console
check_that_no_simulator_is_left
"$project/ci/image/bugs.sh" "$orbitest"
echo "images were checked in $SECONDS s"
