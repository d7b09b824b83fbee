// Text, the cursor and the startup screen (5).
#pragma once

#include <stdbool.h>
#include <stdint.h>

void text_init(void);
void text_write(uint8_t character);
void text_clear(void);
void text_move_to(uint8_t column, uint8_t row); // Both count from 1.
void text_move_back(void);
void text_move_forward(void);
void text_show_cursor(void); // Call after anything that may have moved the cursor or changed its style.
void text_save_startup_screen(const uint8_t *characters);
