// Works the lines of gpio-sim, in the guest of gpio-sim.sh.
//
//   signals module LINK       the module, behind a pseudo-terminal that LINK leads to
//   signals hold LINE MARK    requests a line for good, and then makes the file MARK
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <pty.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "module.h"

// The first edge of a frame or a wave is slept for too, so that it is as late as the others. In seconds.
#define LEAD_IN 50e-6

// The module plays each reply on this line, 1 % faster than 19200 baud.
#define TX_LINE 16
#define BAUD 19392.0

// An output is low while it is off. While it is on it gives this square wave, or stays high if that has no frequency.
static struct output {
  uint8_t number;
  int line_number;
  double hertz, share_high;
  // The process that makes the wave while it is on.
  pid_t wave;
} outputs[] = {
    {.number = 1, .line_number = 5},
    {.number = 2, .line_number = 6, .hertz = 20, .share_high = 0.75},
    {.number = 3, .line_number = 7, .hertz = 400, .share_high = 0.5},
};

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

static void wait_until(double time) {
  struct timespec end = {.tv_sec = (time_t)time};
  end.tv_nsec = (long)((time - (double)end.tv_sec) * 1e9);
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &end, NULL);
}

static int open_line(int number) {
  char path[80];
  snprintf(path, sizeof path, "/sys/devices/platform/gpio-sim.0/gpiochip0/sim_gpio%d/pull", number);
  int line = open(path, O_WRONLY);
  if (line < 0) err(1, "%s", path);
  return line;
}

static void set_line(int line, bool is_high) {
  const char *pull = is_high ? "pull-up" : "pull-down";
  if (pwrite(line, pull, strlen(pull), 0) < 0) err(1, "cannot move a line");
}

_Noreturn static void make_wave(const struct output *output) {
  int line = open_line(output->line_number);
  if (output->hertz == 0) {
    set_line(line, true);
    for (;;) pause();
  }
  for (double rise = now() + LEAD_IN;; rise += 1 / output->hertz) {
    wait_until(rise);
    set_line(line, true);
    wait_until(rise + output->share_high / output->hertz);
    set_line(line, false);
  }
}

static void follow_module(struct output *output) {
  bool is_on = module_output_is_on(output->number);
  if (is_on && !output->wave) {
    output->wave = fork();
    if (output->wave < 0) err(1, "no process for a wave");
    if (output->wave == 0) make_wave(output);
  } else if (!is_on && output->wave) {
    kill(output->wave, SIGKILL);
    waitpid(output->wave, NULL, 0);
    output->wave = 0;
    int line = open_line(output->line_number);
    set_line(line, false);
    close(line);
  }
}

static void play_frame(int line, uint8_t byte) {
  // The start bit, the data from the lowest bit up, and the stop bit.
  int frame = 0x200 | byte << 1;
  double start = now() + LEAD_IN;
  for (int bit = 0; bit < 10; bit++) {
    wait_until(start + bit / BAUD);
    set_line(line, frame >> bit & 1);
  }
  wait_until(start + 10 / BAUD);
}

static void serve(const char *link) {
  int tx = open_line(TX_LINE);
  int own_end, far_end;
  struct termios raw = {0};
  cfmakeraw(&raw);
  if (openpty(&own_end, &far_end, NULL, &raw, NULL) != 0) err(1, "no pseudo-terminal");
  set_line(tx, true);
  if (symlink(ttyname(far_end), link) != 0) err(1, "%s", link);
  uint8_t byte;
  while (read(own_end, &byte, 1) == 1) {
    module_takes(byte);
    for (size_t at = 0; at < sizeof outputs / sizeof *outputs; at++) follow_module(&outputs[at]);
    while (module_has_reply()) {
      uint8_t reply = module_gives();
      play_frame(tx, reply);
      if (write(own_end, &reply, 1) != 1) err(1, "cannot reply");
    }
  }
}

static void hold(unsigned number, const char *mark) {
  struct gpio_v2_line_request request = {.offsets = {number}, .num_lines = 1, .consumer = "a-program"};
  if (ioctl(open("/dev/gpiochip0", O_RDWR), GPIO_V2_GET_LINE_IOCTL, &request) != 0) err(1, "cannot hold the line");
  if (creat(mark, 0600) < 0) err(1, "%s", mark);
  pause();
}

int main(int count, char **arguments) {
  // Above orbitest, and below the kernel's interrupt threads.
  if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = 10}) != 0) err(1, "no priority");
  if (count == 3 && strcmp(arguments[1], "module") == 0) {
    serve(arguments[2]);
  } else if (count == 4 && strcmp(arguments[1], "hold") == 0) {
    hold((unsigned)atoi(arguments[2]), arguments[3]);
  } else {
    errx(2, "see the top of signals.c for the arguments");
  }
  return 0;
}
