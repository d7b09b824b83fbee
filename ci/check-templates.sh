#!/usr/bin/env bash
# Holds the CI templates to their services' schemas, which check-jsonschema carries.
set -euo pipefail
cd "$(dirname "$0")/.."
source ci/lib.sh

tools=$(from_pypi check-jsonschema 'check-jsonschema>=0.30,<1')
"$tools/check-jsonschema" --builtin-schema vendor.github-workflows ci/templates/github*.yml
"$tools/check-jsonschema" --builtin-schema vendor.gitlab-ci ci/templates/gitlab*.yml
