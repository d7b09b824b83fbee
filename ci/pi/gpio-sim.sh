#!/usr/bin/env bash
# usage: ci/pi/gpio-sim.sh ORBITEST
# Boots an x86-64 build of orbitest on Debian's kernel, whose gpio-sim plays the GPIO controller of a Pi 4, and runs
# gpio-sim-init.sh there. The guest's clock counts instructions, so the load on this machine changes no figure.
set -euo pipefail
orbitest=$(realpath "$1")
cd "$(dirname "$0")/../.."
source ci/lib.sh
source ci/debian.sh
use_scratch
ci/pi/gpio-sim-kernel.sh
guest=$unpacked/gpio-sim qemu=$unpacked/qemu-x86

root=$scratch/root
mkdir -p "$root"/{bin,dev,proc,sys,tmp}
cp "$guest/busybox" "$root/bin"
cp "$guest"/*.ko "$root"
install ci/pi/gpio-sim-init.sh "$root/init"
strip -o "$root/bin/orbitest" "$orbitest"
cc -O2 -o "$root/bin/signals" ci/pi/stand_ins/{signals,module}.c
cp "$(command -v jq)" "$root/bin"
ldd "$root"/bin/{orbitest,signals,jq} | grep -oE '/[^ ]+ \(' | cut -d' ' -f1 | sort -u | xargs cp -L --parents -t "$root"
(cd "$root" && find . | "$guest/busybox" cpio -o -H newc 2>/dev/null) >"$scratch/initrd"

export LD_LIBRARY_PATH=$qemu/usr/lib/x86_64-linux-gnu:$qemu/lib/x86_64-linux-gnu
export QEMU_MODULE_DIR=$qemu/usr/lib/x86_64-linux-gnu/qemu
# What the machine has installed already was not unpacked.
firmware=(-L "$qemu/usr/share/qemu" -L "$qemu/usr/share/seabios" -L /usr/share/qemu -L /usr/share/seabios)
timeout 900 "$qemu/usr/bin/qemu-system-x86_64" "${firmware[@]}" \
  -accel tcg -icount shift=0,sleep=off -m 512 -nodefaults -nic none -display none -serial stdio -no-reboot \
  -kernel "$guest/vmlinuz" -initrd "$scratch/initrd" \
  -append "console=ttyS0 panic=-1 loglevel=1 mitigations=off cryptomgr.notests" </dev/null | tee "$scratch/console"
if grep -q "NOT OK" "$scratch/console" || ! grep -q "all checks ran" "$scratch/console"; then fail "over gpio-sim"; fi
