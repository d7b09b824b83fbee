// Holds the simulated chip to its data sheet. Each letter that it is sent starts an experiment, whose findings it sends
// back, or a mishap. It polls the UART with interrupts off, and answers just enough to pass for an LK204-25.
#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <stdbool.h>
#include <util/delay.h>

#define NAMED __attribute__((noinline, noclone))

static uint8_t EEMEM stored[2] = {0x5A, 0x00};
static volatile uint8_t interrupts;
static volatile uint16_t stamps[2];
static bool is_key_down;

static uint8_t receive(void) {
  loop_until_bit_is_set(UCSR0A, RXC0);
  return UDR0;
}

static void send(uint8_t byte) {
  loop_until_bit_is_set(UCSR0A, UDRE0);
  UDR0 = byte;
}

static void send_word(uint16_t word) {
  send(word >> 8);
  send(word & 0xFF);
}

ISR(TIMER2_OVF_vect) {
  stamps[0] = stamps[1];
  stamps[1] = TCNT1;
  interrupts++;
}

ISR(TIMER2_COMPA_vect, ISR_ALIASOF(TIMER2_OVF_vect));
ISR(PCINT0_vect, ISR_ALIASOF(TIMER2_OVF_vect));

static void stop_the_timers(void) {
  TCCR1A = TCCR1B = TCCR2A = TCCR2B = TIMSK2 = 0;
  TCNT1 = 0;
  TCNT2 = 0;
  TIFR2 = 0xFF;
  interrupts = 0;
}

// In cycles. The CPU sleeps between the interrupts, so each is entered equally fast.
static void send_period(uint8_t mode_a, uint8_t mode_b, uint8_t interrupt) {
  stop_the_timers();
  TCCR1B = _BV(CS10);
  OCR2A = 99;
  TCCR2A = mode_a;
  TCCR2B = mode_b | _BV(CS21);
  TIMSK2 = interrupt;
  sei();
  while (interrupts < 3) sleep_mode();
  cli();
  send_word(stamps[1] - stamps[0]);
}

static void time_each_mode(void) {
  send_period(0, 0, _BV(TOIE2));
  send_period(_BV(WGM20), 0, _BV(TOIE2));
  send_period(_BV(WGM21), 0, _BV(OCIE2A));
  send_period(_BV(WGM20), _BV(WGM22), _BV(TOIE2));
  send_period(_BV(WGM21) | _BV(WGM20), _BV(WGM22), _BV(TOIE2));
}

static void try_the_flags(void) {
  stop_the_timers();
  OCR2A = 20;
  OCR2B = 10;
  TCCR2A = _BV(WGM21);
  TCCR2B = _BV(CS20);
  _delay_us(100);
  TCCR2B = 0;
  send(TIFR2);
  TIFR2 = _BV(OCF2B);
  send(TIFR2);
}

// The count is left alone for many turns of the timer.
static void count_unwatched(void) {
  stop_the_timers();
  TCCR2B = _BV(CS20);
  __builtin_avr_delay_cycles(100000 - 2);
  TCCR2B = 0;
  _delay_us(100);
  send(TCNT2);
}

static void enable_an_interrupt_late(void) {
  stop_the_timers();
  TCCR2B = _BV(CS20);
  _delay_us(100);
  TCCR2B = 0;
  TIMSK2 = _BV(TOIE2);
  __asm__ volatile("sei\n cli" ::: "memory");
  send(interrupts);
  __asm__ volatile("sei\n nop\n cli" ::: "memory");
  send(interrupts);
}

static void use_the_eeprom(void) {
  send(eeprom_read_byte(&stored[0]));
  send(eeprom_read_byte(&stored[1]));
  stop_the_timers();
  TCCR1B = _BV(CS11);
  eeprom_write_byte(&stored[1], eeprom_read_byte(&stored[1]) + 1);
  eeprom_busy_wait();
  send(TCNT1 / 100);
}

static void toggle_one_pin(void) {
  PORTC = DDRC = 0xF0;
  __asm__ volatile("sbi %0, 7" ::"I"(_SFR_IO_ADDR(PINC)));
  send(PINC & 0xF0);
}

static void overrun_the_receiver(void) {
  _delay_ms(10);
  while (bit_is_set(UCSR0A, RXC0)) {
    send(UCSR0A & _BV(DOR0));
    send(UDR0);
  }
}

