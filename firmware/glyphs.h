// Custom characters: the built-in sets and the saved banks (6.2 to 6.5).
#pragma once

#include <stdbool.h>
#include <stdint.h>

// Each bank holds the set of the same number until it is overwritten. The narrow bars have no bank.
enum { SET_STARTUP, SET_HORIZONTAL, SET_WIDE, SET_MEDIUM, SET_LARGE, SET_NARROW, BANK_COUNT = SET_NARROW };

// The horizontal set has 1 to 4 columns lit from each side; the vertical sets have 1 to 8 lines lit from below.
enum { GLYPH_FROM_LEFT = 0, GLYPH_FROM_RIGHT = 4, GLYPH_FROM_BELOW = 0 };

// The number sets.
enum { GLYPH_SOLID, GLYPH_TOP, GLYPH_BOTTOM, GLYPH_TOP_AND_BOTTOM };

void glyphs_define(uint8_t glyph, const uint8_t *lines);
void glyphs_save(uint8_t bank, uint8_t glyph, const uint8_t *lines);
void glyphs_load_bank(uint8_t bank);
void glyphs_load_set(uint8_t set);
