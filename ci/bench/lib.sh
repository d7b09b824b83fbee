# shellcheck shell=bash
# What queries.sh, scale.sh and image.sh share. Each takes a release build, and prints a figure and its target on each line.

# shellcheck disable=SC2034
orbitest=$(realpath "$1")
cd "$(dirname "$0")/../.." || exit
source ci/lib.sh
bench=$PWD/ci/bench
{ command -v hyperfine && command -v /usr/bin/time; } >/dev/null || apt_get install -y hyperfine time >/dev/null
use_scratch
export XDG_STATE_HOME=$scratch
misses=0

# A pseudo-terminal at ./port that answers at once.
start_responder() {
  cc -O2 -o responder "$bench/responder.c" -lutil
  ./responder "$PWD/port" &
  eventually test -e port || fail "the responder did not start"
}

# queries COUNT: writes COUNT.toml, with each case written out in full.
queries() {
  printf 'format = 1\nname = "queries"\n' >"$1.toml"
  # shellcheck disable=SC2046
  printf '[[case]]\nname = "query %s"\nsteps = [{ send = "FE 37" }, { expect = "09" }]\n' $(seq "$1") >>"$1.toml"
}

# medians ROUNDS COMMAND...: in seconds. The commands take turns, so that a busy spell costs them alike.
medians() {
  for _ in $(seq "$1"); do
    hyperfine --shell=none --runs 1 --export-json round.json "${@:2}" >/dev/null
    jq -c '[.results[].median]' round.json
  done | jq -rs 'transpose | map(sort | .[length / 2 | floor]) | join(" ")'
}

# mebibytes COMMAND...: its peak memory.
mebibytes() {
  /usr/bin/time -o peak -f %M "$@" >/dev/null
  awk '{ print $1 / 1024 }' peak
}

# figure NAME EXPRESSION [COMPARISON TARGET]
figure() {
  awk "BEGIN { value = $2; met = ${3:+value $3} ${4:-1}
    printf \"%-58s %9.3f  %s\n\", \"$1\", value, \"${3:+target $3 $4}\" (met ? \"\" : \": MISSED\"); exit !met }" ||
    misses=$((misses + 1))
}
