#!/usr/bin/env bash
# Fetches QEMU and Debian's amd64 kernel into target/debian for gpio-sim.sh, and builds gpio-sim, which Debian leaves out.
set -euo pipefail
cd "$(dirname "$0")/../.."
source ci/lib.sh
source ci/debian.sh
use_scratch
guest=$unpacked/gpio-sim
[ ! -d "$guest" ] || exit 0

update_lists
# Installing QEMU could replace a newer part of it that the machine has.
mapfile -t missing < <(apt-get -s install --no-install-recommends qemu-system-x86 | awk '$1 == "Inst" { print $2 ":amd64" }')
unpack qemu-x86 qemu-system-x86:amd64 "${missing[@]}"

headers=$(dependency linux-headers-amd64:amd64 linux-headers)
release=${headers#linux-headers-}
series=$(cut -d. -f1,2 <<<"$release")
unpack kernel-x86 busybox-static:amd64 "linux-image-$release:amd64" "linux-source-$series" "$headers:amd64" \
  "$(dependency "$headers:amd64" linux-headers)" "$(dependency "$headers:amd64" linux-kbuild):amd64"
kernel=$unpacked/kernel-x86

xz -dc -T0 "$kernel/usr/src/linux-source-$series.tar.xz" | tar -x -C "$scratch" --strip-components=3 \
  "linux-source-$series"/{drivers/gpio/gpio-sim.c,drivers/gpio/gpiolib.h,kernel/irq/irq_sim.c}
# irq_sim is meant to be built in, and a module cannot call irq_to_desc.
sed -i 's/handle_simple_irq(irq_to_desc(irqnum))/generic_handle_irq(irqnum)/' "$scratch/irq_sim.c"
printf '%s\n' 'obj-m := sim.o' 'sim-y := gpio-sim.o irq_sim.o' >"$scratch/Kbuild"
# The headers expect to be installed.
sed -i "s| /usr/src/| $kernel/usr/src/|" "$kernel/usr/src/$headers/Makefile"
make -s -C "$kernel/usr/src/$headers" M="$scratch" CONFIG_DEBUG_INFO_BTF_MODULES= modules

mkdir -p "$guest.part"
cp "$kernel/boot/vmlinuz-$release" "$guest.part/vmlinuz"
cp "$scratch/sim.ko" "$kernel/bin/busybox" "$kernel/lib/modules/$release/kernel/fs/configfs/configfs.ko" "$guest.part"
mv "$guest.part" "$guest"
rm -rf "$kernel"
