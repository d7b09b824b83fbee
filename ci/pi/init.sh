#!/bin/busybox sh
# shellcheck shell=dash
# The emulated Pi's first process. It prints "ok" or "NOT OK" for each check, and then reboots, which ends QEMU.
/bin/busybox --install -s /bin
export PATH=/bin:/usr/bin HOME=/tmp
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
while read -r module; do insmod "/modules/$module"; done </modules/order
cd /tmp || exit

for _ in $(seq 300); do
  adapter=$(grep -ls i2c-tiny-usb /sys/class/i2c-dev/*/name | cut -d/ -f5)
  [ -e /dev/ttyUSB0 ] && [ -n "$adapter" ] && break
  sleep 0.1
done

# check NAME EXIT-CODE WORDS ARGUMENT...
check() {
  local name="$1" wanted="$2" words="$3"
  shift 3
  orbitest "$@" >log 2>&1
  if [ $? = "$wanted" ] && grep -q "$words" log; then echo "ok: $name"; else echo "NOT OK: $name" && cat log; fi
}

# rack LINE...
rack() {
  printf '%s\n' 'format = 1' '[[module]]' 'name = "pi"' "$@" >rack.toml
}

# suite STEPS
suite() {
  printf '%s\n' 'format = 1' 'name = "pi"' '[[case]]' 'name = "pi"' "steps = [$1]" >suite.toml
}

# The level of GPIO 17, as the SoC's own register has it.
level() {
  echo $(($(devmem 0x3F200034) >> 17 & 1))
}

check "the built-in emulator" 0 "PASS" run identity keypad --sim LK204-25 --strict
check "suites through ftdi_sio" 0 "PASS" run identity framing --port /dev/ttyUSB0
check "a change of rate through ftdi_sio" 0 "PASS" run framing --filter '*set-baud takes*' --allow nvm --port /dev/ttyUSB0
echo 16 >/sys/bus/usb-serial/devices/ttyUSB0/latency_timer
check "the FTDI latency timer" 0 "FTDI adapter holds bytes back" doctor --port /dev/ttyUSB0
check "suites through i2c-dev" 0 "i2c-tiny-usb" run identity i2c --i2c "$adapter" --free-address 7bit:0x29
check "a NAK through i2c-dev" 3 "0x2A" identify --i2c "$adapter" --address 7bit:0x2A

serial='serial = { port = "/dev/ttyUSB0" }'
rack "$serial" 'keys = { kind = "modem", dtr = [1, 1], rts = [1, 2] }'
suite '{ press = [1, 1], hold = "10ms" }, { press = [1, 2], hold = "10ms" }, { send = "FE 37" }, { expect = "09" }'
# Nothing joins these lines to the emulator's keys.
check "DTR and RTS are accepted, and found to press nothing" 3 "\`keys\` seems to do nothing" run suite.toml --rack rack.toml

rack "$serial" 'keys = { kind = "gpio", pins = [{ key = [1, 1], pin = 17 }] }'
# The pin presses no key either. No verdict rests on a tear-down, so there it is not tried first.
suite '{ silence = "1ms" }]
teardown = [{ press = [1, 1] }, { wait = "5min" }'
orbitest run suite.toml --rack rack.toml >held.log 2>&1 &
for _ in $(seq 240); do
  [ "$(level)" = 1 ] && break
  sleep 0.5
done
pressed=$(level)
rack "i2c = { bus = ${adapter#i2c-} }" 'override = { kind = "gpio", pin = 17 }'
check "a pin is locked against another process" 3 "GPIO 17 is busy: process $!" identify --rack rack.toml
kill $! && sleep 1 && kill $! && wait $!
if [ "$pressed$(level)" = 10 ]; then echo "ok: a GPIO key closes, and opens at a second signal"; else echo "NOT OK: a GPIO key" && cat held.log; fi

# QEMU's inputs are wired to nothing, and read low.
rack "$serial" 'outputs = { kind = "gpio", pins = [{ output = 1, pin = 5 }] }'
suite '{ output = 1, level = "low" }'
check "a GPIO input is read, and found not to change" 3 "could not see that output 1 changes" run suite.toml --rack rack.toml
rack 'i2c = { sda = 23, scl = 24 }'
check "the bit-banged master misses its pull-ups" 3 "SCL is low on an idle bus" identify --rack rack.toml

echo "all checks ran"
reboot -f
