#!/usr/bin/env bash
# usage: ci/sample-report.sh ORBITEST
# Makes reports/sample again: a report on an emulated module with planted faults, and its picture for the README.
set -euo pipefail
orbitest=$(realpath "$1")
cd "$(dirname "$0")/.."
source ci/lib.sh
sample=$PWD/reports/sample
use_scratch
cd "$scratch"

run=("$orbitest" run identity screen keypad baud debounce delays --sim LK204-25 --wiring serial --noise realistic)
"${run[@]}" >/dev/null
"${run[@]}" --firmware 5.8 --fault ignored:4C --assume crystal-error=1.2 --assume line-feed-returns >/dev/null || [ $? -eq 1 ]
mkdir -p "$sample"
cp reports/*/5.8/*/report.html "$sample"
# Chromium does not start as root with its sandbox.
as_root=()
[ "$(id -u)" -ne 0 ] || as_root=(--no-sandbox)
chromium --headless "${as_root[@]}" --disable-background-networking --hide-scrollbars --user-data-dir="$scratch/profile" \
  --window-size=1280,1500 --screenshot="$sample/report.png" "$sample/report.html" 2>/dev/null
