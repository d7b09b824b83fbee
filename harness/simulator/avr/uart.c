// The first UART. It draws each bit on TXD and samples each on RXD, at the rate that its registers give at the time.
#include "simulator.h"

#include <string.h>

enum { UCSRA = 0xC0, UCSRB = 0xC1, UCSRC = 0xC2, UBRRL = 0xC4, UBRRH = 0xC5, UDR = 0xC6 };
enum { MPCM = 0, U2X = 1, UPE = 2, DOR = 3, FE = 4, UDRE = 5, TXC = 6, RXC = 7 };
enum { TXB8 = 0, RXB8 = 1, UCSZ2 = 2, TXEN = 3, RXEN = 4 };
enum { UCSZ0 = 1, USBS = 3, ODD_PARITY = 4, HAS_PARITY = 5 };

// Two frames wait in the buffer, and a third in the shift register until the next start bit overruns it.
enum { RECEIVE_DEPTH = 3 };

struct frame {
  unsigned data;
  // As bits of UCSRA.
  unsigned errors;
};

// When the prescaler was last started.
static cycles origin;

static struct {
  unsigned buffer;
  // What is left of the frame, the next bit lowest.
  unsigned bits;
  unsigned bits_left;
  bool is_busy;
} transmitter;

static struct {
  struct frame waiting[RECEIVE_DEPTH];
  unsigned waiting_count;
  bool has_overrun;
  // The samples so far, the start bit lowest.
  unsigned bits;
  unsigned bit_count;
  bool is_busy;
} receiver;

static bool is_set(avr_io_addr_t address, unsigned bit) {
  return avr->data[address] & BIT(bit);
}

static void raise_status(unsigned bit) {
  avr->data[UCSRA] |= (uint8_t)BIT(bit);
}

static cycles sample_time(void) {
  return ((avr->data[UBRRH] & 0x0Fu) << 8 | avr->data[UBRRL]) + 1u;
}

static cycles bit_time(void) {
  return sample_time() * (is_set(UCSRA, U2X) ? 8 : 16);
}

static cycles next_tick(cycles time, cycles period) {
  return time < origin ? origin : time + period - (time - origin) % period;
}

static unsigned data_bits(void) {
  return is_set(UCSRB, UCSZ2) ? 9 : 5 + (avr->data[UCSRC] >> UCSZ0 & 3u);
}

static unsigned parity_of(unsigned data) {
  return (unsigned)__builtin_parity(data) ^ is_set(UCSRC, ODD_PARITY);
}

static void load_shift_register(void) {
  unsigned length = data_bits();
  unsigned bits = transmitter.buffer & (BIT(length) - 1);
  if (is_set(UCSRC, HAS_PARITY)) bits |= parity_of(bits) << length++;
  transmitter.bits = (bits | ~0u << length) << 1;
  transmitter.bits_left = 1 + length + (is_set(UCSRC, USBS) ? 2 : 1);
  transmitter.is_busy = true;
  raise_status(UDRE);
}

static void rest_txd(cycles when) {
  pin_override(TXD, is_set(UCSRB, TXEN) ? HIGH : UNDRIVEN, when);
}

static cycles send_bit(avr_t *core, cycles when, void *unused) {
  (void)core, (void)unused;
  if (transmitter.bits_left == 0 && is_set(UCSRA, UDRE)) {
    transmitter.is_busy = false;
    raise_status(TXC);
    rest_txd(when);
    return 0;
  }
  if (transmitter.bits_left == 0) load_shift_register();
  pin_override(TXD, transmitter.bits & 1 ? HIGH : LOW, when);
  transmitter.bits >>= 1;
  transmitter.bits_left--;
  return when + bit_time();
}

static void start_sending(void) {
  if (transmitter.is_busy || is_set(UCSRA, UDRE) || !is_set(UCSRB, TXEN)) return;
  load_shift_register();
  schedule(next_tick(avr->cycle, bit_time()), send_bit, NULL);
}

static void write_data(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)address, (void)unused;
  if (!is_set(UCSRA, UDRE)) return;
  transmitter.buffer = value | (unsigned)is_set(UCSRB, TXB8) << 8;
  core->data[UCSRA] &= (uint8_t)~BIT(UDRE);
  start_sending();
  cpu_attend();
}

