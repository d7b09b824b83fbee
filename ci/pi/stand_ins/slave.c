// The two lines of a bit-banged bus. The module follows them an edge at a time, and refuses what comes too soon.
// The shortest times of the master's clock are kept for the report.
#include <inttypes.h>

#include "module.h"
#include "stand_ins.h"

static int64_t rise_time, byte_gap, transaction_gap;

static bool master_is_pulling[2];
static bool slave_pulls_sda;
// When each line reached, or will reach, its high level.
static int64_t high_from[2];

static enum { IDLE, ADDRESS, RECEIVING, SENDING } phase = IDLE;
// The rises of SCL in this byte so far.
static int clocks;
static uint8_t shift;
static bool is_acknowledged;
static int64_t last_start, last_stop, last_fall;
// When this byte's first clock was released, and when the data byte before it ended. That is 0 if there was none.
static int64_t byte_began, previous_byte_ended;

static int64_t shortest_low = INT64_MAX, shortest_high = INT64_MAX, shortest_period = INT64_MAX;
// Of the periods within bytes.
static int64_t period_total, period_count;

__attribute__((constructor)) static void read_settings(void) {
  rise_time = setting("RISE_NS", 400);
  byte_gap = setting("BYTE_GAP_US", 250) * MICROSECOND;
  transaction_gap = setting("TRANSACTION_GAP_US", 100) * MICROSECOND;
}

static bool is_released(enum line line) { return !master_is_pulling[line] && !(line == SDA && slave_pulls_sda); }

bool line_is_high(enum line line) { return is_released(line) && now() >= high_from[line]; }

static void keep_least(int64_t *least, int64_t value) {
  if (value < *least) *least = value;
}

static void on_clock_released(void) {
  int64_t period = now() + rise_time - high_from[SCL];
  high_from[SCL] = now() + rise_time;
  keep_least(&shortest_low, now() - last_fall);
  keep_least(&shortest_period, period);
  if (phase == IDLE) return;
  if (clocks == 0) {
    byte_began = now();
  } else {
    period_total += period;
    period_count++;
  }
  if (clocks < 8 && phase != SENDING) shift = (uint8_t)(shift << 1 | line_is_high(SDA));
  if (clocks == 8 && phase == SENDING) is_acknowledged = !line_is_high(SDA);
  clocks++;
}

static void after_eight_bits(void) {
  if (phase == ADDRESS) {
    is_acknowledged = shift >> 1 == MODULE_ADDRESS && last_start - last_stop >= transaction_gap;
  } else if (phase == RECEIVING) {
    is_acknowledged = byte_began - previous_byte_ended >= byte_gap;
    if (is_acknowledged) module_takes(shift);
  }
}

static void after_the_acknowledge(void) {
  clocks = 0;
  previous_byte_ended = phase == RECEIVING ? now() : 0;
  if (!is_acknowledged) phase = IDLE;
  if (phase == ADDRESS) phase = shift & 1 ? SENDING : RECEIVING;
  if (phase == SENDING) shift = module_gives();
}

static void on_clock_pulled(void) {
  keep_least(&shortest_high, now() - high_from[SCL]);
  last_fall = now();
  if (clocks == 8) after_eight_bits();
  if (clocks == 9) after_the_acknowledge();
  if (phase == SENDING) {
    slave_pulls_sda = clocks < 8 && !(shift << clocks & 0x80);
  } else {
    slave_pulls_sda = phase != IDLE && clocks == 8 && is_acknowledged;
  }
}

static void on_start_or_stop(void) {
  clocks = 0;
  if (is_released(SDA)) {
    phase = IDLE;
    last_stop = now();
  } else {
    phase = ADDRESS;
    last_start = now();
  }
}

void master_pulls(enum line line, bool is_pulled) {
  if (master_is_pulling[line] == is_pulled) return;
  bool sda_was_released = is_released(SDA);
  master_is_pulling[line] = is_pulled;
  if (line == SCL && is_pulled) on_clock_pulled();
  if (line == SCL && !is_pulled) on_clock_released();
  if (is_released(SDA) == sda_was_released) return;
  high_from[SDA] = now() + rise_time;
  if (is_released(SCL)) on_start_or_stop();
}

void report_on_lines(FILE *report) {
  fprintf(report, "\"shortest_low\": %" PRId64 ", \"shortest_high\": %" PRId64, shortest_low, shortest_high);
  fprintf(report, ", \"shortest_period\": %" PRId64, shortest_period);
  fprintf(report, ", \"mean_period\": %" PRId64, period_count ? period_total / period_count : 0);
}
