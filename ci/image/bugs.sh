#!/usr/bin/env bash
# usage: ci/image/bugs.sh ORBITEST [PATCH...]
# Builds the reference firmware with each planted bug. The case that its patch names has to fail, for the reason named.
set -euo pipefail
orbitest=$(realpath "$1")
project=$(realpath "$(dirname "$0")/../..")
# shellcheck source=ci/lib.sh
source "$project/ci/lib.sh"
# shellcheck source=ci/image/lib.sh
source "$project/ci/image/lib.sh"

if [ $# -eq 1 ]; then
  printf '%s\0' "$project"/firmware/bugs/*.patch | xargs -0 -n 3 -P "$(nproc)" "$0" "$orbitest"
  exit
fi
use_scratch

# field PATCH NAME
field() { sed -n "s/^$2: //p" "$1"; }

for patch in "${@:2}"; do
  bug=$(basename "$patch" .patch) case=$(field "$patch" Case)
  folder=$scratch/$bug
  mkdir "$folder"
  build_with_bug "$patch" "$folder"

  status=0
  "$orbitest" run "${case%%/*}" --filter "$case" --wiring "$(field "$patch" Wiring)" --reports "$folder/reports" \
    --image "$folder/build/firmware.elf" --board "$project/firmware/board.toml" >"$folder/log" 2>&1 || status=$?
  [ $status -eq 1 ] || fail "$bug gave exit code $status: $(cat "$folder/log")"
  jq -e --arg suite "${case%%/*}/" --arg reason "$(field "$patch" Reason)" \
    'any(.cases[]; (.id | startswith($suite)) and .verdict == "fail" and (.reason | test($reason)))' \
    "$folder"/reports/*/*/*/result.json >/dev/null || fail "$bug failed for another reason: $(cat "$folder/log")"
  echo "$bug fails $case"
done
