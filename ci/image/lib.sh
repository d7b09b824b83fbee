# shellcheck shell=bash
# For the scripts beside this file.

# build_with_bug PATCH FOLDER: leaves the reference firmware, with that bug, in FOLDER/build/firmware.elf.
build_with_bug() {
  local firmware
  firmware=$(dirname "${BASH_SOURCE[0]}")/../../firmware
  cp "$firmware"/{*.[ch],Makefile} "$2"
  patch --silent -p1 --directory "$2" <"$1"
  make --silent -C "$2" build/firmware.elf
}
