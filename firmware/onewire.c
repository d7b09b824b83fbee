#include "onewire.h"

#include <avr/io.h>
#include <util/atomic.h>
#include <util/crc16.h>
#include <util/delay.h>

#include "reply.h"

enum { BUS_PIN = 1 << PB7, SEARCH_ROM = 0xF0, ADDRESS_BYTES = 8, ADDRESS_BITS = 64, MAX_DEVICES = 32 };
enum { RESET_US = 490, PRESENCE_US = 70, START_US = 3, SAMPLE_US = 9, SLOT_REST_US = 52, RECOVERY_US = 5 };

// 8.2, 8.3
enum { TRANSACTION = 1, SEARCH = 2 };
enum { AT_ACTION, AT_FLAGS, AT_SEND_BITS, AT_RECEIVE_BITS, AT_DATA };
enum { FLAG_RESET = 0x01, FLAG_CHECK_CRC = 0x02, FLAG_ADD_CRC = 0x08, MAX_DATA_BYTES = 32 };
enum { SUCCESS, UNKNOWN_COMMAND, NO_DEVICES, SEARCH_FAILED };
enum { PREAMBLE_FIRST = 0x23, PREAMBLE_SECOND = 0x2A, MORE_PACKETS = 0x80, PACKET_TYPE = 0x31, ERROR_AND_CRC = 2 };

static bool reset_bus(void) {
    bool present = false;
    DDRB |= BUS_PIN;
    _delay_us(RESET_US);
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        DDRB &= ~BUS_PIN;
        _delay_us(PRESENCE_US);
        present = !(PINB & BUS_PIN);
    }
    _delay_us(RESET_US);
    return present && (PINB & BUS_PIN); // A bus stuck low is not a device.
}

// Runs one time slot. Reading is the same as writing a one.
static bool exchange_bit(bool bit) {
    bool level = false;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        DDRB |= BUS_PIN;
        _delay_us(START_US);
        if (bit) {
            DDRB &= ~BUS_PIN;
        }
        _delay_us(SAMPLE_US);
        level = PINB & BUS_PIN;
        _delay_us(SLOT_REST_US);
        DDRB &= ~BUS_PIN;
    }
    _delay_us(RECOVERY_US);
    return level;
}

static uint8_t bytes_for(uint8_t bits) {
    return (bits + 7) / 8;
}

static bool get_bit(const uint8_t *bytes, uint8_t index) {
    return bytes[index / 8] >> index % 8 & 1;
}

static void set_bit(uint8_t *bytes, uint8_t index, bool bit) {
    bytes[index / 8] = (bytes[index / 8] & ~(1 << index % 8)) | bit << index % 8;
}

static void send_bits(const uint8_t *bytes, uint8_t count) {
    for (uint8_t i = 0; i < count; i++) {
        exchange_bit(get_bit(bytes, i));
    }
}

static void send_byte(uint8_t byte) {
    send_bits(&byte, 8);
}

static uint8_t crc8(const uint8_t *bytes, uint8_t count) {
    uint8_t crc = 0;
    for (uint8_t i = 0; i < count; i++) {
        crc = _crc_ibutton_update(crc, bytes[i]);
    }
    return crc;
}

static void reply_packet(bool more, uint8_t error, const uint8_t *data, uint8_t count, uint8_t crc) {
    reply(PREAMBLE_FIRST);
    reply(PREAMBLE_SECOND);
    reply((more ? MORE_PACKETS : 0) | (count + ERROR_AND_CRC));
    reply(PACKET_TYPE);
    reply(error);
    for (uint8_t i = 0; i < count; i++) {
        reply(data[i]);
    }
    reply(crc);
}

// Replaces the address with the next one on the bus. The fork is the last bit, counted from 1, at which devices
// disagreed and the zero was followed; it is 0 at the start and again after the last device.
static uint8_t find_next(uint8_t *address, uint8_t *fork) {
    uint8_t previous_fork = *fork;
    *fork = 0;
    if (!reset_bus()) {
        return NO_DEVICES;
    }
    send_byte(SEARCH_ROM);
    for (uint8_t position = 1; position <= ADDRESS_BITS; position++) {
        bool bit = exchange_bit(true);
        bool complement = exchange_bit(true);
        if (bit && complement) {
            return SEARCH_FAILED;
        }
        if (!bit && !complement) {
            bit = position < previous_fork ? get_bit(address, position - 1) : position == previous_fork;
            if (!bit) {
                *fork = position;
            }
        }
        set_bit(address, position - 1, bit);
        exchange_bit(bit);
    }
    return SUCCESS;
}

static void search(void) {
    uint8_t address[ADDRESS_BYTES] = {0};
    uint8_t fork = 0;
    bool more = true;
    for (uint8_t found = 1; more; found++) {
        uint8_t error = find_next(address, &fork);
        more = error == SUCCESS && fork != 0 && found < MAX_DEVICES;
        reply_packet(more, error, address, ADDRESS_BYTES, crc8(address, ADDRESS_BYTES));
    }
}

static void transact(const uint8_t *arguments) {
    uint8_t flags = arguments[AT_FLAGS];
    uint8_t data[MAX_DATA_BYTES] = {0};
    if ((flags & FLAG_RESET) && !reset_bus()) {
        reply_packet(false, NO_DEVICES, data, 0, 0);
        return;
    }
    send_bits(arguments + AT_DATA, arguments[AT_SEND_BITS]);
    if (flags & FLAG_ADD_CRC) {
        send_byte(crc8(arguments + AT_DATA, bytes_for(arguments[AT_SEND_BITS])));
    }
    for (uint8_t i = 0; i < arguments[AT_RECEIVE_BITS]; i++) {
        set_bit(data, i, exchange_bit(true));
    }
    uint8_t count = bytes_for(arguments[AT_RECEIVE_BITS]);
    reply_packet(false, SUCCESS, data, count, (flags & FLAG_CHECK_CRC) ? crc8(data, count) : 0);
}

uint8_t onewire_length(const uint8_t *arguments, uint8_t received) {
    if (received == 0 || arguments[AT_ACTION] != TRANSACTION) {
        return 1;
    }
    return received < AT_DATA ? AT_DATA : AT_DATA + bytes_for(arguments[AT_SEND_BITS]);
}

void onewire_run(const uint8_t *arguments) {
    if (arguments[AT_ACTION] == TRANSACTION) {
        transact(arguments);
    } else if (arguments[AT_ACTION] == SEARCH) {
        search();
    } else {
        reply_packet(false, UNKNOWN_COMMAND, arguments, 0, 0);
    }
}
