// The HD44780. Drawing changes a copy in RAM, which lcd_refresh() sends on when there is time.
#pragma once

#include <stdbool.h>
#include <stdint.h>

// Cells count from 0 at the top left, row by row.
enum { LCD_COLUMNS = 20, LCD_ROWS = 4, LCD_CELLS = LCD_COLUMNS * LCD_ROWS };
enum { GLYPH_COUNT = 8, GLYPH_WIDTH = 5, GLYPH_HEIGHT = 8, GLYPH_BYTES = GLYPH_COUNT * GLYPH_HEIGHT };

void lcd_init(void);
void lcd_put(uint8_t cell, uint8_t character);
void lcd_clear(void);
void lcd_scroll(void);
void lcd_set_glyph_line(uint8_t index, uint8_t pixels); // The index is glyph * GLYPH_HEIGHT + line.
void lcd_set_cursor(uint8_t cell, bool underline, bool block);
bool lcd_refresh(void); // Sends one change; false once the display is up to date.
