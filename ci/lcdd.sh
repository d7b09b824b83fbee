#!/usr/bin/env bash
# usage: ci/lcdd.sh ORBITEST
# LCDproc's server, a client written with no knowledge of this emulator, has to recognise it and draw on it.
set -euo pipefail
orbitest=$(realpath "$1")
cd "$(dirname "$0")/.."
source ci/lib.sh
use_scratch
cd "$scratch"

# Installing it would start a server on the machine's own display.
unpack_here lcdproc
drivers=$(dirname "$(find "$scratch/lcdproc" -name MtxOrb.so)")

shows() { [ "$("$orbitest" control port screen)" = "$1" ]; }
accepts_connections() { (: <>"/dev/tcp/127.0.0.1/$1") 2>/dev/null; }

# The driver waits only briefly for each reply, so on a busy machine it may need to be asked again.
is_recognised() {
  echo info >&3
  local line
  while read -r -t 1 -u 3 line; do
    [[ $line != *"Model: $1,"*"Firmware Rev.: $2"* ]] || return 0
  done
  return 1
}

# check MODEL FIRMWARE TYPE COLUMNS ROWS
check() {
  local model=$1 firmware=$2 type=$3 columns=$4 rows=$5 port=$((20000 + RANDOM % 10000))
  "$orbitest" emulate "$model" --link port >emulator.log &
  local emulator=$!
  eventually is_emulating "$orbitest" port || fail "the emulator did not start"
  cat >LCDd.conf <<CONFIG
[server]
DriverPath=$drivers/
Driver=MtxOrb
Bind=127.0.0.1
Port=$port
User=$(id -un)
ServerScreen=no
Heartbeat=off
[MtxOrb]
Device=$scratch/port
Size=${columns}x$rows
Type=$type
Speed=19200
CONFIG
  lcdproc/usr/sbin/LCDd -c LCDd.conf -f -r 4 -s 0 >LCDd.log 2>&1 &
  local server=$!
  eventually accepts_connections "$port" || fail "LCDd did not start: $(cat LCDd.log)"
  exec 3<>"/dev/tcp/127.0.0.1/$port"
  echo hello >&3
  is_recognised "$model" "$firmware" || is_recognised "$model" "$firmware" || is_recognised "$model" "$firmware" ||
    fail "LCDd did not recognise the $model"

  cat >&3 <<REQUESTS
screen_add s
screen_set s -priority foreground -heartbeat off
widget_add s top string
widget_set s top 2 1 "LCDd"
widget_add s bar hbar
widget_set s bar 1 $rows 12
widget_add s corner string
widget_set s corner $((columns - 1)) $rows "ok"
REQUESTS
  # Twelve pixels are two whole cells and two columns of a glyph, which the emulator draws in braille.
  local expected row
  expected=$(
    printf '%-*s\n' "$columns" " LCDd"
    for ((row = 2; row < rows; row++)); do printf '%*s\n' "$columns" ""; done
    printf '%s%*s' "$6" $((columns - 3)) ok
  )
  eventually shows "$expected" || fail "the $model shows"$'\n'"$("$orbitest" control port screen)"$'\n'"and not"$'\n'"$expected"
  # LCDd sends commands eight times a second, and none of them may spoil the picture.
  sleep 0.5
  shows "$expected" || fail "the $model went on to show"$'\n'"$("$orbitest" control port screen)"

  exec 3>&-
  kill "$server" && wait "$server"
  kill "$emulator" && wait "$emulator"
  echo "LCDd recognised the emulated $model and drew on it"
}

check LK204-25 0x57 lkd 20 4 '██⡇'
check VK204-25 0x57 vkd 20 4 '██⡇'
# As type lcd, LCDd sends FE 56 without the output number that this manual asks for (§7.2).
check LCD0821 0x57 lkd 8 2 '██⡇'
check LK204-24-USB 0x11 lkd 20 4 '██⡇'
check PK202-25 0x42 lkd 20 2 '██⡇'
