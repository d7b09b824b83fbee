// A kernel I²C adapter whose clock may be slower than its device tree says, with the module behind it.
#include <errno.h>

#include "module.h"
#include "stand_ins.h"

static int64_t last_stop;

// Lets a call's time go by. False, with errno set, if the module refuses its address.
static bool transact(unsigned long address, size_t count) {
  int64_t bit = 1000000 / setting("BUS_KHZ", 100);
  int64_t half_overhead = setting("OVERHEAD_US", 40) * MICROSECOND / 2;
  spend(half_overhead);
  bool is_rested = now() - last_stop >= setting("TRANSACTION_GAP_US", 100) * MICROSECOND;
  bool is_acknowledged = address == MODULE_ADDRESS && is_rested;
  int64_t bytes = 1 + (is_acknowledged ? (int64_t)count : 0);
  // START and STOP take a bit and a half between them.
  spend(9 * bit * bytes + bit * 3 / 2);
  last_stop = now();
  spend(half_overhead);
  if (!is_acknowledged) errno = EREMOTEIO;
  return is_acknowledged;
}

ssize_t kernel_bus_read(unsigned long address, uint8_t *bytes, size_t count) {
  if (!transact(address, count)) return -1;
  for (size_t at = 0; at < count; at++) bytes[at] = module_gives();
  return (ssize_t)count;
}

ssize_t kernel_bus_write(unsigned long address, const uint8_t *bytes, size_t count) {
  if (!transact(address, count)) return -1;
  for (size_t at = 0; at < count; at++) module_takes(bytes[at]);
  return (ssize_t)count;
}
