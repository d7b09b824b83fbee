// The interrupt controller, and the interrupts of the pins.
//
// On the chip an interrupt is due for as long as its flag and its enable bit are both set. simavr queues one only at
// the moment at which the flag is raised, so it loses those that are enabled later. Only its table of vectors is used.
#include "simulator.h"

#include <simavr/sim_core.h>

enum { PCIFR = 0x3B, EIFR = 0x3C, EIMSK = 0x3D, EECR = 0x3F, SMCR = 0x53, WDTCSR = 0x60 };
enum { PCICR = 0x68, EICRA = 0x69, TIMSK2 = 0x70, ADCSRA = 0x7A, TWCR = 0xBC };
enum { EEPE = 1, WDE = 3 };
enum { ENTRY_CYCLES = 4 };

enum sense { WHILE_LOW, ANY_EDGE, FALLING_EDGE, RISING_EDGE };
enum sleep_mode { IDLE, NOISE_REDUCTION, POWER_DOWN, POWER_SAVE, STANDBY = 6, EXTENDED_STANDBY };

static const avr_io_addr_t PCMSK[] = {0x6B, 0x6C, 0x6D, 0x73};

static enum sense sense_of(unsigned external_interrupt) {
  return avr->data[EICRA] >> 2 * external_interrupt & 3;
}

static bool is_due(const avr_int_vector_t *vector) {
  if (!avr_regbit_get(avr, vector->enable)) return false;
  if (vector->enable.reg == EECR) return !(avr->data[EECR] & BIT(EEPE));
  if (vector->enable.reg == EIMSK && sense_of(vector->enable.bit) == WHILE_LOW) {
    return !(pins_high() & BIT(pinout->external_interrupts[vector->enable.bit]));
  }
  return avr_regbit_get(avr, vector->raised);
}

avr_int_vector_t *interrupt_requested(void) {
  // simavr's own peripherals do not raise a flag again while they believe it to be queued.
  if (avr_has_pending_interrupts(avr)) avr_interrupt_reset(avr);
  avr_int_vector_t *first = NULL;
  for (unsigned i = 0; i < avr->interrupts.vector_count; i++) {
    avr_int_vector_t *vector = avr->interrupts.vector[i];
    if (is_due(vector) && (!first || vector->vector < first->vector)) first = vector;
  }
  return first;
}

static bool works_in(enum sleep_mode mode, avr_io_addr_t enable) {
  if (mode == IDLE || enable == EIMSK || enable == PCICR || enable == WDTCSR || enable == TWCR) return true;
  if (enable == TIMSK2) return mode != POWER_DOWN && mode != STANDBY;
  return mode == NOISE_REDUCTION && (enable == ADCSRA || enable == EECR);
}

bool interrupt_wakes_the_cpu(void) {
  if (avr_has_pending_interrupts(avr)) avr_interrupt_reset(avr);
  enum sleep_mode mode = avr->data[SMCR] >> 1 & 7;
  for (unsigned i = 0; i < avr->interrupts.vector_count; i++) {
    const avr_int_vector_t *vector = avr->interrupts.vector[i];
    if (is_due(vector) && works_in(mode, vector->enable.reg)) return true;
  }
  return false;
}

void interrupt_enter(avr_int_vector_t *vector) {
  bool clears_its_flag = vector->raised.reg && !vector->raise_sticky;
  if (clears_its_flag && !timers_clear_flag(vector->raised)) avr_regbit_clear(avr, vector->raised);
  _avr_push_addr(avr, avr->pc);
  avr->sreg[S_I] = 0;
  avr->pc = (avr_flashaddr_t)vector->vector * avr->vector_size;
  avr->cycle += ENTRY_CYCLES;
  // A watchdog that is set to do both interrupts once, and resets the next time.
  if (vector->enable.reg == WDTCSR && avr->data[WDTCSR] & BIT(WDE)) avr_regbit_clear(avr, vector->enable);
}

static void raise_flag(avr_io_addr_t flags, unsigned number) {
  if (avr->data[flags] & BIT(number)) return;
  avr->data[flags] |= (uint8_t)BIT(number);
  cpu_attend();
}

void interrupts_see_pins(pin_set changed) {
  for (unsigned port = pinout->first_port; port < PIN_COUNT / 8; port++) {
    unsigned group = port - pinout->first_port;
    if (changed >> 8 * port & avr->data[PCMSK[group]]) raise_flag(PCIFR, group);
  }
  for (unsigned number = 0; number < pinout->external_interrupt_count; number++) {
    pin_set pin = BIT(pinout->external_interrupts[number]);
    if (!(changed & pin)) continue;
    enum sense sense = sense_of(number);
    if (sense == ANY_EDGE || sense == (pins_high() & pin ? RISING_EDGE : FALLING_EDGE)) raise_flag(EIFR, number);
    if (sense == WHILE_LOW && avr->data[EIMSK] & BIT(number)) cpu_attend();
  }
}

static void write_flags(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  uint8_t cleared = core->data[address] & ones_written(value);
  core->data[address] &= (uint8_t)~cleared;
  if (cleared) cpu_attend();
}

static void write_control(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  if (core->data[address] != value) cpu_attend();
  core->data[address] = value;
}

void interrupts_attach(void) {
  take_register(PCIFR, NULL, write_flags, NULL);
  take_register(EIFR, NULL, write_flags, NULL);
  take_register(EICRA, NULL, write_control, NULL);
  for (unsigned i = 0; i < avr->interrupts.vector_count; i++) {
    avr_io_addr_t enable = avr->interrupts.vector[i]->enable.reg;
    if (enable && !avr->io[AVR_DATA_TO_IO(enable)].w.c) take_register(enable, NULL, write_control, NULL);
  }
}
