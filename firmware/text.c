#include "text.h"

#include <avr/pgmspace.h>

#include "lcd.h"
#include "settings.h"
#include "store.h"

enum { HOME = 0, LAST_CELL = LCD_CELLS - 1, LAST_ROW_START = LCD_CELLS - LCD_COLUMNS };

static const char factory_screen[LCD_CELLS + 1] PROGMEM = "                    "
                                                          "      LK204-25      "
                                                          " reference firmware "
                                                          "                    ";

static uint8_t cursor; // A cell.

// Turns a cell into its place in the flow of text, and back. With wrap off the middle rows swap places (5.7).
static uint8_t flow(uint8_t cell) {
    if (setting(SETTING_WRAP) || cell < LCD_COLUMNS || cell >= LAST_ROW_START) {
        return cell;
    }
    return cell < 2 * LCD_COLUMNS ? cell + LCD_COLUMNS : cell - LCD_COLUMNS;
}

static void leave_last_row(void) { // 5.2, 5.3
    if (setting(SETTING_SCROLL)) {
        lcd_scroll();
        cursor = LAST_ROW_START;
    } else {
        cursor = HOME;
    }
}

void text_init(void) {
    for (uint8_t cell = 0; cell < LCD_CELLS; cell++) {
        lcd_put(cell, store_read(STORE_STARTUP_SCREEN + cell, pgm_read_byte(&factory_screen[cell])));
    }
    text_show_cursor();
}

void text_save_startup_screen(const uint8_t *characters) {
    for (uint8_t cell = 0; cell < LCD_CELLS; cell++) {
        store_write(STORE_STARTUP_SCREEN + cell, pgm_read_byte(&factory_screen[cell]), characters[cell]);
    }
}

void text_write(uint8_t character) {
    switch (character) { // 5.1.2
    case '\b':
        text_move_back();
        lcd_put(cursor, ' ');
        break;
    case '\f':
        text_clear();
        break;
    case '\r':
        cursor -= cursor % LCD_COLUMNS;
        break;
    case '\n':
        if (cursor >= LAST_ROW_START) {
            leave_last_row();
        } else {
            cursor += LCD_COLUMNS - cursor % LCD_COLUMNS;
        }
        break;
    default:
        lcd_put(cursor, character);
        if (cursor == LAST_CELL) {
            leave_last_row();
        } else {
            text_move_forward();
        }
        break;
    }
}

void text_clear(void) {
    lcd_clear();
    cursor = HOME;
}

void text_move_to(uint8_t column, uint8_t row) { // 5.8
    uint8_t x = column > 0 ? column - 1 : 0;
    uint8_t y = row > 0 ? row - 1 : 0;
    if (x >= LCD_COLUMNS) {
        x = 0;
        y++;
    }
    cursor = y % LCD_ROWS * LCD_COLUMNS + x;
}

void text_move_back(void) { // 5.10
    if (cursor != HOME) {
        cursor = flow(flow(cursor) - 1);
    } else if (setting(SETTING_WRAP)) {
        cursor = LAST_CELL;
    }
}

void text_move_forward(void) { // 5.11
    if (cursor != LAST_CELL) {
        cursor = flow(flow(cursor) + 1);
    } else if (setting(SETTING_WRAP)) {
        cursor = HOME;
    }
}

void text_show_cursor(void) {
    lcd_set_cursor(cursor, setting(SETTING_UNDERLINE), setting(SETTING_BLOCK));
}
