// Makes the chip out of simavr's core and the peripherals beside this file, and powers and resets it.
#include "simulator.h"

#include <simavr/avr_uart.h>
#include <stdlib.h>
#include <string.h>

enum { MCUSR = 0x54, PORF = 0, RAM_START = 0x100 };
enum { SBI = 0x9A00, CBI = 0x9800 };

// simavr makes an access before it looks at the address, so each memory is as large as an instruction can reach.
enum { DATA_SPACE = 1 << 16, PROGRAM_SPACE = 1 << 24 };

static const uint64_t NANOSECONDS = 1000000000;

static const struct pinout ATMEGA_X8 = {
    .first_port = 1,
    .compare_outputs = {{PIN('D', 6), PIN('D', 5)}, {PIN('B', 1), PIN('B', 2)}, {PIN('B', 3), PIN('D', 3)}},
    .external_interrupt_count = 2,
    .external_interrupts = {PIN('D', 2), PIN('D', 3)},
};

static const struct pinout ATMEGA_X4 = {
    .first_port = 0,
    .compare_outputs = {{PIN('B', 3), PIN('B', 4)}, {PIN('D', 5), PIN('D', 4)}, {PIN('D', 7), PIN('D', 6)}},
    .external_interrupt_count = 3,
    .external_interrupts = {PIN('D', 2), PIN('D', 3), PIN('B', 2)},
};

avr_t *avr;
const struct pinout *pinout;

static bool is_powered;

// The handlers of the peripherals that are left to simavr: the ADC, SPI, the watchdog, the second UART and a few more.
static struct {
  avr_io_write_t write;
  void *context;
} simavr_handlers[MAX_IOs];

cycles from_nanoseconds(uint64_t nanoseconds) {
  uint64_t part = nanoseconds % NANOSECONDS * avr->frequency;
  return nanoseconds / NANOSECONDS * avr->frequency + (part + NANOSECONDS - 1) / NANOSECONDS;
}

uint64_t to_nanoseconds(cycles time) {
  return time / avr->frequency * NANOSECONDS + time % avr->frequency * NANOSECONDS / avr->frequency;
}

void schedule(cycles when, avr_cycle_timer_t handler, void *context) {
  if (when == NEVER) {
    avr_cycle_timer_cancel(avr, handler, context);
  } else {
    // simavr adds the present cycle again, so a time that has just gone by comes out right too.
    avr_cycle_timer_register(avr, when - avr->cycle, handler, context);
  }
  cpu_attend();
}

void take_register(avr_io_addr_t address, avr_io_read_t read, avr_io_write_t write, void *context) {
  unsigned index = AVR_DATA_TO_IO(address);
  avr->io[index].r.c = read;
  avr->io[index].r.param = context;
  avr->io[index].w.c = write;
  avr->io[index].w.param = context;
}

uint8_t ones_written(uint8_t value) {
  uint16_t opcode = opcode_at(avr->pc);
  if ((opcode & 0xFF00) == SBI) return (uint8_t)BIT(opcode & 7);
  return (opcode & 0xFF00) == CBI ? 0 : value;
}

static void write_through_simavr(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  unsigned index = AVR_DATA_TO_IO(address);
  simavr_handlers[index].write(core, address, value, simavr_handlers[index].context);
  cpu_attend();
}

static void follow_simavr_handlers(void) {
  for (unsigned index = 0; index < MAX_IOs; index++) {
    if (!avr->io[index].w.c) continue;
    simavr_handlers[index].write = avr->io[index].w.c;
    simavr_handlers[index].context = avr->io[index].w.param;
    avr->io[index].w.c = write_through_simavr;
  }
}

// simavr tells of these only in its log.
static void read_log(avr_t *core, const int level, const char *format, va_list values) {
  (void)core, (void)level, (void)values;
  if (strstr(format, "Invalid Opcode")) cpu_crash("opcode");
  if (strstr(format, "Invalid write address")) cpu_crash("write");
  if (strstr(format, "Invalid read address")) cpu_crash("read");
}

static uint8_t *enlarged(uint8_t *memory, size_t size, size_t new_size) {
  uint8_t *larger = calloc(new_size, 1);
  if (!larger) give_up("out of memory");
  memcpy(larger, memory, size);
  free(memory);
  return larger;
}

static void reset_peripherals(void) {
  timers_reset();
  uart_reset();
  twi_reset();
  pins_reset();
  host_resume_sending();
}

void chip_create(const char *name, uint32_t hertz) {
  avr_global_logger_set(read_log);
  avr = avr_make_mcu_by_name(name);
  if (!avr || avr_init(avr) != 0) give_up("this simavr lacks the processor");
  pinout = strcmp(name, "atmega328p") == 0 ? &ATMEGA_X8 : &ATMEGA_X4;
  avr->frequency = hertz;
  avr->data = enlarged(avr->data, avr->ramend + 1u, DATA_SPACE);
  avr->flash = enlarged(avr->flash, avr->flashend + 1u, PROGRAM_SPACE);

  // By default, simavr prints what the second UART sends, and sleeps in real time when it is polled.
  uint32_t no_flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('1'), &no_flags);

  follow_simavr_handlers();
  pins_attach();
  timers_attach();
  uart_attach();
  twi_attach();
  eeprom_attach();
  interrupts_attach();
  chip_power_off();
}

// RAM and the registers come up with whatever they like. This is the same each time, so that a run repeats.
static void scramble_memory(void) {
  uint32_t random = 1;
  for (unsigned address = 0; address <= avr->ramend; address++) {
    random = random * 1664525 + 1013904223;
    if (address < 32 || address >= RAM_START) avr->data[address] = (uint8_t)(random >> 24);
  }
}

void chip_power_off(void) {
  is_powered = false;
  avr_reset(avr);
  reset_peripherals();
  display_reset();
  cpu_halt();
}

void chip_power_on(void) {
  if (is_powered) return;
  chip_power_off();
  is_powered = true;
  scramble_memory();
  avr->data[MCUSR] = BIT(PORF);
  cpu_start();
}

void chip_reset_by_watchdog(void) {
  uint8_t earlier_causes = avr->data[MCUSR];
  // simavr's watchdog has put its reset in place of the usual step.
  avr->run(avr);
  avr->data[MCUSR] |= earlier_causes;
  reset_peripherals();
  cpu_start();
}
