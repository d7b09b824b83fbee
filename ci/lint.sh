#!/usr/bin/env bash
# Formatting, lints and type checks, for every language in the project.
set -euo pipefail
cd "$(dirname "$0")/.."
source ci/lib.sh

cargo fmt --check
# Clippy runs the compiler's type check too.
cargo clippy --locked --all-targets --all-features -- -D warnings
shellcheck -x .ci/run ci/*.sh ci/*/*.sh harness/tests/cli/shims/*.sh
cc -fsyntax-only -Wall -Wextra -Wconversion -Werror harness/tests/cli/shims/*.c ci/pi/stand_ins/*.c
cppcheck --quiet --error-exitcode=1 --enable=warning,portability harness/tests/cli/shims ci/pi/stand_ins
cc -fsyntax-only -Wall -Wextra -Wconversion -Werror harness/simulator/avr/*.c
# The firmwares get the compiler's warnings when ci/image/check.sh builds them.
cppcheck --quiet --error-exitcode=1 --enable=warning,portability harness/simulator harness/tests/images firmware
tools=$(from_pypi playwright -r ci/browser/requirements.txt)
"$tools/ruff" check --quiet --no-cache ci/browser
"$tools/ruff" format --quiet --no-cache --check --line-length 120 ci/browser
"$tools/mypy" --strict --no-error-summary --cache-dir target/tools/mypy-cache ci/browser
