#include "lcd.h"

#include <avr/io.h>
#include <string.h>
#include <util/delay.h>

enum { RS_PIN = 1 << PB5, E_PIN = 1 << PB6, DATA_SHIFT = PD2, DATA_PINS = 0x0F << DATA_SHIFT };

// Instructions.
enum {
    CLEAR = 0x01,
    ENTRY_LEFT_TO_RIGHT = 0x06,
    DISPLAY_OFF = 0x08,
    DISPLAY_ON = 0x0C,
    WITH_UNDERLINE = 0x02,
    WITH_BLOCK = 0x01,
    FOUR_BITS_TWO_LINES = 0x28,
    EIGHT_BITS = 0x30,
    GLYPH_ADDRESS = 0x40,
    TEXT_ADDRESS = 0x80,
};

// The data sheet's times, with room for a slow oscillator.
enum { POWER_UP_MS = 50, FIRST_RESET_MS = 5, RESET_US = 150, CLEAR_US = 2200, WRITE_US = 55, PULSE_US = 1 };

enum { IMAGE_SIZE = LCD_CELLS + GLYPH_BYTES, PIXEL_MASK = 0x1F, UNKNOWN_PIXELS = 0xFF };

static const uint8_t row_addresses[LCD_ROWS] = {0x00, 0x40, 0x14, 0x54};

// Both images hold the cells, then the glyph lines.
static uint8_t wanted[IMAGE_SIZE];
static uint8_t shown[IMAGE_SIZE];
static uint8_t next_index; // Refreshing goes round the image, so every byte gets its turn.
static uint8_t unchecked;  // How many bytes it has yet to compare since the last drawing.
static uint8_t wanted_mode = DISPLAY_ON;
static uint8_t shown_mode;
static uint8_t cursor_address = TEXT_ADDRESS;
static uint8_t current_address; // The controller's address counter, as the instruction that would set it.

static void write_nibble(uint8_t nibble) {
    PORTD = (PORTD & ~DATA_PINS) | nibble << DATA_SHIFT;
    PORTB |= E_PIN;
    _delay_us(PULSE_US);
    PORTB &= ~E_PIN;
    _delay_us(PULSE_US);
}

static void write_byte(uint8_t byte) {
    write_nibble(byte >> 4);
    write_nibble(byte & 0x0F);
    _delay_us(WRITE_US);
}

static void write_data(uint8_t byte) {
    PORTB |= RS_PIN;
    write_byte(byte);
    PORTB &= ~RS_PIN;
}

static uint8_t address_of(uint8_t index) {
    if (index >= LCD_CELLS) {
        return GLYPH_ADDRESS + index - LCD_CELLS;
    }
    return TEXT_ADDRESS + row_addresses[index / LCD_COLUMNS] + index % LCD_COLUMNS;
}

static void go_to(uint8_t address) {
    if (address != current_address) {
        write_byte(address);
        current_address = address;
    }
}

void lcd_init(void) {
    DDRB |= RS_PIN | E_PIN;
    DDRD |= DATA_PINS;
    _delay_ms(POWER_UP_MS);
    write_nibble(EIGHT_BITS >> 4);
    _delay_ms(FIRST_RESET_MS);
    write_nibble(EIGHT_BITS >> 4);
    _delay_us(RESET_US);
    write_nibble(EIGHT_BITS >> 4);
    _delay_us(RESET_US);
    write_nibble(FOUR_BITS_TWO_LINES >> 4);
    _delay_us(RESET_US);
    write_byte(FOUR_BITS_TWO_LINES);
    write_byte(DISPLAY_OFF);
    write_byte(CLEAR);
    _delay_us(CLEAR_US);
    write_byte(ENTRY_LEFT_TO_RIGHT);

    memset(shown, ' ', LCD_CELLS);
    memset(shown + LCD_CELLS, UNKNOWN_PIXELS, GLYPH_BYTES);
    lcd_clear();
}

void lcd_put(uint8_t cell, uint8_t character) {
    wanted[cell] = character;
    unchecked = IMAGE_SIZE;
}

void lcd_clear(void) {
    memset(wanted, ' ', LCD_CELLS);
    unchecked = IMAGE_SIZE;
}

void lcd_scroll(void) {
    memmove(wanted, wanted + LCD_COLUMNS, LCD_CELLS - LCD_COLUMNS);
    memset(wanted + LCD_CELLS - LCD_COLUMNS, ' ', LCD_COLUMNS);
    unchecked = IMAGE_SIZE;
}

void lcd_set_glyph_line(uint8_t index, uint8_t pixels) {
    wanted[LCD_CELLS + index] = pixels & PIXEL_MASK;
    unchecked = IMAGE_SIZE;
}

void lcd_set_cursor(uint8_t cell, bool underline, bool block) {
    cursor_address = address_of(cell);
    wanted_mode = DISPLAY_ON | (underline ? WITH_UNDERLINE : 0) | (block ? WITH_BLOCK : 0);
}

bool lcd_refresh(void) {
    if (shown_mode != wanted_mode) {
        shown_mode = wanted_mode;
        write_byte(shown_mode);
        return true;
    }
    while (unchecked > 0) {
        uint8_t index = next_index;
        next_index = index + 1 < IMAGE_SIZE ? index + 1 : 0;
        unchecked--;
        if (shown[index] != wanted[index]) {
            shown[index] = wanted[index];
            go_to(address_of(index));
            write_data(shown[index]);
            // After the last glyph line the counter stays in glyph memory, so forget it.
            current_address = index + 1 < IMAGE_SIZE ? current_address + 1 : 0;
            return true;
        }
    }
    go_to(cursor_address);
    return false;
}
