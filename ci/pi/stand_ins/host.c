// The C library as orbitest would find it on a Pi: its device files, and a monotonic clock that runs in virtual time.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <sched.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "stand_ins.h"

#define NEXT(function) ((__typeof__(&function))dlsym(RTLD_NEXT, #function))
#define SECOND 1000000000
#define OVERSLEEP (60 * MICROSECOND)
#define MOST_DESCRIPTORS 1024

enum device { OTHER_FILE, REGISTERS, GPIO_CHIP, KERNEL_BUS };

static enum device devices[MOST_DESCRIPTORS];
static unsigned long bus_address;
static _Atomic int64_t virtual_time = SECOND;
static int64_t clock_cost;

int64_t setting(const char *name, int64_t otherwise) {
  const char *value = getenv(name);
  return value ? atoll(value) : otherwise;
}

int64_t now(void) { return virtual_time; }

void spend(int64_t nanoseconds) { virtual_time += nanoseconds; }

__attribute__((constructor)) static void read_settings(void) { clock_cost = setting("CLOCK_NS", 40); }

__attribute__((destructor)) static void write_report(void) {
  const char *path = getenv("REPORT");
  FILE *report = path ? fopen(path, "w") : NULL;
  if (!report) return;
  fputs("{", report);
  report_on_lines(report);
  fputs(", ", report);
  report_on_registers(report);
  fputs("}\n", report);
  fclose(report);
}

int clock_gettime(clockid_t clock, struct timespec *time) {
  if (clock != CLOCK_MONOTONIC) return NEXT(clock_gettime)(clock, time);
  spend(clock_cost);
  int64_t reading = now();
  *time = (struct timespec){.tv_sec = reading / SECOND, .tv_nsec = reading % SECOND};
  return 0;
}

int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left) {
  (void)clock;
  (void)left;
  int64_t length = time->tv_sec * SECOND + time->tv_nsec - (flags & TIMER_ABSTIME ? now() : 0);
  spend((length > 0 ? length : 0) + OVERSLEEP);
  return 0;
}

// Some versions of Rust sleep with this one.
int nanosleep(const struct timespec *length, struct timespec *left) {
  return clock_nanosleep(CLOCK_MONOTONIC, 0, length, left);
}

// A run in virtual time never blocks, so at real-time priority it would starve the machine.
int sched_setscheduler(pid_t thread, int policy, const struct sched_param *parameters) {
  (void)thread;
  (void)policy;
  (void)parameters;
  errno = EPERM;
  return -1;
}

static bool is_pi_5(void) { return setting("PI", 4) == 5; }

static int file_holding(const void *bytes, size_t length) {
  int file = memfd_create("stand-in", MFD_CLOEXEC);
  if (pwrite(file, bytes, length, 0) < 0) abort();
  return file;
}

static int text_file(const char *text) { return file_holding(text, strlen(text)); }

static int open_device(enum device device) {
  int file = text_file("");
  if (file >= MOST_DESCRIPTORS) abort();
  devices[file] = device;
  return file;
}

static enum device device_of(int descriptor) {
  return descriptor >= 0 && descriptor < MOST_DESCRIPTORS ? devices[descriptor] : OTHER_FILE;
}

int open64(const char *path, int flags, ...) {
  static const uint8_t BIG_ENDIAN_100000[] = {0x00, 0x01, 0x86, 0xA0};
  va_list rest;
  va_start(rest, flags);
  int mode = va_arg(rest, int);
  va_end(rest);
  if (strcmp(path, "/proc/cpuinfo") == 0) return text_file(is_pi_5() ? "Revision\t: d04170\n" : "Revision\t: c03114\n");
  if (strcmp(path, is_pi_5() ? "/dev/gpiomem0" : "/dev/gpiomem") == 0) return open_device(REGISTERS);
  if (strcmp(path, "/dev/gpiochip0") == 0) return open_device(GPIO_CHIP);
  if (strcmp(path, "/dev/i2c-1") == 0) return open_device(KERNEL_BUS);
  if (strcmp(path, "/sys/bus/i2c/devices/i2c-1/name") == 0) return text_file("bcm2835 (i2c@7e804000)\n");
  if (strcmp(path, "/sys/bus/i2c/devices/i2c-1/of_node/clock-frequency") == 0) {
    return file_holding(BIG_ENDIAN_100000, sizeof BIG_ENDIAN_100000);
  }
  return NEXT(open64)(path, flags, mode);
}

int close(int descriptor) {
  if (device_of(descriptor) != OTHER_FILE) devices[descriptor] = OTHER_FILE;
  return NEXT(close)(descriptor);
}

void *mmap(void *address, size_t length, int protection, int flags, int descriptor, off_t offset) {
  if (device_of(descriptor) == REGISTERS) return map_registers();
  return NEXT(mmap)(address, length, protection, flags, descriptor, offset);
}

static int gpio_chip_ioctl(unsigned long request, void *argument) {
  if (request == GPIO_GET_CHIPINFO_IOCTL) {
    strcpy(((struct gpiochip_info *)argument)->label, is_pi_5() ? "pinctrl-rp1" : "pinctrl-bcm2711");
    return 0;
  }
  if (request == GPIO_V2_GET_LINEINFO_IOCTL) {
    struct gpio_v2_line_info *line = argument;
    if (line->offset == setting("HELD_PIN", -1)) {
      line->flags = GPIO_V2_LINE_FLAG_USED;
      strcpy(line->consumer, "onewire@0");
    }
    return 0;
  }
  // Edges need a real kernel: see gpio-sim.sh.
  errno = ENOTTY;
  return -1;
}

int ioctl(int descriptor, unsigned long request, ...) {
  va_list rest;
  va_start(rest, request);
  void *argument = va_arg(rest, void *);
  va_end(rest);
  if (device_of(descriptor) == GPIO_CHIP) return gpio_chip_ioctl(request, argument);
  if (device_of(descriptor) != KERNEL_BUS) return NEXT(ioctl)(descriptor, request, argument);
  if (request == I2C_FUNCS) *(unsigned long *)argument = I2C_FUNC_I2C;
  if (request == I2C_SLAVE || request == I2C_SLAVE_FORCE) bus_address = (unsigned long)argument;
  return 0;
}

ssize_t read(int descriptor, void *bytes, size_t count) {
  if (device_of(descriptor) == KERNEL_BUS) return kernel_bus_read(bus_address, bytes, count);
  return NEXT(read)(descriptor, bytes, count);
}

ssize_t write(int descriptor, const void *bytes, size_t count) {
  if (device_of(descriptor) == KERNEL_BUS) return kernel_bus_write(bus_address, bytes, count);
  return NEXT(write)(descriptor, bytes, count);
}