// The status bits belong to the frame that is read next.
static void show_first_frame(void) {
  avr->data[UCSRA] &= (uint8_t) ~(BIT(RXC) | BIT(FE) | BIT(DOR) | BIT(UPE));
  if (receiver.waiting_count == 0) return;
  const struct frame *first = &receiver.waiting[0];
  avr->data[UCSRA] |= (uint8_t)(BIT(RXC) | first->errors);
  avr->data[UCSRB] = (uint8_t)((avr->data[UCSRB] & ~BIT(RXB8)) | first->data >> 8 << RXB8);
}

static uint8_t read_data(avr_t *core, avr_io_addr_t address, void *unused) {
  (void)unused;
  if (receiver.waiting_count == 0) return core->data[address];
  uint8_t byte = (uint8_t)receiver.waiting[0].data;
  memmove(&receiver.waiting[0], &receiver.waiting[1], --receiver.waiting_count * sizeof(struct frame));
  show_first_frame();
  cpu_attend();
  return byte;
}

static void finish_frame(void) {
  struct frame frame = {.data = receiver.bits >> 1 & (BIT(data_bits()) - 1)};
  unsigned after_data = receiver.bits >> (1 + data_bits());
  if (is_set(UCSRC, HAS_PARITY) && (after_data & 1) != parity_of(frame.data)) frame.errors |= BIT(UPE);
  if (!(receiver.bits >> (receiver.bit_count - 1) & 1)) frame.errors |= BIT(FE);
  if (receiver.has_overrun) frame.errors |= BIT(DOR);
  receiver.has_overrun = false;
  receiver.waiting[receiver.waiting_count++] = frame;
  show_first_frame();
}

static cycles sample_bit(avr_t *core, cycles when, void *unused) {
  (void)core, (void)unused;
  unsigned level = pins_high() >> RXD & 1;
  bool is_start_bit = receiver.bit_count == 0;
  if (is_start_bit && level == HIGH) {
    receiver.is_busy = false;
    return 0;
  }
  if (is_start_bit && receiver.waiting_count == RECEIVE_DEPTH) {
    receiver.waiting_count--;
    receiver.has_overrun = true;
  }
  receiver.bits |= level << receiver.bit_count++;
  // Only the first stop bit is sampled.
  if (receiver.bit_count < 2 + data_bits() + is_set(UCSRC, HAS_PARITY)) return when + bit_time();
  finish_frame();
  receiver.is_busy = false;
  return 0;
}

void uart_rxd_fell(cycles when) {
  if (receiver.is_busy || !is_set(UCSRB, RXEN)) return;
  receiver.is_busy = true;
  receiver.bits = 0;
  receiver.bit_count = 0;
  schedule(next_tick(when, sample_time()) + bit_time() / 2, sample_bit, NULL);
}

static void write_status(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  unsigned settings = BIT(U2X) | BIT(MPCM);
  unsigned kept = core->data[address] & ~settings & ~(value & BIT(TXC));
  core->data[address] = (uint8_t)(kept | (value & settings));
  cpu_attend();
}

static void write_control(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  if (core->data[address] == value) return;
  core->data[address] = value;
  if (!is_set(UCSRB, RXEN)) {
    memset(&receiver, 0, sizeof receiver);
    schedule(NEVER, sample_bit, NULL);
  }
  show_first_frame();
  pin_override(RXD, is_set(UCSRB, RXEN) ? HIGH : UNDRIVEN, core->cycle);
  if (!transmitter.is_busy) rest_txd(core->cycle);
  start_sending();
  cpu_attend();
}

static void write_divisor(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  core->data[address] = value;
  origin = core->cycle;
  cpu_attend();
}

void uart_attach(void) {
  take_register(UCSRA, NULL, write_status, NULL);
  take_register(UCSRB, NULL, write_control, NULL);
  take_register(UCSRC, NULL, NULL, NULL);
  take_register(UBRRL, NULL, write_divisor, NULL);
  take_register(UBRRH, NULL, NULL, NULL);
  take_register(UDR, read_data, write_data, NULL);
}

void uart_reset(void) {
  memset(&transmitter, 0, sizeof transmitter);
  memset(&receiver, 0, sizeof receiver);
  origin = avr->cycle;
  avr->data[UCSRA] = BIT(UDRE);
  avr->data[UCSRB] = 0;
  avr->data[UCSRC] = 3 << UCSZ0;
}
