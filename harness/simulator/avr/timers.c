// The three timers, in all their waveform modes.
//
// simavr's lack the phase-correct modes, overflow in CTC mode, lose their count when they are stopped, and clear every
// flag when one is cleared. Here a timer is brought up to date only when it is looked at, or when it has a flag to
// raise or a wired pin to move. One that is clocked from a pin or a watch crystal stands still.
#include "simulator.h"

#include <string.h>

// In the flag register. The flags of compare units A and B follow the first.
enum { OVERFLOW_FLAG = 0, FIRST_COMPARE_FLAG = 1, CAPTURE_FLAG = 5 };
enum { UNITS = 2, ASSR = 0xB6, AS2 = 5, FORCE_A = 7 };

enum waveform { NORMAL, CTC, FAST_PWM, PHASE_CORRECT, PHASE_AND_FREQUENCY_CORRECT };
enum output_mode { DISCONNECTED, TOGGLE, CLEAR, SET };
enum { TOP_IS_COMPARE_A = -1, TOP_IS_CAPTURE = -2 };

struct mode {
  enum waveform waveform;
  int top;
};

static const struct mode NARROW_MODES[8] = {
    {NORMAL, 0xFF}, {PHASE_CORRECT, 0xFF},             {CTC, TOP_IS_COMPARE_A}, {FAST_PWM, 0xFF},
    {NORMAL, 0xFF}, {PHASE_CORRECT, TOP_IS_COMPARE_A}, {NORMAL, 0xFF},          {FAST_PWM, TOP_IS_COMPARE_A},
};

static const struct mode WIDE_MODES[16] = {
    {NORMAL, 0xFFFF},
    {PHASE_CORRECT, 0xFF},
    {PHASE_CORRECT, 0x1FF},
    {PHASE_CORRECT, 0x3FF},
    {CTC, TOP_IS_COMPARE_A},
    {FAST_PWM, 0xFF},
    {FAST_PWM, 0x1FF},
    {FAST_PWM, 0x3FF},
    {PHASE_AND_FREQUENCY_CORRECT, TOP_IS_CAPTURE},
    {PHASE_AND_FREQUENCY_CORRECT, TOP_IS_COMPARE_A},
    {PHASE_CORRECT, TOP_IS_CAPTURE},
    {PHASE_CORRECT, TOP_IS_COMPARE_A},
    {CTC, TOP_IS_CAPTURE},
    {NORMAL, 0xFFFF},
    {FAST_PWM, TOP_IS_CAPTURE},
    {FAST_PWM, TOP_IS_COMPARE_A},
};

// The registers' addresses. Control register B follows A, and a wide register's high byte follows its low one.
struct layout {
  bool is_wide;
  avr_io_addr_t control, force, count, capture, compare[UNITS], flags;
  unsigned prescalers[8];
};

static const struct layout LAYOUTS[] = {
    {false, 0x44, 0x45, 0x46, 0, {0x47, 0x48}, 0x35, {0, 1, 8, 64, 256, 1024, 0, 0}},
    {true, 0x80, 0x82, 0x84, 0x86, {0x88, 0x8A}, 0x36, {0, 1, 8, 64, 256, 1024, 0, 0}},
    {false, 0xB0, 0xB1, 0xB2, 0, {0xB3, 0xB4}, 0x37, {0, 1, 8, 32, 64, 128, 256, 1024}},
};

// All that counting reads and changes, so that a copy can be run ahead.
struct counter {
  struct mode mode;
  enum output_mode output_modes[UNITS];
  unsigned max;
  unsigned capture;
  unsigned written_compare[UNITS];

  unsigned count;
  unsigned compare[UNITS];
  bool counts_down;
  // Writing the count blocks a match on the next tick.
  bool is_match_blocked;
  bool outputs[UNITS];
  unsigned flags;
};

static struct timer {
  const struct layout *layout;
  const unsigned *pins;
  struct counter counter;
  // 0 while it is stopped.
  unsigned prescaler;
  cycles updated_at;
  // The high byte of a wide register, on its way in or out.
  uint8_t high_byte;
} timers[COUNT(LAYOUTS)];

