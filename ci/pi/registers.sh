#!/usr/bin/env bash
# usage: ci/pi/registers.sh ORBITEST
# Runs an x86-64 build of orbitest over the trapped GPIO registers of a Pi 4 and a Pi 5, and over a slow kernel bus.
# Time is virtual, so the load on this machine changes no figure. The preloaded library takes these settings:
#
#   PI                                 4 or 5
#   READ_NS, WRITE_NS, CLOCK_NS        the cost of a register's read and write, and of reading the clock
#   RISE_NS                            the time that a released line takes to read high
#   BYTE_GAP_US, TRANSACTION_GAP_US    the pauses that the module needs
#   BUS_KHZ, OVERHEAD_US               the true rate of /dev/i2c-1, and the cost of a call to it
#   HELD_PIN                           a pin that a kernel driver holds
#   REPORT                             a file for the times that the lines really had, as JSON
#
# shellcheck disable=SC2016  # The $names in single quotes are jq's.
set -euo pipefail
orbitest=$(realpath "$1")
cd "$(dirname "$0")/../.."
source ci/lib.sh
use_scratch
cc -O2 -shared -fPIC -o "$scratch/pi.so" ci/pi/stand_ins/{host,soc,slave,kernel_bus,module}.c
cd "$scratch"

pi_4=(PI=4 READ_NS=175)
pi_5=(PI=5 READ_NS=1000 WRITE_NS=25)

# on_pi EXIT-CODE SETTING... -- ARGUMENT...: leaves orbitest's output in `log`, and the stand-in's in `lines.json`.
on_pi() {
  local wanted=$1 settings=() code=0
  shift
  while [ "$1" != -- ]; do
    settings+=("$1")
    shift
  done
  shift
  rm -rf reports lines.json
  env "${settings[@]}" REPORT=lines.json XDG_STATE_HOME="$scratch" LD_PRELOAD="$scratch/pi.so" "$orbitest" "$@" >log 2>&1 || code=$?
  [ "$code" = "$wanted" ] || fail "${settings[*]} orbitest $* exits with $code, and not $wanted: $(cat log)"
}

# holds WHAT CONDITION: a jq condition on the first case's result, with the stand-in's report as $lines.
holds() {
  local measured='def measured(name): .measurements[] | select(.name == name);'
  jq -e --slurpfile all lines.json "$measured \$all[0] as \$lines | .cases[0] | $2" reports/*/*/*/result.json >/dev/null ||
    fail "$1: $(cat log lines.json)"
  echo "ok: $1"
}

# says WHAT WORDS
says() {
  grep -qE "$2" log || fail "$1: $(cat log)"
  echo "ok: $1"
}

# rack LINE...
rack() {
  printf '%s\n' 'format = 1' '[[module]]' 'name = "pi"' "$@" >rack.toml
}

# suite STEP
suite() {
  printf '%s\n' 'format = 1' 'name = "pi"' '[[case]]' 'name = "pi"' "steps = [$1]" >suite.toml
}

# check_clock NAME LEAST-KHZ SETTING...
check_clock() {
  suite '{ measure = "i2c-clock", hertz = 100000, trials = 5 }'
  on_pi 0 "${@:3}" -- run suite.toml --rack rack.toml
  holds "$1: the clock runs at $(jq '1e8 / .mean_period | round / 100' lines.json) kHz, and is reported so" \
    "(1e6 / \$lines.mean_period) as \$true | \$true >= $2 and (measured(\"clock rate\").value - \$true | fabs) < 0.2"
  holds "$1: no clock is too short" \
    '$lines.shortest_period >= 10000 and $lines.shortest_low >= 4700 and $lines.shortest_high >= 4000'
}

# check_delays NAME SETTING...
check_delays() {
  local documented=(run delays --filter '*documented byte delay*' --rack rack.toml)
  on_pi 0 "${@:2}" BYTE_GAP_US=590 -- "${documented[@]}" --vcd
  holds "$1: a module that needs 590 µs passes, with --vcd and no trial discarded" \
    '.verdict == "pass" and (measured("error rate").method | contains(" 0 discarded"))
      and (measured("delay between bytes") | .low > 610 and .high <= 625)'
  "$orbitest" capture i2c reports/*/*/*/bus.vcd --json >decoded.json
  jq -e '[.messages[] | select(.acked and .bytes == [254, 54, 254, 55, 254, 54, 254, 55])] | length >= 300' decoded.json >/dev/null ||
    fail "$1: the waveform lacks the trials"

  on_pi 1 "${@:2}" BYTE_GAP_US=660 -- "${documented[@]}"
  holds "$1: one that needs 660 µs fails" '.verdict == "fail" and (measured("delay between bytes") | .low >= 625 and .high < 635)'

  suite '{ measure = "shortest-i2c-delay", delay = "transaction", trials = 3 }'
  on_pi 0 "${@:2}" TRANSACTION_GAP_US=200 -- run suite.toml --rack rack.toml
  holds "$1: a need of 200 µs between transactions is found" \
    'measured("shortest delay between transactions") | .low <= 200 and 200 <= .high and .high - .low < 15'
}

rack 'i2c = { sda = 23, scl = 24 }'
check_clock "Pi 4" 99.5 "${pi_4[@]}"
check_clock "Pi 4, slow rise" 99.5 "${pi_4[@]}" RISE_NS=900
check_clock "Pi 5" 99.5 "${pi_5[@]}"
check_clock "Pi 5, quick reads" 99.5 "${pi_5[@]}" READ_NS=400
check_delays "Pi 4" "${pi_4[@]}"
check_delays "Pi 5" "${pi_5[@]}"

on_pi 3 "${pi_5[@]}" HELD_PIN=24 -- identify --rack rack.toml
says "a pin that a driver holds is refused" "GPIO 24 is held .*onewire@0"
jq -e '.register_writes == 0' lines.json >/dev/null || fail "a register was written for a bus with a held pin"

transaction_delay=(run delays --filter '*documented transaction delay*' --i2c 1)
on_pi 0 BUS_KHZ=62 -- "${transaction_delay[@]}"
holds "a kernel bus at 62 kHz passes a quick module" \
  '.verdict == "pass" and measured("delay between transactions").high <= 375'
on_pi 1 BUS_KHZ=62 TRANSACTION_GAP_US=450 -- "${transaction_delay[@]}"
holds "and fails a slow one" '.verdict == "fail" and measured("delay between transactions").low >= 375'
on_pi 4 BUS_KHZ=62 TRANSACTION_GAP_US=380 -- "${transaction_delay[@]}"
says "and does not pass one that is a little too slow" "runs at 62 kHz .*core_freq_min"
on_pi 4 BUS_KHZ=160 TRANSACTION_GAP_US=380 -- "${transaction_delay[@]}"
says "nor does a bus that is faster than it says" "runs at 160 kHz .*core_freq_min"
on_pi 4 BUS_KHZ=30 -- "${transaction_delay[@]}"
holds "at 30 kHz the case gives the cure, and discards no trial" \
  '(.reason | test("runs at 30 kHz .*core_freq_min")) and (measured("error rate").method | contains(" 0 discarded"))'

on_pi 0 BUS_KHZ=62 -- doctor --i2c 1
says "doctor names a scaled clock" "note .*runs at 62 kHz and not 100"
says "and the cure for having no real-time priority" "LimitRTPRIO=1"
on_pi 0 BUS_KHZ=100 -- doctor --i2c 1
says "doctor accepts a true clock" "ok .*runs at 100 kHz"
