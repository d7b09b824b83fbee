#!/usr/bin/env bash
# usage: ci/browser.sh ORBITEST [FOLDER]
# Tests the pages in headless Chromium: wide, narrow and printed. With FOLDER, it leaves their pictures there.
set -euo pipefail
orbitest=$(realpath "$1")
pictures=${2:+$(realpath "$2")}
cd "$(dirname "$0")/.."
source ci/lib.sh
tools=$(from_pypi playwright -r ci/browser/requirements.txt)
check=$PWD/ci/browser/check_pages.py
use_scratch
export XDG_STATE_HOME=$scratch
cd "$scratch"

# run NAME EXIT ARGUMENT...: the run's page can then be found as NAME/report.html.
run() {
  local status=0
  "$orbitest" run "${@:3}" --sim LK204-25 --wiring serial --reports runs >"$1.log" 2>&1 || status=$?
  [ $status -eq "$2" ] || fail "the run '$1' exited with $status: $(cat "$1.log")"
  ln -s "$(grep -o 'runs/LK204-25/[^/]*/[^/ ]*' "$1.log" | tail -1)" "$1"
}

# 200 failures: 120 of one query, 79 of another, and one whose name is hostile to a page and to a shell.
write_suite() {
  printf 'format = 1\nname = "<i>house"\n'
  # shellcheck disable=SC2046
  printf '[[case]]\nname = "type %s"\nchecks = ["read-module-type"]\nsteps = [{ send = "FE 37" }, { expect = "01" }]\n' $(seq 120)
  # shellcheck disable=SC2046
  printf '[[case]]\nname = "poll %s"\nchecks = ["poll-key"]\nsteps = [{ send = "FE 26" }, { expect = "41" }]\n' $(seq 79)
  cat <<'END'
[[case]]
name = "<script>document.title='taken'</script><img src=x>  it's $(touch taken) [*?] \u00A0\u001B </pre>"
section = "\"><img src=x>"
steps = [{ text = "<b>" }, { screen = ["</b>"] }]
END
}
write_suite >"it's here.toml"
printf 'format = 1\n[[waiver]]\ncase = "<i>house/type *"\nmodel = "LK204-25"\nfirmware = ">=5.0"\nreason = "<u>known"\n' >waivers.toml

run earlier 0 identity screen debounce
run clean 0 identity screen debounce --firmware 5.8
run failing 1 "it's here.toml" identity --firmware 5.9
# As many things as can stand in the answer at once.
run crowded 1 "it's here.toml" identity screen --firmware 5.9 --label "rc2-$(printf 'x%.0s' $(seq 36))" \
  --waivers waivers.toml --without-tag "$(printf 'no-such-tag-%.0s' $(seq 30))" --require keypad --shard 1/2 --fail-fast
"$orbitest" report runs >/dev/null
"$orbitest" compare clean failing --html comparison.html >/dev/null || [ $? -eq 1 ]

mkdir bin
ln -s "$orbitest" bin/orbitest
PATH=$PWD/bin:$PATH "$tools/python" "$check" ${pictures:+"$pictures"}
echo "the pages hold in Chromium: wide, narrow and printed ($SECONDS s)"
