#!/usr/bin/env bash
# usage: ci/bench/index.sh ORBITEST
# Measures the memory and the time of `orbitest report` on many results. They are copies of two real ones.
set -euo pipefail
# shellcheck source=ci/bench/lib.sh
source "$(dirname "$0")/lib.sh"
cd "$scratch"

# multiply RESULT COUNT FOLDER: each copy has its own time. There are 4 machines, and a new build after every 20 runs.
multiply() {
  seq "$2" | awk -v folder="$3" '{ printf "%s/pi-%d/LK204-25/5.7/%d\n", folder, $1 % 4, $1 }' >places
  xargs mkdir -p <places
  awk 'FILENAME != "places" { lines[++last] = $0; next }
    {
      time = sprintf("%d-01-01T00:%02d:%02dZ", 2000 + FNR / 3600, FNR / 60 % 60, FNR % 60)
      file = $0 "/result.json"
      for (n = 1; n <= last; n++) {
        if (lines[n] ~ /^  "started"/) printf "\"started\": \"%s\",\n", time >file
        else if (lines[n] ~ /^    "label"/) printf "\"label\": \"b%d\",\n", FNR / 20 >file
        else print lines[n] >file
      }
      close(file)
    }' "$1" places
}

# measure NAME RESULT COUNT
measure() {
  local start
  multiply "$2" "$3" many
  start=$SECONDS
  figure "peak memory for $3 results of $1, MiB" "$(mebibytes "$orbitest" report many)" '<=' 64
  figure "and the time for their $(du -sm many | cut -f1) MB, s" "$SECONDS - $start"
  grep -q "<title>orbitest: $3 runs" many/index.html || fail "the index does not have $3 runs"
  rm -r many
}

"$orbitest" run --sim LK204-25 --wiring serial --reports whole >/dev/null
"$orbitest" run identity --sim LK204-25 --wiring serial --reports small >/dev/null
# With transcripts, 2,000 whole runs would fill a small disk. So those are measured with fewer.
sed -E 's/,"transcript":\[.*\]\}/}/' whole/*/*/*/result.json >brief.json
jq -e '.cases | length > 500' brief.json >/dev/null || fail "taking out the transcripts has spoiled the result"

measure "all suites" whole/*/*/*/result.json 20
measure "all suites, no transcripts" brief.json 2000
measure "one suite" small/*/*/*/result.json 2000
measure "one suite" small/*/*/*/result.json 50000
exit $((misses > 0))