static unsigned top_of(const struct counter *counter) {
  if (counter->mode.top == TOP_IS_COMPARE_A) return counter->compare[0];
  return counter->mode.top == TOP_IS_CAPTURE ? counter->capture : (unsigned)counter->mode.top;
}

static bool is_pwm(const struct counter *counter) {
  return counter->mode.waveform >= FAST_PWM;
}

static bool is_dual_slope(const struct counter *counter) {
  return counter->mode.waveform >= PHASE_CORRECT;
}

static void load_compare_values(struct counter *counter) {
  memcpy(counter->compare, counter->written_compare, sizeof counter->compare);
}

static void move_output_on_match(struct counter *counter, unsigned unit) {
  enum output_mode mode = counter->output_modes[unit];
  if (mode == TOGGLE) counter->outputs[unit] = !counter->outputs[unit];
  if (mode >= CLEAR) counter->outputs[unit] = (mode == SET) != counter->counts_down;
}

static void turn_round(struct counter *counter, bool is_at_top) {
  if (is_at_top) {
    counter->counts_down = true;
    if (counter->mode.waveform == PHASE_CORRECT) load_compare_values(counter);
  } else if (counter->count == 0 && counter->counts_down) {
    counter->counts_down = false;
    counter->flags |= BIT(OVERFLOW_FLAG);
    if (counter->mode.waveform == PHASE_AND_FREQUENCY_CORRECT) load_compare_values(counter);
  }
}

static void start_fast_pwm_period(struct counter *counter) {
  counter->flags |= BIT(OVERFLOW_FLAG);
  load_compare_values(counter);
  for (unsigned unit = 0; unit < UNITS; unit++) {
    if (counter->output_modes[unit] >= CLEAR) counter->outputs[unit] = counter->output_modes[unit] == CLEAR;
  }
}

// A flag is raised by the tick that leaves its count.
static void tick(struct counter *counter) {
  unsigned count = counter->count;
  bool is_at_top = count == top_of(counter) && !counter->counts_down;
  if (is_at_top && counter->mode.top == TOP_IS_CAPTURE) counter->flags |= BIT(CAPTURE_FLAG);
  if (is_dual_slope(counter)) turn_round(counter, is_at_top);
  for (unsigned unit = 0; unit < UNITS; unit++) {
    if (count != counter->compare[unit] || counter->is_match_blocked) continue;
    counter->flags |= BIT(FIRST_COMPARE_FLAG + unit);
    move_output_on_match(counter, unit);
  }
  counter->is_match_blocked = false;

  if (counter->counts_down) {
    counter->count = count > 0 ? count - 1 : 0;
    return;
  }
  counter->count = is_at_top ? 0 : (count + 1) & counter->max;
  if (count == counter->max && !is_pwm(counter)) counter->flags |= BIT(OVERFLOW_FLAG);
  if (is_at_top && counter->mode.waveform == FAST_PWM) start_fast_pwm_period(counter);
}

// Goes on to the next tick that may do more than count, and through it, but no further than `most`. Gives the ticks.
static uint64_t step(struct counter *counter, uint64_t most) {
  unsigned marks[] = {counter->compare[0], counter->compare[1], top_of(counter), counter->max, 0};
  unsigned plain_ticks = counter->is_match_blocked ? 0 : counter->max;
  for (unsigned i = 0; i < COUNT(marks); i++) {
    // The distance to a mark that lies behind wraps round to a large number.
    unsigned distance = counter->counts_down ? counter->count - marks[i] : marks[i] - counter->count;
    if (distance < plain_ticks) plain_ticks = distance;
  }
  bool reaches_the_mark = plain_ticks < most;
  if (!reaches_the_mark) plain_ticks = (unsigned)most;
  counter->count = counter->counts_down ? counter->count - plain_ticks : counter->count + plain_ticks;
  if (reaches_the_mark) tick(counter);
  return plain_ticks + reaches_the_mark;
}

// By then a counter has been through two whole periods from any state, and only repeats itself.
enum { STEPS_TO_SETTLE = 32 };

