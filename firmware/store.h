// The EEPROM's layout. Each byte is stored relative to its factory value, so a blank EEPROM gives the defaults.
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    STORE_SETTINGS = 0,         // One byte for each Setting.
    STORE_CUSTOMER_DATA = 32,   // 16 bytes.
    STORE_KEY_CODES = 48,       // 25 down codes, then 25 up codes.
    STORE_STARTUP_SCREEN = 112, // 80 characters.
    STORE_BANKS = 192,          // 5 banks of 64 bytes.
};

uint8_t store_read(uint16_t address, uint8_t factory);
void store_write(uint16_t address, uint8_t factory, uint8_t value); // Skips a byte that would not change.
