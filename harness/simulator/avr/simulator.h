// What the parts of the simulator offer each other. ../README.md has the protocol.
//
// simavr executes the instructions. The ports, timers, interrupts, first UART, TWI and EEPROM are modelled here from
// the data sheets, because simavr's own differ from the chip in ways that would change a verdict.
#pragma once

#include <simavr/sim_avr.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BIT(number) (1u << (number))
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define NEVER UINT64_MAX

// A time, in clock cycles since the simulator started. It runs on while the power is off.
typedef avr_cycle_count_t cycles;

// PA0 is pin 0, PB0 is pin 8, and so on. A set of pins has a bit for each.
typedef uint32_t pin_set;
#define PIN(port, number) (((port) - 'A') * 8 + (number))
enum { PIN_COUNT = 32, GROUND = PIN_COUNT, RXD = PIN('D', 0), TXD = PIN('D', 1) };

enum level { LOW, HIGH, UNDRIVEN };

// main.c

// Adds to the next answer.
void tell(const char *format, ...) __attribute__((format(printf, 1, 2)));
void give_up(const char *cause) __attribute__((noreturn));

// chip.c

// Where the chips differ. Their registers are at the same addresses.
struct pinout {
  unsigned first_port;
  unsigned compare_outputs[3][2];
  unsigned external_interrupt_count;
  unsigned external_interrupts[3];
};

extern avr_t *avr;
extern const struct pinout *pinout;

void chip_create(const char *name, uint32_t hertz);
void chip_power_on(void);
void chip_power_off(void);
void chip_reset_by_watchdog(void);
// A register without a handler is plain memory.
void take_register(avr_io_addr_t address, avr_io_read_t read, avr_io_write_t write, void *context);
// For registers in which a one is an order. SBI and CBI write only their own bit, where simavr writes all eight.
uint8_t ones_written(uint8_t value);
// Calls `handler` at that time, in place of any call that was already planned. A reset cancels it.
void schedule(cycles when, avr_cycle_timer_t handler, void *context);
cycles from_nanoseconds(uint64_t nanoseconds);
uint64_t to_nanoseconds(cycles time);

// cpu.c

void cpu_start(void);
void cpu_halt(void);
void cpu_run_until(cycles time);
// Makes the run that is under way end no later than this.
void cpu_stop_by(cycles time);
// Something has changed outside the CPU's registers and RAM, so an interrupt or an event may be due.
void cpu_attend(void);
void cpu_crash(const char *kind);
void cpu_tell_place(void);
uint16_t opcode_at(avr_flashaddr_t address);

// shortcuts.c

#define NOWHERE UINT32_MAX
// When the program gets here, `skip_idle_loop` is to be called.
extern avr_flashaddr_t remembered_address;

void remember_state(void);
// What the program has read or done depends on the time, so the same state need not lead to the same again.
void forget_state(void);
void skip_idle_loop(cycles limit);
bool is_delay_loop(avr_flashaddr_t address);
void skip_delay_loop(cycles limit);

// interrupts.c

void interrupts_attach(void);
// The enabled interrupt of the highest priority whose condition holds, or NULL.
avr_int_vector_t *interrupt_requested(void);
bool interrupt_wakes_the_cpu(void);
void interrupt_enter(avr_int_vector_t *vector);
void interrupts_see_pins(pin_set changed);

// pins.c

void pins_attach(void);
void pins_reset(void);
pin_set pins_high(void);
bool pin_is_wired(unsigned pin);
void pin_wire(unsigned pin);
void pin_pull_up(unsigned pin);
// A closed contact joins two pins, or a pin and GROUND.
void pins_join(unsigned pin, unsigned other, cycles when);
void pins_part(unsigned pin, unsigned other, cycles when);
// A peripheral takes a pin from its port, or with UNDRIVEN gives it back.
void pin_override(unsigned pin, enum level level, cycles when);
void pins_drive_from_outside(pin_set driven, pin_set high);
// The edges of watched pins are told.
void pin_watch(unsigned pin);
void pin_ignore(unsigned pin);
// The run ends this long after the next fall of TXD.
void pins_stop_after_start_bit(cycles delay);

// timers.c

void timers_attach(void);
void timers_reset(void);
// False if the flag is no timer's.
bool timers_clear_flag(avr_regbit_t flag);

// uart.c

void uart_attach(void);
void uart_reset(void);
void uart_rxd_fell(cycles when);

// twi.c

void twi_attach(void);
void twi_reset(void);
// Runs the firmware until it lets SCL go. False if it has not by `limit`.
bool twi_run_until_clock_is_free(cycles limit);
// Each of these is called after a byte's eight bits. The first two give the acknowledge.
bool twi_take_address(uint8_t byte);
bool twi_take_data(uint8_t byte);
uint8_t twi_give_data(bool is_acknowledged);
void twi_end_byte(void);
void twi_stop(void);

// eeprom.c

void eeprom_attach(void);
void eeprom_load(uint32_t address, uint8_t byte);
void eeprom_tell_wear(void);

// display.c

struct display_wiring {
  unsigned rs;
  unsigned e;
  // GROUND if it is tied low.
  unsigned rw;
  unsigned data_count;
  // The last is D7.
  unsigned data[8];
};

void display_attach(const struct display_wiring *wiring);
void display_reset(void);
void display_see_pins(pin_set before, pin_set after);
void display_tell_screen(unsigned columns, unsigned rows);
void display_tell_lost_writes(void);

// host_serial.c

// Queues a byte for RXD, behind any that are still being sent.
void host_send(uint8_t byte, uint64_t baud);
// A reset cancels every event, but the host goes on sending.
void host_resume_sending(void);

// host_i2c.c

// In nanoseconds.
struct bus_timing {
  uint64_t period;
  uint64_t gap;
  uint64_t longest_stretch;
};

// One transaction. `header` is the address and the direction. A read uses only the count of `bytes`.
void host_transfer(struct bus_timing timing, uint8_t header, const uint8_t *bytes, unsigned count);