static void start_counting_key_edges(void) {
  stop_the_timers();
  PCMSK0 = _BV(PCINT1);
  PCICR = _BV(PCIE0);
  sei();
}

static void send_the_count(void) {
  cli();
  PCICR = PCMSK0 = 0;
  send(interrupts);
}

static void start_pwm(void) {
  stop_the_timers();
  DDRD |= _BV(PD5);
  ICR1 = 4000;
  OCR1A = 1000;
  TCCR1A = _BV(COM1A1) | _BV(WGM11);
  TCCR1B = _BV(WGM13) | _BV(CS10);
}

static uint8_t next_reading(void) {
  ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADPS2);
  loop_until_bit_is_clear(ADCSRA, ADSC);
  return ADCH;
}

static NAMED void starve_the_watchdog(void) {
  wdt_enable(WDTO_15MS);
  for (;;) continue;
}

static void feed_the_watchdog(void) {
  wdt_enable(WDTO_15MS);
  while (bit_is_clear(UCSR0A, RXC0)) wdt_reset();
  wdt_disable();
  send(UDR0);
}

static NAMED void call_address(uint16_t word_address) {
  ((void (*)(void))word_address)();
  interrupts = 0;
}

static NAMED void enable_a_stray_interrupt(void) {
  TIMSK0 = _BV(TOIE0);
  TCCR0B = _BV(CS00);
  sei();
  for (;;) continue;
}

static NAMED void recurse(void) {
  __asm__ volatile("1: rcall 1b");
}

static NAMED void write_beyond_the_ram(void) {
  *(volatile uint8_t *)(RAMEND + 1) = 0;
}

static NAMED void run_into_data(void) {
  __asm__ volatile(".word 0x0001");
}

static NAMED void loop_for_ever(void) {
  for (;;) continue;
}

static NAMED void wait_in_vain(void) {
  interrupts = 0;
  while (interrupts == 0) continue;
}

// The TWI acknowledges its address, and is never served.
static void hold_the_bus(void) {
  TWAR = 0x50;
  TWCR = _BV(TWEN) | _BV(TWEA);
}

static void set_output(uint8_t level) {
  receive();
  TCCR1A = 0;
  DDRD |= _BV(PD5);
  PORTD = level << PD5;
}

// orbitest tries a key before it trusts one.
static void report_the_key(void) {
  if (bit_is_clear(PINA, PA1) == is_key_down) return;
  is_key_down = !is_key_down;
  _delay_ms(5);
  if (is_key_down) send('A');
}

static void run_command(uint8_t code) {
  if (code == 0x36) send(0x01);
  if (code == 0x37) send(0x09);
  if (code == 0x56) set_output(0);
  if (code == 0x57) set_output(1);
  if (code == 0x93) receive();
}

int main(void) {
  MCUSR = 0;
  wdt_disable();
  hold_the_bus();
  PORTA = _BV(PA1);
  DDRA = _BV(PA0);
  UBRR0 = F_CPU / 16 / 19200 - 1;
  UCSR0B = _BV(RXEN0) | _BV(TXEN0);
  for (;;) {
    while (bit_is_clear(UCSR0A, RXC0)) report_the_key();
    switch (receive()) {
      case 0xFE: run_command(receive()); break;
      case 'a': time_each_mode(); break;
      case 'b': try_the_flags(); break;
      case 'c': count_unwatched(); break;
      case 'd': enable_an_interrupt_late(); break;
      case 'e': use_the_eeprom(); break;
      case 'f': toggle_one_pin(); break;
      case 'g': overrun_the_receiver(); break;
      case 'h': start_counting_key_edges(); break;
      case 'i': start_pwm(); break;
      case 'j': send(next_reading()); break;
      case 'k': feed_the_watchdog(); break;
      case 'l': send_the_count(); break;
      case 'A': starve_the_watchdog(); break;
      case 'B': call_address(0); break;
      case 'C': call_address(0x1800); break;
      case 'D': enable_a_stray_interrupt(); break;
      case 'E': recurse(); break;
      case 'F': write_beyond_the_ram(); break;
      case 'G': run_into_data(); break;
      case 'H': loop_for_ever(); break;
      case 'I': wait_in_vain(); break;
    }
  }
}
