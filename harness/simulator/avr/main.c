// Reads requests from standard input, a line each, and answers on standard output. It ends when its input does.
#define _GNU_SOURCE
#include "simulator.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// The answer is held in memory until it is asked for. Otherwise each side could wait for the other to empty a pipe.
static FILE *answer;
static char *answer_text;
static size_t answer_length;
static FILE *output;

// What is left of the request that is being read.
static char *arguments;

void tell(const char *format, ...) {
  va_list values;
  va_start(values, format);
  vfprintf(answer, format, values);
  va_end(values);
}

void give_up(const char *cause) {
  fprintf(stderr, "%s\n", cause);
  exit(EXIT_FAILURE);
}

static bool has_argument(void) {
  return arguments && *arguments;
}

static const char *word(void) {
  if (!has_argument()) give_up("a request lacks an argument");
  return strsep(&arguments, " ");
}

static uint64_t number(void) {
  return strtoull(word(), NULL, 10);
}

static uint8_t byte(void) {
  return (uint8_t)number();
}

static unsigned pin_or_ground(void) {
  uint64_t value = number();
  if (value > GROUND) give_up("a request names no pin");
  return (unsigned)value;
}

static unsigned pin(void) {
  unsigned value = pin_or_ground();
  if (value == GROUND) give_up("a request names the ground for a pin");
  return value;
}

static void on_chip(void) {
  const char *name = word();
  chip_create(name, (uint32_t)number());
}

static void on_flash(void) {
  for (uint32_t address = 0; has_argument(); address++) {
    if (address > avr->flashend) give_up("the program does not fit the flash");
    avr->flash[address] = byte();
  }
}

static void on_eeprom(void) {
  for (uint32_t address = 0; has_argument(); address++) eeprom_load(address, byte());
}

static void on_display(void) {
  struct display_wiring wiring = {0};
  wiring.rs = pin();
  wiring.e = pin();
  wiring.rw = pin_or_ground();
  while (has_argument() && wiring.data_count < COUNT(wiring.data)) wiring.data[wiring.data_count++] = pin();
  display_attach(&wiring);
}

static void on_wire(void) {
  pin_wire(pin());
}

static void on_pull_up(void) {
  pin_pull_up(pin());
}

static void on_close(void) {
  unsigned first = pin();
  pins_join(first, pin_or_ground(), avr->cycle);
}

static void on_open(void) {
  unsigned first = pin();
  pins_part(first, pin_or_ground(), avr->cycle);
}

static void on_watch(void) {
  pin_watch(pin());
}

static void on_ignore(void) {
  pin_ignore(pin());
}

static void on_run(void) {
  cpu_run_until(from_nanoseconds(number()));
}

static void on_listen(void) {
  cycles deadline = from_nanoseconds(number());
  pins_stop_after_start_bit(from_nanoseconds(number()));
  cpu_run_until(deadline);
  pins_stop_after_start_bit(NEVER);
}

static void on_send(void) {
  uint64_t baud = number();
  while (has_argument()) host_send(byte(), baud);
}

static void on_transfer(void) {
  struct bus_timing timing;
  timing.period = number();
  timing.gap = number();
  timing.longest_stretch = number();
  uint8_t header = byte();
  uint8_t *bytes = malloc(has_argument() ? strlen(arguments) : 1);
  if (!bytes) give_up("out of memory");
  unsigned count = 0;
  while (has_argument()) bytes[count++] = byte();
  host_transfer(timing, header, bytes, count);
  free(bytes);
}

static void on_screen(void) {
  unsigned columns = byte();
  display_tell_screen(columns, byte());
}

static void on_totals(void) {
  eeprom_tell_wear();
  display_tell_lost_writes();
}

static void on_answer(void) {
  tell("now %" PRIu64 "\n", to_nanoseconds(avr->cycle));
  fflush(answer);
  fwrite(answer_text, 1, answer_length, output);
  fflush(output);
  rewind(answer);
}

static const struct {
  const char *name;
  void (*carry_out)(void);
} REQUESTS[] = {
    {"run", on_run},         {"answer", on_answer},       {"listen", on_listen},
    {"send", on_send},       {"transfer", on_transfer},   {"close", on_close},
    {"open", on_open},       {"screen", on_screen},       {"watch", on_watch},
    {"ignore", on_ignore},   {"power-on", chip_power_on}, {"power-off", chip_power_off},
    {"totals", on_totals},   {"place", cpu_tell_place},   {"chip", on_chip},
    {"flash", on_flash},     {"eeprom", on_eeprom},       {"display", on_display},
    {"pull-up", on_pull_up}, {"wire", on_wire},
};

static void carry_out(char *line) {
  line[strcspn(line, "\n")] = '\0';
  arguments = line;
  const char *name = word();
  if (!avr && strcmp(name, "chip") != 0) give_up("the first request has to name the chip");
  for (size_t i = 0; i < COUNT(REQUESTS); i++) {
    if (strcmp(name, REQUESTS[i].name) == 0) {
      REQUESTS[i].carry_out();
      return;
    }
  }
  give_up("a request is unknown");
}

int main(void) {
  // simavr prints to standard output now and then, which must not get into an answer.
  output = fdopen(dup(STDOUT_FILENO), "w");
  dup2(STDERR_FILENO, STDOUT_FILENO);
  answer = open_memstream(&answer_text, &answer_length);
  if (!output || !answer) give_up("cannot open the output");

  char *line = NULL;
  size_t capacity = 0;
  while (getline(&line, &capacity, stdin) > 0) carry_out(line);
  free(line);
  return EXIT_SUCCESS;
}
