// The ports, and the level on each pin: from its drivers, its pull-ups and the contacts that join it to others.
//
// Low wins over high, and a driver over a pull-up. A pin with neither reads low, so a missing pull-up shows.
#include "simulator.h"

#include <inttypes.h>

// Each port has these three registers, in this order.
enum { PINA = 0x20, INPUT = 0, DIRECTION = 1, OUTPUT = 2, PORT_SIZE = 3 };
enum { MCUCR = 0x55, PUD = 4 };

static pin_set high;
static pin_set wired = BIT(RXD) | BIT(TXD);
static pin_set pulled_up;
static pin_set overridden;
static pin_set overridden_high;
static pin_set driven_outside;
static pin_set driven_high_outside;

// For each pin and for the ground, the pins to which a contact joins it.
static pin_set joined[PIN_COUNT + 1];
static pin_set with_contacts;

static pin_set watched;
// As a probe sees them. It is a load that the chip's own pull-up cannot lift.
static pin_set high_under_load;
static cycles stop_delay = NEVER;

static pin_set port_registers(unsigned which) {
  const uint8_t *first = &avr->data[PINA + which];
  return first[0] | (pin_set)first[PORT_SIZE] << 8 | (pin_set)first[2 * PORT_SIZE] << 16 |
         (pin_set)first[3 * PORT_SIZE] << 24;
}

static pin_set with_all_joined(pin_set pins) {
  for (pin_set done = 0; pins & with_contacts & ~done;) {
    unsigned pin = (unsigned)__builtin_ctz(pins & with_contacts & ~done);
    done |= BIT(pin);
    pins |= joined[pin];
  }
  return pins;
}

static void tell_level(unsigned pin, cycles when) {
  tell("level %u %u %" PRIu64 "\n", pin, high_under_load >> pin & 1, to_nanoseconds(when));
}

static void tell_edges(pin_set changed, cycles when) {
  for (pin_set left = changed; left; left &= left - 1) tell_level((unsigned)__builtin_ctz(left), when);
  if (changed & ~high_under_load & BIT(TXD) && stop_delay != NEVER) cpu_stop_by(when + stop_delay);
  forget_state();
}

static void update(cycles when) {
  pin_set outputs = port_registers(DIRECTION);
  pin_set latches = port_registers(OUTPUT);
  // The UART takes its pins whatever their direction. A timer drives only an output.
  outputs = (outputs | (overridden & BIT(TXD))) & ~(overridden & BIT(RXD));
  pin_set values = (latches & ~overridden) | (overridden_high & overridden);
  pin_set own_pull_ups = avr->data[MCUCR] & BIT(PUD) ? 0 : latches & ~outputs;

  pin_set sinks = (outputs & ~values) | (driven_outside & ~driven_high_outside) | joined[GROUND];
  pin_set sources = (outputs & values) | driven_high_outside | pulled_up;
  pin_set low = with_all_joined(sinks);

  pin_set under_load_before = high_under_load;
  high_under_load = sources & ~low;
  pin_set edges = (under_load_before ^ high_under_load) & watched;
  if (edges) tell_edges(edges, when);

  pin_set before = high;
  high = with_all_joined(sources | own_pull_ups) & ~low;
  pin_set changed = before ^ high;
  if (!changed) return;
  interrupts_see_pins(changed);
  if (changed & before & BIT(RXD)) uart_rxd_fell(when);
  display_see_pins(before, high);
}

static unsigned port_of(avr_io_addr_t address) {
  return (unsigned)(address - PINA) / PORT_SIZE;
}

static uint8_t read_input(avr_t *core, avr_io_addr_t address, void *unused) {
  (void)core, (void)unused;
  return (uint8_t)(high >> 8 * port_of(address));
}

static void toggle_outputs(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  core->data[address + OUTPUT] ^= ones_written(value);
  update(core->cycle);
}

static void write_setting(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  if (core->data[address] == value) return;
  core->data[address] = value;
  update(core->cycle);
}

void pins_attach(void) {
  for (unsigned port = pinout->first_port; port < PIN_COUNT / 8; port++) {
    avr_io_addr_t first = (avr_io_addr_t)(PINA + PORT_SIZE * port);
    take_register(first + INPUT, read_input, toggle_outputs, NULL);
    take_register(first + DIRECTION, NULL, write_setting, NULL);
    take_register(first + OUTPUT, NULL, write_setting, NULL);
  }
  take_register(MCUCR, NULL, write_setting, NULL);
}

void pins_reset(void) {
  overridden = 0;
  update(avr->cycle);
}

pin_set pins_high(void) {
  return high;
}

bool pin_is_wired(unsigned pin) {
  return wired & BIT(pin);
}

void pin_wire(unsigned pin) {
  wired |= BIT(pin);
}

void pin_pull_up(unsigned pin) {
  pulled_up |= BIT(pin);
  update(avr->cycle);
}

void pins_join(unsigned pin, unsigned other, cycles when) {
  joined[other] |= BIT(pin);
  if (other != GROUND) {
    joined[pin] |= BIT(other);
    with_contacts |= BIT(pin) | BIT(other);
  }
  update(when);
}

void pins_part(unsigned pin, unsigned other, cycles when) {
  joined[other] &= ~BIT(pin);
  if (other != GROUND) {
    joined[pin] &= ~BIT(other);
    if (!joined[pin]) with_contacts &= ~BIT(pin);
    if (!joined[other]) with_contacts &= ~BIT(other);
  }
  update(when);
}

void pin_override(unsigned pin, enum level level, cycles when) {
  overridden = level == UNDRIVEN ? overridden & ~BIT(pin) : overridden | BIT(pin);
  overridden_high = level == HIGH ? overridden_high | BIT(pin) : overridden_high & ~BIT(pin);
  update(when);
}

void pins_drive_from_outside(pin_set driven, pin_set driven_high) {
  driven_outside = driven;
  driven_high_outside = driven_high;
  update(avr->cycle);
}

void pin_watch(unsigned pin) {
  watched |= BIT(pin);
  tell_level(pin, avr->cycle);
}

void pin_ignore(unsigned pin) {
  watched &= ~BIT(pin);
}

void pins_stop_after_start_bit(cycles delay) {
  stop_delay = delay;
}
