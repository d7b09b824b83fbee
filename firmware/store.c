#include "store.h"

#include <avr/eeprom.h>

enum { BLANK = 0xFF };

uint8_t store_read(uint16_t address, uint8_t factory) {
    return eeprom_read_byte((const uint8_t *)address) ^ BLANK ^ factory;
}

void store_write(uint16_t address, uint8_t factory, uint8_t value) {
    eeprom_update_byte((uint8_t *)address, value ^ BLANK ^ factory);
}
