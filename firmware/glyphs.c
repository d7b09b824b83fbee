#include "glyphs.h"

#include "lcd.h"
#include "store.h"

enum { ALL_PIXELS = 0x1F, NARROW_PIXELS = 0x0C, MEDIUM_STROKE = 2, LARGE_STROKE = 4 };

static uint8_t number_line(uint8_t glyph, uint8_t line, uint8_t stroke) {
    bool top = line < stroke && (glyph == GLYPH_TOP || glyph == GLYPH_TOP_AND_BOTTOM);
    bool bottom = line >= GLYPH_HEIGHT - stroke && (glyph == GLYPH_BOTTOM || glyph == GLYPH_TOP_AND_BOTTOM);
    return glyph == GLYPH_SOLID || top || bottom ? ALL_PIXELS : 0;
}

static uint8_t built_in_line(uint8_t set, uint8_t index) {
    uint8_t glyph = index / GLYPH_HEIGHT;
    uint8_t line = index % GLYPH_HEIGHT;
    bool in_vertical_bar = GLYPH_HEIGHT - line <= glyph + 1;
    switch (set) {
    case SET_HORIZONTAL:
        if (glyph < GLYPH_FROM_RIGHT) {
            return ALL_PIXELS & ~(ALL_PIXELS >> (glyph + 1));
        }
        return (1 << (glyph - GLYPH_FROM_RIGHT + 1)) - 1;
    case SET_WIDE:
        return in_vertical_bar ? ALL_PIXELS : 0;
    case SET_NARROW:
        return in_vertical_bar ? NARROW_PIXELS : 0;
    case SET_MEDIUM:
        return number_line(glyph, line, MEDIUM_STROKE);
    case SET_LARGE:
        return number_line(glyph, line, LARGE_STROKE);
    default:
        return 0;
    }
}

void glyphs_define(uint8_t glyph, const uint8_t *lines) {
    if (glyph >= GLYPH_COUNT) {
        return;
    }
    for (uint8_t line = 0; line < GLYPH_HEIGHT; line++) {
        lcd_set_glyph_line(glyph * GLYPH_HEIGHT + line, lines[line]);
    }
}

void glyphs_save(uint8_t bank, uint8_t glyph, const uint8_t *lines) {
    if (bank >= BANK_COUNT || glyph >= GLYPH_COUNT) {
        return;
    }
    for (uint8_t line = 0; line < GLYPH_HEIGHT; line++) {
        uint8_t index = glyph * GLYPH_HEIGHT + line;
        store_write(STORE_BANKS + bank * GLYPH_BYTES + index, built_in_line(bank, index), lines[line]);
    }
}

void glyphs_load_bank(uint8_t bank) {
    if (bank >= BANK_COUNT) {
        return;
    }
    for (uint8_t index = 0; index < GLYPH_BYTES; index++) {
        lcd_set_glyph_line(index, store_read(STORE_BANKS + bank * GLYPH_BYTES + index, built_in_line(bank, index)));
    }
}

void glyphs_load_set(uint8_t set) {
    for (uint8_t index = 0; index < GLYPH_BYTES; index++) {
        lcd_set_glyph_line(index, built_in_line(set, index));
    }
}
