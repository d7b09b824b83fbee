#!/usr/bin/env bash
# usage: ci/bench/queries.sh ORBITEST
# Times 1,000 one-query cases, with all reports, beside a bare C loop and pytest on the same port.
set -euo pipefail
# shellcheck source=ci/bench/lib.sh
source "$(dirname "$0")/lib.sh"
python=$(from_pypi pytest pytest pyserial)
cd "$scratch"
unset PYTHONDONTWRITEBYTECODE PYTHONUNBUFFERED
start_responder
cc -O2 -o floor "$bench/floor.c"
cp "$bench/test_queries.py" .
queries 1000

ours="$orbitest run 1000.toml --port port"
theirs="$python/pytest -q --junitxml=junit.xml test_queries.py"
[[ $($ours) == *"PASS (partial) 1000 passed"* && $($theirs) == *"1000 passed"* ]] || fail "a run did not pass"
read -r floor_time orbitest_time pytest_time < <(medians 21 "./floor port 1000" "$ours" "$theirs")
figure "C loop, s" "$floor_time"
figure "orbitest, s" "$orbitest_time"
figure "pytest, s" "$pytest_time"
figure "orbitest ÷ C loop" "$orbitest_time / $floor_time" '<=' 1.5
figure "pytest ÷ orbitest" "$pytest_time / $orbitest_time" '>=' 10
figure "orbitest's peak memory, MiB" "$(mebibytes "$orbitest" run 1000.toml --port port)" '<=' 20
exit $((misses > 0))
