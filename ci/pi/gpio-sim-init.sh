#!/bin/busybox sh
# shellcheck shell=dash
# The first process of gpio-sim.sh's guest. It prints "ok" or "NOT OK" for each check, and then reboots, which ends QEMU.
/bin/busybox --install -s /bin
export PATH=/bin HOME=/tmp
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
mkdir /dev/pts
mount -t devpts pts /dev/pts
insmod /configfs.ko
insmod /sim.ko
mount -t configfs config /sys/kernel/config
cd /tmp || exit

# A controller with the Pi 4's name, whose line 17 the kernel holds.
bank=/sys/kernel/config/gpio-sim/pi/bank
mkdir -p $bank/line17/hog
echo 54 >$bank/num_lines
printf pinctrl-bcm2711 >$bank/label
printf a-driver >$bank/line17/hog/name
echo output-low >$bank/line17/hog/direction
echo 1 >$bank/../live
# rppal finds a Pi 4, whose registers are a plain file.
printf 'Revision\t: c03114\n' >cpuinfo
mount --bind cpuinfo /proc/cpuinfo
head -c 4096 /dev/zero | tee untouched-registers >/dev/gpiomem

# stand_ins/signals.c has the lines and the signals of this module.
signals module port &
until [ -e port ]; do sleep 0.1; done

# rack LINE...
rack() {
  printf '%s\n' 'format = 1' '[[module]]' 'name = "pi"' "$@" >rack.toml
}

# add_case NAME STEPS
add_case() {
  [ -e suite.toml ] || printf '%s\n' 'format = 1' 'name = "pi"' >suite.toml
  printf '%s\n' '[[case]]' "name = '$1'" "steps = [$2]" >>suite.toml
}

# verdict NAME: on the command before it.
verdict() {
  # shellcheck disable=SC2181  # The caller ran the command.
  if [ $? = 0 ]; then echo "ok: $1"; else echo "NOT OK: $1" && cat log; fi
}

# holds NAME CASE CONDITION: a jq condition on that case's result. `finds` wants an interval that holds the truth.
holds() {
  # shellcheck disable=SC2016  # These are jq's names.
  local finds='def finds($name; $truth; $widest):
    .measurements[] | select(.name == $name) | .low <= $truth and $truth <= .high and .high - .low <= $widest;'
  jq -e "$finds .cases[] | select(.id == \"pi/$2\") | $3" reports/*/*/*/result.json >/dev/null
  verdict "$1"
}

# is_refused NAME WORDS
is_refused() {
  orbitest identify --rack rack.toml >log 2>&1
  [ $? = 3 ] && grep -q "$2" log
  verdict "$1"
}

serial='serial = { port = "port" }'
while read -r fixture; do
  rack "$serial" "$fixture"
  is_refused "a driver's pin is refused for ${fixture%% *}" "GPIO 17 is held .*a-driver"
done <<'END'
keys = { kind = "gpio", pins = [{ key = [1, 1], pin = 17 }] }
power = { kind = "gpio", pin = 17 }
override = { kind = "gpio", pin = 17 }
outputs = { kind = "gpio", pins = [{ output = 1, pin = 17 }] }
tap = { kind = "gpio", pin = 17 }
END
rack 'i2c = { sda = 23, scl = 17 }'
is_refused "a driver's pin is refused for a bus" "GPIO 17 is held .*a-driver"
signals hold 22 held &
until [ -e held ]; do sleep 0.1; done
rack "$serial" 'power = { kind = "gpio", pin = 22 }'
is_refused "another program's pin is refused" "GPIO 22 is held .*a-program"
cmp /dev/gpiomem untouched-registers >log
verdict "and no register was changed"

pins='pins = [{ output = 1, pin = 5 }, { output = 2, pin = 6 }, { output = 3, pin = 7 }]'
slow_wave='{ command = "output-on", output = 2 }, { output = 2, duty = [74, 76], frequency = [19, 21], window = "1s" }'
# Each case closes this with its own window.
fast_wave='{ command = "output-on", output = 3 }, { output = 3, duty = [49, 51], frequency = [399, 401]'

rack "$serial" "outputs = { kind = 'gpio', $pins }" 'tap = { kind = "gpio", pin = 16 }'
add_case baud '{ measure = "baud", tolerance = 3 }'
add_case levels '{ command = "output-on", output = 1 }, { output = 1, level = "high" },
  { command = "output-off", output = 1 }, { output = 1, level = "low" }'
add_case slow "$slow_wave"
add_case fast "$fast_wave, window = '250ms' }"
orbitest run suite.toml --rack rack.toml --verbose >log 2>&1
holds "the tap finds 19392 baud to 0.05 %" baud \
  '.measurements[] | select(.name == "baud rate") | (.value - 19392 | fabs) < 9.7 and (.method | contains("tap"))'
holds "both levels of an output are read" levels '.verdict == "pass"'
holds "20 Hz at 75 % is measured" slow \
  '.verdict == "pass" and finds("frequency of output 2"; 20; 0.01) and finds("duty of output 2"; 75; 0.1)'
holds "400 Hz at 50 % is measured" fast \
  '.verdict == "pass" and finds("frequency of output 3"; 400; 0.1) and finds("duty of output 3"; 50; 1)'

# Each stop lets 1,120 of the fast wave's edges into a queue of 1,024. The rest would look like skipped pulses.
rm -r suite.toml reports
rack "$serial" "outputs = { kind = 'gpio', $pins, inverted = true }"
add_case slow "$slow_wave"
add_case fast "$fast_wave, window = '1500ms' }"
orbitest run suite.toml --rack rack.toml --verbose >log 2>&1 &
while sleep 0.1 && kill -STOP $! 2>/dev/null; do
  sleep 1.4
  kill -CONT $!
done
holds "turned over and on a host that stalls, 75 % is measured as 25, and fails" slow \
  '.verdict == "fail" and finds("duty of output 2"; 25; 0.1)'
holds "a wave whose edges the kernel drops gets no verdict" fast \
  '.verdict == "skipped" and (.reason | contains("too fast")) and (.measurements | length) == 0'

echo "all checks ran"
reboot -f
