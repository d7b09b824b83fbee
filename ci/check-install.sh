#!/usr/bin/env bash
# A binary installed from the package, or from git, has to work with nothing beside it.
set -euo pipefail
cd "$(dirname "$0")/.."
source ci/lib.sh
project=$PWD
use_scratch
make --silent -C firmware BUILD="$scratch/firmware"
cp firmware/board.toml "$scratch/firmware"

# check NAME SOURCE...
check() {
  # What is built in does not depend on the profile, so this takes the one that builds fastest.
  CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=false \
    cargo install --quiet --locked --debug --target-dir "$project/target/install" --root "$scratch/$1" "${@:2}"
  rm -rf "$scratch/source" "$scratch/empty"
  mkdir "$scratch/empty"
  (
    cd "$scratch/empty"
    PATH=$scratch/$1/bin:$PATH
    # An unoptimised build is slow, so one model takes every suite, and every model takes one.
    orbitest run --sim LK204-25 --wiring serial --strict >run.log || fail "installed from $1: $(tail -20 run.log)"
    orbitest run identity --sim --strict >run.log || fail "installed from $1: $(tail -20 run.log)"
    # With a cache of its own, it has to build the simulator from the source that it carries.
    XDG_CACHE_HOME=$PWD/cache orbitest run identity --image ../firmware/firmware.elf --board ../firmware/board.toml >run.log ||
      fail "installed from $1, on an image: $(tail -20 run.log)"
    orbitest man man
    grep -q -- 'strict' man/orbitest-run.1 || fail "the man page lacks an option"
    bash -c "$(orbitest completions bash); complete -p orbitest" >/dev/null || fail "bash did not take the completions"
  )
  echo "installed from $1, it runs in an empty folder"
}

cargo package --quiet --locked --allow-dirty --no-verify --target-dir "$scratch/packed"
mkdir "$scratch/source"
tar -xzf "$scratch"/packed/package/orbitest-*.crate -C "$scratch/source" --strip-components 1
check package --path "$scratch/source"

# A repository of its own, so that the check sees uncommitted work, and works in a shallow clone.
mkdir "$scratch/repository"
tar -c --exclude=./target --exclude=./.git --exclude=./reports . | tar -x -C "$scratch/repository"
git -C "$scratch/repository" init --quiet
git -C "$scratch/repository" add --all
git -C "$scratch/repository" -c user.name=orbitest -c user.email=orbitest@invalid commit --quiet --no-gpg-sign --message check
check git --git "file://$scratch/repository"
