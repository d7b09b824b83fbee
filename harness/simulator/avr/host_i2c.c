// The host's I²C master. It keeps the times of the bit-banged one, and waits for a stretched clock as that does.
//
// It is here and not in orbitest, where every edge would cost a round trip between the two processes.
#include "simulator.h"

#include <inttypes.h>

// The I²C specification wants the low half of a clock longer than the high.
enum { LOW_PER_CENT = 57 };

// In nanoseconds.
static struct bus_timing timing;
static uint64_t now;

static uint64_t low_time(void) {
  return timing.period * LOW_PER_CENT / 100;
}

static uint64_t high_time(void) {
  return timing.period - low_time();
}

static void pass(uint64_t length) {
  now += length;
  cpu_run_until(from_nanoseconds(now));
}

// Lets SCL go and waits for it to rise. False if it does not.
static bool raise_clock(void) {
  uint64_t released = now;
  cycles before = avr->cycle;
  bool has_risen = twi_run_until_clock_is_free(from_nanoseconds(now + timing.longest_stretch));
  if (avr->cycle > before) now = to_nanoseconds(avr->cycle);
  if (has_risen) tell("rise %" PRIu64 " %" PRIu64 "\n", released, now);
  else tell("stuck\n");
  return has_risen;
}

// From SCL low to the end of the eighth bit. Only the first can be stretched, since TWINT is set between bytes.
static bool clock_eight_bits(uint64_t pause) {
  pass(pause > low_time() ? pause : low_time());
  if (!raise_clock()) return false;
  pass(high_time() + 7 * timing.period);
  return true;
}

static void clock_acknowledge(uint8_t byte, bool is_acknowledged) {
  pass(timing.period);
  twi_end_byte();
  tell("byte %d %d %" PRIu64 "\n", byte, is_acknowledged, now);
}

void host_transfer(struct bus_timing given, uint8_t header, const uint8_t *bytes, unsigned count) {
  timing = given;
  now = to_nanoseconds(avr->cycle);
  tell("start %" PRIu64 "\n", now);
  pass(high_time());

  if (!clock_eight_bits(0)) return;
  bool is_acknowledged = twi_take_address(header);
  clock_acknowledge(header, is_acknowledged);

  bool is_read = header & 1;
  for (unsigned index = 0; index < count && is_acknowledged; index++) {
    if (!clock_eight_bits(index == 0 ? 0 : timing.gap)) return;
    // The master's NAK on the last byte is what ends a read.
    is_acknowledged = is_read ? index + 1 < count : twi_take_data(bytes[index]);
    clock_acknowledge(is_read ? twi_give_data(is_acknowledged) : bytes[index], is_acknowledged);
  }

  pass(low_time());
  if (!raise_clock()) return;
  pass(high_time());
  twi_stop();
  tell("stop %" PRIu64 "\n", now);
  pass(low_time());
}
