// The TWI as a slave, with the data sheet's states. It holds SCL low for as long as TWINT is set.
//
// As a master it finds an empty bus, so a firmware that looks for a device of its own is refused and does not wait.
#include "simulator.h"

enum { TWSR = 0xB9, TWAR = 0xBA, TWDR = 0xBB, TWCR = 0xBC, TWAMR = 0xBD };
enum { TWEN = 2, TWWC = 3, TWSTO = 4, TWSTA = 5, TWEA = 6, TWINT = 7 };
enum { TWGCE = 0, PRESCALER_BITS = 0x03, GENERAL_CALL = 0x00, RELEASED_BUS = 0xFF };

enum status {
  START_SENT = 0x08,
  REPEATED_START_SENT = 0x10,
  WRITE_ADDRESS_REFUSED = 0x20,
  SENT_DATA_REFUSED = 0x30,
  READ_ADDRESS_REFUSED = 0x48,
  ADDRESSED_TO_RECEIVE = 0x60,
  ADDRESSED_BY_GENERAL_CALL = 0x70,
  RECEIVED = 0x80,
  RECEIVED_AND_REFUSED = 0x88,
  GENERAL_CALL_RECEIVED = 0x90,
  GENERAL_CALL_RECEIVED_AND_REFUSED = 0x98,
  STOPPED = 0xA0,
  ADDRESSED_TO_TRANSMIT = 0xA8,
  TRANSMITTED = 0xB8,
  TRANSMITTED_AND_REFUSED = 0xC0,
  LAST_BYTE_TRANSMITTED = 0xC8,
  NO_STATE = 0xF8,
};

static enum { NOT_ADDRESSED, RECEIVING, RECEIVING_GENERAL_CALL, TRANSMITTING, MASTER_AT_START, MASTER } role;

// The state that the byte on the bus ends in.
static enum status coming = NO_STATE;
static bool is_awaited;

static bool is_set(unsigned bit) {
  return avr->data[TWCR] & BIT(bit);
}

static void show(enum status status) {
  avr->data[TWSR] = (uint8_t)(status | (avr->data[TWSR] & PRESCALER_BITS));
}

static void interrupt_with(enum status status) {
  show(status);
  avr->data[TWCR] |= BIT(TWINT);
  cpu_attend();
}

static bool holds_the_clock(void) {
  return is_set(TWEN) && is_set(TWINT);
}

bool twi_run_until_clock_is_free(cycles limit) {
  is_awaited = true;
  if (holds_the_clock()) cpu_run_until(limit);
  is_awaited = false;
  return !holds_the_clock();
}

bool twi_take_address(uint8_t byte) {
  bool is_general_call = byte == GENERAL_CALL && avr->data[TWAR] & BIT(TWGCE);
  bool is_own = byte >> 1 != 0 && ((byte ^ avr->data[TWAR]) & ~avr->data[TWAMR]) >> 1 == 0;
  role = NOT_ADDRESSED;
  if (!is_set(TWEN) || !is_set(TWEA) || !(is_general_call || is_own)) return false;
  avr->data[TWDR] = byte;
  if (is_general_call) {
    role = RECEIVING_GENERAL_CALL;
    coming = ADDRESSED_BY_GENERAL_CALL;
  } else if (byte & 1) {
    role = TRANSMITTING;
    coming = ADDRESSED_TO_TRANSMIT;
  } else {
    role = RECEIVING;
    coming = ADDRESSED_TO_RECEIVE;
  }
  return true;
}

bool twi_take_data(uint8_t byte) {
  if (role != RECEIVING && role != RECEIVING_GENERAL_CALL) return false;
  avr->data[TWDR] = byte;
  if (is_set(TWEA)) {
    coming = role == RECEIVING ? RECEIVED : GENERAL_CALL_RECEIVED;
    return true;
  }
  coming = role == RECEIVING ? RECEIVED_AND_REFUSED : GENERAL_CALL_RECEIVED_AND_REFUSED;
  role = NOT_ADDRESSED;
  return false;
}

uint8_t twi_give_data(bool is_acknowledged) {
  if (role != TRANSMITTING) return RELEASED_BUS;
  if (is_acknowledged && is_set(TWEA)) {
    coming = TRANSMITTED;
  } else {
    coming = is_acknowledged ? LAST_BYTE_TRANSMITTED : TRANSMITTED_AND_REFUSED;
    role = NOT_ADDRESSED;
  }
  return avr->data[TWDR];
}

void twi_end_byte(void) {
  if (coming != NO_STATE) interrupt_with(coming);
  coming = NO_STATE;
}

void twi_stop(void) {
  if (role == RECEIVING || role == RECEIVING_GENERAL_CALL) interrupt_with(STOPPED);
  role = NOT_ADDRESSED;
}

static void go_on_as_master(void) {
  if (is_set(TWSTA) && (role == NOT_ADDRESSED || role >= MASTER_AT_START)) {
    interrupt_with(role == NOT_ADDRESSED ? START_SENT : REPEATED_START_SENT);
    role = MASTER_AT_START;
  } else if (role == MASTER_AT_START) {
    interrupt_with(avr->data[TWDR] & 1 ? READ_ADDRESS_REFUSED : WRITE_ADDRESS_REFUSED);
    role = MASTER;
  } else if (role == MASTER) {
    interrupt_with(SENT_DATA_REFUSED);
  }
}

static void write_control(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  bool goes_on = value & BIT(TWINT);
  unsigned kept = core->data[address] & (goes_on ? BIT(TWWC) : BIT(TWWC) | BIT(TWINT));
  core->data[address] = (uint8_t)(kept | (value & ~(BIT(TWINT) | BIT(TWWC) | BIT(TWSTO))));
  if (!is_set(TWEN) || value & BIT(TWSTO)) {
    role = NOT_ADDRESSED;
    coming = NO_STATE;
  }
  if (goes_on) show(NO_STATE);
  if (goes_on && is_set(TWEN)) go_on_as_master();
  if (is_awaited && !holds_the_clock()) cpu_stop_by(core->cycle);
  cpu_attend();
}

// The data register can be written only while the bus waits.
static void write_data(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  if (is_set(TWINT)) {
    core->data[address] = value;
    core->data[TWCR] &= (uint8_t)~BIT(TWWC);
  } else {
    core->data[TWCR] |= BIT(TWWC);
  }
}

static void write_status(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused) {
  (void)unused;
  core->data[address] = (uint8_t)((core->data[address] & ~PRESCALER_BITS) | (value & PRESCALER_BITS));
}

void twi_attach(void) {
  take_register(TWSR, NULL, write_status, NULL);
  take_register(TWDR, NULL, write_data, NULL);
  take_register(TWCR, NULL, write_control, NULL);
}

void twi_reset(void) {
  role = NOT_ADDRESSED;
  coming = NO_STATE;
  avr->data[TWSR] = NO_STATE;
  avr->data[TWAR] = 0xFE;
  avr->data[TWDR] = 0xFF;
  if (is_awaited) cpu_stop_by(avr->cycle);
}
