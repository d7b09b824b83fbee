#include "draw.h"

#include "glyphs.h"
#include "lcd.h"

enum { RIGHTWARDS, LEFTWARDS };
enum { FULL_BLOCK = 0xFF }; // In the controller's own font.

// A big digit is seven segments in three columns: A top, B and C right, D bottom, E and F left, G middle.
enum { A = 1, B = 2, C = 4, D = 8, E = 16, F = 32, G = 64 };
static const uint8_t digits[] = {
    A | B | C | D | E | F, B | C,                 A | B | D | E | G, A | B | C | D | G,         B | C | F | G,
    A | C | D | F | G,     A | C | D | E | F | G, A | B | C,         A | B | C | D | E | F | G, A | B | C | D | F | G,
};

static bool on_screen(uint8_t column, uint8_t row) {
    return column >= 1 && column <= LCD_COLUMNS && row >= 1 && row <= LCD_ROWS;
}

static void put(uint8_t column, uint8_t row, uint8_t character) {
    if (on_screen(column, row)) {
        lcd_put((row - 1) * LCD_COLUMNS + column - 1, character);
    }
}

void draw_horizontal_bar(uint8_t column, uint8_t row, uint8_t direction, uint8_t length) {
    if (direction > LEFTWARDS) {
        return;
    }
    uint8_t first_glyph = direction == RIGHTWARDS ? GLYPH_FROM_LEFT : GLYPH_FROM_RIGHT;
    for (; on_screen(column, row); column += direction == RIGHTWARDS ? 1 : -1) {
        if (length >= GLYPH_WIDTH) {
            put(column, row, FULL_BLOCK);
            length -= GLYPH_WIDTH;
        } else {
            put(column, row, length > 0 ? first_glyph + length - 1 : ' ');
            length = 0;
        }
    }
}

void draw_vertical_bar(uint8_t column, uint8_t length) {
    for (uint8_t row = LCD_ROWS; row >= 1; row--) {
        uint8_t lines = length < GLYPH_HEIGHT ? length : GLYPH_HEIGHT;
        put(column, row, lines > 0 ? GLYPH_FROM_BELOW + lines - 1 : ' ');
        length -= lines;
    }
}

static void digit_row(uint8_t column, uint8_t row, bool left, bool right, bool top, bool bottom) {
    uint8_t middle = ' ';
    if (top) {
        middle = bottom ? GLYPH_TOP_AND_BOTTOM : GLYPH_TOP;
    } else if (bottom) {
        middle = GLYPH_BOTTOM;
    }
    put(column, row, left ? GLYPH_SOLID : middle);
    put(column + 1, row, middle);
    put(column + 2, row, right ? GLYPH_SOLID : middle);
}

void draw_medium_digit(uint8_t column, uint8_t row, uint8_t digit) {
    if (digit >= sizeof digits || !on_screen(column, row)) {
        return;
    }
    uint8_t lit = digits[digit];
    digit_row(column, row, lit & F, lit & B, lit & A, lit & G);
    digit_row(column, row + 1, lit & E, lit & C, false, lit & D);
}

void draw_large_digit(uint8_t column, uint8_t digit) {
    if (digit >= sizeof digits || !on_screen(column, 1)) {
        return;
    }
    uint8_t lit = digits[digit];
    digit_row(column, 1, lit & F, lit & B, lit & A, false);
    digit_row(column, 2, lit & F, lit & B, false, lit & G);
    digit_row(column, 3, lit & E, lit & C, false, false);
    digit_row(column, 4, lit & E, lit & C, false, lit & D);
}
