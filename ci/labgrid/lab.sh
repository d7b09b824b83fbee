#!/usr/bin/env bash
# A coordinator, an exporter and an emulated module, and what orbitest does with their place. check.sh starts this.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=ci/lib.sh
source "$here/../lib.sh"
[ -z "$(ip -o link show up)" ] || fail "this needs a private network: run check.sh"
use_scratch
cd "$scratch"
ip link set lo up
ip address add 127.0.0.2/8 dev lo
unset "${!LG_@}" {http,https,all,grpc}_proxy {HTTP,HTTPS,ALL}_PROXY
export XDG_STATE_HOME=$scratch/state LG_HOSTNAME=pi LG_USERNAME=ci

lab() { labgrid-client -x 127.0.0.1:20500 -p lcd-10 "$@"; }
holder_is() { [[ $(lab show) == *"  acquired: $1"$'\n'* ]] || fail "the holder should be $1: $(lab show)"; }
is_exported() { [[ $(lab resources 2>&1) == *NetworkSerialPort* ]]; }
is_off() { [ "$(tail -1 relay.log)" = off ]; }
is_on() { [ "$(tail -1 relay.log)" = on ] || fail "the power was left off"; }

# exits CODE WORDS ARGUMENT...
exits() {
  local code=0
  orbitest "${@:3}" --rack rack.toml >log 2>&1 || code=$?
  if [ "$code" != "$1" ] || ! grep -q "$2" log; then fail "orbitest ${*:3} gave $code, and not $1 with '$2': $(cat log)"; fi
}

# ends CODE SIGNAL...: a run gets these signals while it has the power off.
ends() {
  local code=0 run signal
  orbitest run dark.toml --rack rack.toml >log 2>&1 &
  run=$!
  eventually is_off || fail "the power never went off: $(cat log)"
  for signal in "${@:2}"; do kill "-$signal" "$run"; done
  wait "$run" 2>/dev/null || code=$?
  [[ $code == @($1) ]] || fail "after ${*:2} it gave $code: $(cat log)"
}

orbitest emulate LK204-25 --link port >/dev/null &
emulator=$!
socat TCP-LISTEN:8000,bind=127.0.0.1,fork,reuseaddr "EXEC:$here/relay.sh" 2>/dev/null &
labgrid-coordinator --listen 127.0.0.1:20500 >coordinator.log 2>&1 &
coordinator=$!
eventually lab create 2>/dev/null || fail "the coordinator did not start: $(cat coordinator.log)"
cat >exporter.yaml <<YAML
lcd:
  RawSerialPort: {port: "$(realpath port)", speed: 19200}
  outlet: {cls: NetworkPowerPort, model: simplerest, host: "http://127.0.0.1:8000/on/{value}", index: 0}
YAML
labgrid-exporter --coordinator 127.0.0.1:20500 --name pi --hostname 127.0.0.1 exporter.yaml >exporter.log 2>&1 &
eventually is_exported || fail "the exporter did not start: $(cat exporter.log)"
lab add-match 'pi/lcd/*'

cat >rack.toml <<'TOML'
format = 1
[[module]]
name = "slot-1"
serial = { port = "port" }
labgrid = { place = "lcd-10", coordinator = "127.0.0.1:20500" }
power = { kind = "labgrid", resource = "outlet", off-time = "10ms", boot-time = "300ms" }
TOML
cat >dark.toml <<'TOML'
format = 1
name = "dark"
[[case]]
name = "a long time with no power"
steps = [{ power = "off" }, { silence = "5min" }]
TOML

exits 0 "PASS (partial) 1 passed" run persistence --allow nvm --filter '*customer data*'
grep -q off relay.log || fail "labgrid never switched the power"
grep -q 'started ser2net' exporter.log || fail "the exporter never took its port: $(cat exporter.log)"
holder_is None
echo "ok: a run acquires the place, switches its power and releases it"

ends 143 TERM
is_on
holder_is None
ends '130|143' INT TERM
is_on
holder_is None
echo "ok: it is switched on and released after one signal, and after two"

ends 137 KILL
holder_is pi/ci
exits 0 "a killed run had left the labgrid place lcd-10" recover
is_on
holder_is None
echo "ok: recover releases what a killed run left"

lab acquire >/dev/null
exits 0 LK204-25 recover
holder_is pi/ci
LG_HOSTNAME=other exits 3 "is busy: pi/ci has it" run identity
(sleep 3 && lab release >/dev/null) &
LG_USERNAME=next exits 0 PASS run identity --wait 1min
holder_is None
echo "ok: a place that its user held stays held, and another user waits for it"

sed -i 's/"lcd-10"/"lcd-1"/' rack.toml
exits 3 "offers lcd-10" run identity
sed -i 's/"lcd-1"/"lcd-10"/' rack.toml
kill "$emulator" && wait "$emulator"
exits 3 "port does not exist" run identity
holder_is None
kill "$coordinator"
wait "$coordinator" || true
exits 3 "reaches the coordinator" run identity
echo "ok: part of a name, a missing port and a missing coordinator are errors"
