#!/usr/bin/env bash
# Installs the linters and tools that .ci/run uses. `cargo test` itself needs only Rust and a C compiler.
set -euo pipefail
cd "$(dirname "$0")/.."
source ci/lib.sh

apt_get update
missing=()
for package in gcc make shellcheck cppcheck jq sigrok-cli socat chromium; do
  command -v "$package" >/dev/null || missing+=("$package")
done
for package in make patch procps gcc-avr avr-libc binutils-avr libsimavr-dev arduino-core-avr fonts-dejavu-core; do
  dpkg-query --showformat '${Status}' --show "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
done
command -v aarch64-linux-gnu-gcc >/dev/null || missing+=(gcc-aarch64-linux-gnu libc6-dev-arm64-cross)
# The kernel's objtool needs it, to build gpio-sim.
[ -e /usr/lib/x86_64-linux-gnu/libelf.so.1 ] || missing+=(libelf1)
command -v pdftotext >/dev/null || missing+=(poppler-utils)
command -v xz >/dev/null || missing+=(xz-utils)
[ -x /usr/sbin/ip ] || command -v ip >/dev/null || missing+=(iproute2)
/usr/bin/python3 -m junitparser --version >/dev/null 2>&1 || missing+=(python3-junitparser)
python3 -m ensurepip --version >/dev/null 2>&1 || missing+=(python3-venv)
[ ${#missing[@]} -eq 0 ] || apt_get -o DPkg::Lock::Timeout=600 install -y --no-install-recommends "${missing[@]}" >/dev/null

cargo fmt --version >/dev/null || rustup component add rustfmt
cargo clippy --version >/dev/null || rustup component add clippy
