#!/usr/bin/env bash
# usage: ci/image/blind.sh ORBITEST PATCH...   (a release build)
# Builds the reference firmware with each bug, and says what catches it: the suites, or else three minutes of `explore`.
# Only a failed case counts. It exits with 1 if a bug is missed.
set -euo pipefail
orbitest=$(realpath "$1")
project=$(realpath "$(dirname "$0")/../..")
# shellcheck source=ci/lib.sh
source "$project/ci/lib.sh"
# shellcheck source=ci/image/lib.sh
source "$project/ci/image/lib.sh"
use_scratch

# first_failure FOLDER ARGUMENT...: prints the id of the first case that fails on the image in that folder, if one does.
first_failure() {
  local status=0
  rm -rf "$1/reports"
  "$orbitest" "${@:2}" --image "$1/build/firmware.elf" --board "$project/firmware/board.toml" --reports "$1/reports" \
    >"$1/log" 2>&1 || status=$?
  [ $status -ne 2 ] || fail "$(cat "$1/log")"
  [ $status -ne 1 ] || jq -r 'first(.cases[] | select(.verdict == "fail") | .id)' "$1"/reports/*/*/*/result.json
}

for patch in "${@:2}"; do
  bug=$(basename "$patch" .patch)
  wiring=$(sed -n 's/^Wiring: //p' "$patch")
  folder=$(mktemp -d -p "$scratch")
  build_with_bug "$patch" "$folder"
  finder=suites
  case=$(first_failure "$folder" run --fail-fast --wiring "$wiring")
  if [ -z "$case" ]; then
    finder=explore
    case=$(first_failure "$folder" explore --for 3min --seed 1 --wiring "$wiring")
  fi
  [ -n "$case" ] || finder=missed
  printf '%s\t%s\t%s\n' "$finder" "$bug" "$case" | tee -a "$scratch/outcomes"
done
cut -f1 "$scratch/outcomes" | sort | uniq -c
! grep -q ^missed "$scratch/outcomes"
