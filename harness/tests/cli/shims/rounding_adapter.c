/* Makes a pseudo-terminal behave as an adapter that has only a few rates. Like such a driver, it takes the nearest, and
   leaves that in the port's settings. */
#define _GNU_SOURCE
#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <dlfcn.h>
#include <stdarg.h>
#include <stdlib.h>

static speed_t nearest_rate(speed_t asked) {
  static const long rates[] = {1200, 2400, 4800, 9600, 14400, 19200, 28800, 38400, 57600, 115200, 230400};
  long best = rates[0];
  for (size_t i = 1; i < sizeof rates / sizeof *rates; i++) {
    if (labs(rates[i] - (long)asked) < labs(best - (long)asked)) best = rates[i];
  }
  return (speed_t)best;
}

int ioctl(int descriptor, unsigned long request, ...) {
  int (*next)(int, unsigned long, ...) = (int (*)(int, unsigned long, ...))dlsym(RTLD_NEXT, "ioctl");
  va_list arguments;
  va_start(arguments, request);
  void *argument = va_arg(arguments, void *);
  va_end(arguments);
  if ((unsigned)request != (unsigned)TCSETS2) return next(descriptor, request, argument);

  struct termios2 settings = *(const struct termios2 *)argument;
  settings.c_ospeed = nearest_rate(settings.c_ospeed);
  settings.c_ispeed = settings.c_ospeed;
  return next(descriptor, request, &settings);
}
