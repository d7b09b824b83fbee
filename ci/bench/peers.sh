#!/usr/bin/env bash
# usage: ci/bench/peers.sh ORBITEST
# Times 1,000 one-query cases, with all reports, beside a bare C loop and pytest on the same port.
set -euo pipefail
# shellcheck source=ci/bench/lib.sh
source "$(dirname "$0")/lib.sh"
python=$(from_pypi pytest -c "$peers/requirements.txt" pytest pyserial)
cd "$scratch"
unset PYTHONDONTWRITEBYTECODE PYTHONUNBUFFERED
start_responder
cc -O2 -o floor "$peers/floor.c"
"$python/python" "$peers/generate.py" . "$PWD/port" 1000
queries 1000

ours="$orbitest run 1000.toml --port port"
theirs="$python/pytest -q --junitxml=junit.xml test_suite.py"
[[ $($ours) == *"PASS (partial) 1000 passed"* && $($theirs) == *"1000 passed"* ]] || fail "a run did not pass"
read -r c orbitest_time pytest < <(medians 21 "./floor port 1000" "$ours" "$theirs")
figure "C loop, s" "$c"
figure "orbitest, s" "$orbitest_time"
figure "pytest, s" "$pytest"
figure "orbitest ÷ C loop" "$orbitest_time / $c" '<=' 2
figure "pytest ÷ orbitest" "$pytest / $orbitest_time" '>=' 10
figure "orbitest's peak memory, MiB" "$(mebibytes "$orbitest" run 1000.toml --port port)" '<=' 20
exit $((misses > 0))
