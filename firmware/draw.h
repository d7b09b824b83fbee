// Bars and big digits (6.6 to 6.14). Columns and rows count from 1. The cursor stays where it is.
#pragma once

#include <stdbool.h>
#include <stdint.h>

void draw_horizontal_bar(uint8_t column, uint8_t row, uint8_t direction, uint8_t length);
void draw_vertical_bar(uint8_t column, uint8_t length);
void draw_medium_digit(uint8_t column, uint8_t row, uint8_t digit);
void draw_large_digit(uint8_t column, uint8_t digit);
