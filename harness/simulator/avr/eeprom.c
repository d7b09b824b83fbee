// The EEPROM. A write takes its time and is counted. One that has begun is finished, even if the power goes.
#include "simulator.h"

#include <inttypes.h>
#include <string.h>

enum { EECR = 0x3F, EEDR = 0x40, EEARL = 0x41, EEARH = 0x42 };
enum { EERE = 0, EEPE = 1, EEMPE = 2, EERIE = 3, EEPM0 = 4, EEPM1 = 5 };
enum mode { ERASE_AND_WRITE, ERASE_ONLY, WRITE_ONLY };

enum { LARGEST_EEPROM = 1024, ERASED = 0xFF };
enum { ERASE_AND_WRITE_NANOSECONDS = 3400000, ONE_OF_THEM_NANOSECONDS = 1800000 };
enum { CYCLES_TO_START_A_WRITE = 4, CYCLES_HALTED_BY_A_WRITE = 2, CYCLES_HALTED_BY_A_READ = 4 };

static uint8_t cells[LARGEST_EEPROM];
static uint64_t writes[LARGEST_EEPROM];

static bool is_busy(void) {
  return avr->data[EECR] & BIT(EEPE);
}

static unsigned chosen_cell(void) {
  return (avr->data[EEARL] | (unsigned)avr->data[EEARH] << 8) & avr->e2end;
}

static cycles end_write(avr_t *core, cycles when, void *unused) {
  (void)when, (void)unused;
  core->data[EECR] &= (uint8_t)~BIT(EEPE);
  return 0;
}

static cycles forbid_writing(avr_t *core, cycles when, void *unused) {
  (void)when, (void)unused;
  core->data[EECR] &= (uint8_t)~BIT(EEMPE);
  return 0;
}

static void start_write(void) {
  unsigned cell = chosen_cell();
  enum mode mode = avr->data[EECR] >> EEPM0 & 3;
  if (mode != WRITE_ONLY) cells[cell] = ERASED;
  if (mode != ERASE_ONLY) cells[cell] &= avr->data[EEDR];
  writes[cell]++;
  avr->data[EECR] |= BIT(EEPE);
  cycles length = from_nanoseconds(mode == ERASE_AND_WRITE ? ERASE_AND_WRITE_NANOSECONDS : ONE_OF_THEM_NANOSECONDS);
  schedule(avr->cycle + length, end_write, NULL);
  avr->cycle += CYCLES_HALTED_BY_A_WRITE;
}

static void write_control(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  bool may_write = core->data[address] & BIT(EEMPE);
  unsigned settings = is_busy() ? BIT(EERIE) : BIT(EERIE) | BIT(EEPM0) | BIT(EEPM1);
  core->data[address] = (uint8_t)((core->data[address] & ~settings) | (value & (settings | BIT(EEMPE))));
  if (value & BIT(EEMPE) && !may_write) schedule(core->cycle + CYCLES_TO_START_A_WRITE + 1, forbid_writing, NULL);
  if (value & BIT(EEPE) && may_write && !is_busy()) start_write();
  if (value & BIT(EERE) && !is_busy()) {
    core->data[EEDR] = cells[chosen_cell()];
    core->cycle += CYCLES_HALTED_BY_A_READ;
  }
  cpu_attend();
}

static void write_address(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  if (!is_busy()) core->data[address] = value;
}

void eeprom_attach(void) {
  memset(cells, ERASED, sizeof cells);
  take_register(EECR, NULL, write_control, NULL);
  take_register(EEARL, NULL, write_address, NULL);
  take_register(EEARH, NULL, write_address, NULL);
}

void eeprom_load(uint32_t address, uint8_t byte) {
  if (address > avr->e2end) give_up("the data does not fit the EEPROM");
  cells[address] = byte;
}

void eeprom_tell_wear(void) {
  uint64_t total = 0;
  unsigned most_worn = 0;
  for (unsigned cell = 0; cell < LARGEST_EEPROM; cell++) {
    total += writes[cell];
    if (writes[cell] > writes[most_worn]) most_worn = cell;
  }
  tell("wear %" PRIu64 " %u %" PRIu64 "\n", total, most_worn, writes[most_worn]);
}
