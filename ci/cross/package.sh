#!/usr/bin/env bash
# usage: ci/cross/package.sh NATIVE ARM64 FOLDER
# Makes FOLDER/orbitest_VERSION_arm64.deb. Its man pages and completions come from the binary that runs here.
set -euo pipefail
native=$(realpath "$1") arm64=$(realpath "$2") folder=$(realpath "$3")
cd "$(dirname "$0")/../.."
source ci/lib.sh
use_scratch

version=$("$native" --version | cut -d' ' -f2)
root=$scratch/root share=$scratch/root/usr/share
mkdir -p "$root"/{DEBIAN,usr/bin} "$share"/{bash-completion/completions,zsh/vendor-completions,fish/vendor_completions.d}
aarch64-linux-gnu-strip -o "$root/usr/bin/orbitest" "$arm64"
"$native" completions bash >"$share/bash-completion/completions/orbitest"
"$native" completions zsh >"$share/zsh/vendor-completions/_orbitest"
"$native" completions fish >"$share/fish/vendor_completions.d/orbitest.fish"
"$native" man "$share/man/man1"
gzip -9n "$share"/man/man1/*
install -D -m 644 LICENSE "$share/doc/orbitest/copyright"
libc=$(aarch64-linux-gnu-readelf --version-info "$root/usr/bin/orbitest" | grep -oP 'GLIBC_\K[0-9.]+' | sort -V | tail -1)
cat >"$root/DEBIAN/control" <<CONTROL
Package: orbitest
Version: $version
Architecture: arm64
Maintainer: The orbitest project
Depends: libc6 (>= $libc), libgcc-s1
Suggests: sigrok-cli, gcc, libc6-dev, libsimavr-dev
Section: electronics
Priority: optional
Description: conformance and timing harness for Matrix Orbital character displays
CONTROL
dpkg-deb --root-owner-group --build "$root" "$folder/orbitest_${version}_arm64.deb"