static void count_ticks(struct counter *counter, uint64_t ticks) {
  for (unsigned steps = 0; ticks > 0; steps++) {
    if (steps == STEPS_TO_SETTLE) {
      uint64_t top = top_of(counter);
      uint64_t period = is_dual_slope(counter) && top > 0 ? 2 * top : top + 1;
      // A toggled output takes two periods to repeat.
      ticks %= 2 * period;
    }
    if (ticks > 0) ticks -= step(counter, ticks);
  }
}

static bool drives_pin(const struct timer *timer, unsigned unit) {
  const struct counter *counter = &timer->counter;
  // In a PWM mode only output A can toggle, and only where a register sets the top.
  if (counter->output_modes[unit] == TOGGLE && is_pwm(counter)) return unit == 0 && counter->mode.top < 0;
  return counter->output_modes[unit] != DISCONNECTED;
}

static void bring_up_to_date(struct timer *timer, cycles now) {
  timer->counter.flags = avr->data[timer->layout->flags];
  if (now <= timer->updated_at) return;
  if (timer->prescaler) count_ticks(&timer->counter, now / timer->prescaler - timer->updated_at / timer->prescaler);
  timer->updated_at = now;
  avr->data[timer->layout->flags] = (uint8_t)timer->counter.flags;
}

static void drive_pins(const struct timer *timer) {
  for (unsigned unit = 0; unit < UNITS; unit++) {
    if (!pin_is_wired(timer->pins[unit])) continue;
    enum level level = timer->counter.outputs[unit] ? HIGH : LOW;
    pin_override(timer->pins[unit], drives_pin(timer, unit) ? level : UNDRIVEN, timer->updated_at);
  }
}

static cycles next_change(const struct timer *timer) {
  if (!timer->prescaler) return NEVER;
  struct counter ahead = timer->counter;
  uint64_t ticks = timer->updated_at / timer->prescaler;
  for (unsigned steps = 0; steps < STEPS_TO_SETTLE; steps++) {
    ticks += step(&ahead, NEVER);
    bool has_changed = ahead.flags != timer->counter.flags;
    for (unsigned unit = 0; unit < UNITS; unit++) {
      has_changed |= ahead.outputs[unit] != timer->counter.outputs[unit] && pin_is_wired(timer->pins[unit]);
    }
    if (has_changed) return ticks * timer->prescaler;
  }
  return NEVER;
}

static cycles on_change(avr_t *core, cycles when, void *context) {
  (void)core;
  struct timer *timer = context;
  bring_up_to_date(timer, when);
  drive_pins(timer);
  // With every flag raised there is mostly nothing more to wait for, until one is cleared.
  cycles next = next_change(timer);
  return next == NEVER ? 0 : next;
}

static unsigned read_register(const struct timer *timer, avr_io_addr_t address) {
  return avr->data[address] | (timer->layout->is_wide ? (unsigned)avr->data[address + 1] << 8 : 0);
}

static void take_settings(struct timer *timer) {
  const struct layout *layout = timer->layout;
  struct counter *counter = &timer->counter;
  unsigned a = avr->data[layout->control];
  unsigned b = avr->data[layout->control + 1];
  unsigned mode = (a & 3) | (b >> 1 & 0x0C);
  counter->mode = layout->is_wide ? WIDE_MODES[mode] : NARROW_MODES[mode & 7];
  counter->max = layout->is_wide ? 0xFFFF : 0xFF;
  counter->capture = layout->capture ? read_register(timer, layout->capture) : 0;
  for (unsigned unit = 0; unit < UNITS; unit++) {
    counter->output_modes[unit] = a >> (6 - 2 * unit) & 3;
    counter->written_compare[unit] = read_register(timer, layout->compare[unit]);
  }
  if (!is_pwm(counter)) load_compare_values(counter);
  if (!is_dual_slope(counter)) counter->counts_down = false;
  bool has_own_crystal = timer == &timers[2] && avr->data[ASSR] & BIT(AS2);
  timer->prescaler = has_own_crystal ? 0 : layout->prescalers[b & 7];
}

static void plan_next_change(struct timer *timer) {
  drive_pins(timer);
  schedule(next_change(timer), on_change, timer);
}

