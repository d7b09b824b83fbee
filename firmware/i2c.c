#include "i2c.h"

#include <avr/interrupt.h>
#include <avr/io.h>
#include <util/twi.h>

#include "keypad.h"
#include "ring.h"
#include "settings.h"

enum { INPUT_SIZE = 128, OUTPUT_SIZE = 16, GENERAL_CALL = 0x00, LISTEN = 1 << TWEN | 1 << TWIE | 1 << TWEA };

static uint8_t input_bytes[INPUT_SIZE];
static uint8_t output_bytes[OUTPUT_SIZE];
static Ring input = RING_OVER(input_bytes);
static Ring output = RING_OVER(output_bytes);

ISR(TWI_vect) {
    uint8_t control = LISTEN | _BV(TWINT);
    uint8_t status = TW_STATUS;
    if (status == TW_SR_DATA_ACK) {
        ring_put(&input, TWDR);
    }
    switch (status) {
    case TW_SR_SLA_ACK:
    case TW_SR_DATA_ACK:
        if (ring_count(&input) == INPUT_SIZE) {
            control &= ~_BV(TWEA); // The next byte gets a NAK.
        }
        break;
    case TW_ST_SLA_ACK:
    case TW_ST_DATA_ACK:
        TWDR = ring_count(&output) > 0 ? ring_take(&output) : keypad_take();
        break;
    case TW_BUS_ERROR:
        control |= _BV(TWSTO); // Releases the bus.
        break;
    default: // The transfer is over.
        break;
    }
    TWCR = control;
}

void i2c_init(void) {
    TWAR = setting(SETTING_I2C_ADDRESS);
    TWCR = LISTEN;
}

bool i2c_has_input(void) {
    return ring_count(&input) > 0;
}

uint8_t i2c_take(void) {
    return ring_take(&input);
}

void i2c_send(uint8_t byte) {
    ring_put(&output, byte);
}

void i2c_set_address(uint8_t address) {
    if (address % 2 == 0 && address != GENERAL_CALL) {
        TWAR = address;
        setting_save(SETTING_I2C_ADDRESS, address);
    }
}