static void write_control(avr_t *core, avr_io_addr_t address, uint8_t value, void *context) {
  struct timer *timer = context;
  if (core->data[address] == value) return;
  bring_up_to_date(timer, core->cycle);
  uint8_t strobes = address == timer->layout->force ? value & (BIT(FORCE_A) | BIT(FORCE_A - 1)) : 0;
  core->data[address] = value & (uint8_t)~strobes;
  take_settings(timer);
  for (unsigned unit = 0; unit < UNITS; unit++) {
    if (strobes & BIT(FORCE_A - unit) && !is_pwm(&timer->counter)) move_output_on_match(&timer->counter, unit);
  }
  plan_next_change(timer);
}

static void write_high_byte(avr_t *core, avr_io_addr_t address, uint8_t value, void *context) {
  (void)core, (void)address;
  struct timer *timer = context;
  if (timer->high_byte != value) forget_state();
  timer->high_byte = value;
}

static void write_value(avr_t *core, avr_io_addr_t address, uint8_t value, void *context) {
  struct timer *timer = context;
  unsigned whole = value | (timer->layout->is_wide ? (unsigned)timer->high_byte << 8 : 0);
  bool is_count = address == timer->layout->count;
  if (!is_count && whole == read_register(timer, address)) return;
  bring_up_to_date(timer, core->cycle);
  core->data[address] = value;
  if (timer->layout->is_wide) core->data[address + 1] = timer->high_byte;
  if (is_count) {
    timer->counter.count = whole;
    timer->counter.is_match_blocked = true;
  }
  take_settings(timer);
  plan_next_change(timer);
}

static uint8_t read_count(avr_t *core, avr_io_addr_t address, void *context) {
  (void)address;
  struct timer *timer = context;
  bring_up_to_date(timer, core->cycle);
  forget_state();
  timer->high_byte = (uint8_t)(timer->counter.count >> 8);
  return (uint8_t)timer->counter.count;
}

static uint8_t read_high_byte(avr_t *core, avr_io_addr_t address, void *context) {
  (void)core, (void)address;
  return ((const struct timer *)context)->high_byte;
}

// The count is brought up to date with the flags still raised, so that only later ticks raise them again.
static void clear_flags(struct timer *timer, unsigned flags) {
  bring_up_to_date(timer, avr->cycle);
  timer->counter.flags &= ~flags;
  avr->data[timer->layout->flags] = (uint8_t)timer->counter.flags;
  plan_next_change(timer);
}

static void write_flags(avr_t *core, avr_io_addr_t address, uint8_t value, void *context) {
  unsigned cleared = core->data[address] & ones_written(value);
  if (cleared) clear_flags(context, cleared);
}

bool timers_clear_flag(avr_regbit_t flag) {
  for (unsigned i = 0; i < COUNT(timers); i++) {
    if (timers[i].layout->flags != flag.reg) continue;
    clear_flags(&timers[i], BIT(flag.bit));
    return true;
  }
  return false;
}

static void take_value_register(struct timer *timer, avr_io_addr_t address) {
  bool is_count = address == timer->layout->count;
  take_register(address, is_count ? read_count : NULL, write_value, timer);
  if (timer->layout->is_wide) take_register(address + 1, is_count ? read_high_byte : NULL, write_high_byte, timer);
}

void timers_attach(void) {
  for (unsigned i = 0; i < COUNT(timers); i++) {
    const struct layout *layout = &LAYOUTS[i];
    struct timer *timer = &timers[i];
    timer->layout = layout;
    take_register(layout->control, NULL, write_control, timer);
    take_register(layout->control + 1, NULL, write_control, timer);
    take_register(layout->force, NULL, write_control, timer);
    take_register(layout->flags, NULL, write_flags, timer);
    take_value_register(timer, layout->count);
    for (unsigned unit = 0; unit < UNITS; unit++) take_value_register(timer, layout->compare[unit]);
    if (layout->capture) take_value_register(timer, layout->capture);
  }
  take_register(ASSR, NULL, write_control, &timers[2]);
}

void timers_reset(void) {
  for (unsigned i = 0; i < COUNT(timers); i++) {
    timers[i] = (struct timer){.layout = &LAYOUTS[i], .pins = pinout->compare_outputs[i], .updated_at = avr->cycle};
    take_settings(&timers[i]);
  }
}
