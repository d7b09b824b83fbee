// The 5x5 keypad (9).
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { KEY_COUNT = 25, KEY_CODE_COUNT = 2 * KEY_COUNT };

void keypad_init(void);
void keypad_tick(void);      // Call every millisecond, from the timer interrupt.
void keypad_send_keys(void); // Call from the main loop, so that a key never lands in the middle of a reply.
bool keypad_has_keys_to_send(void);
void keypad_note_host(bool on_serial); // Tells which port the latest input came from.
uint8_t keypad_take(void);             // The oldest buffered code, or 0.
uint8_t keypad_poll(void);             // The same, marked if more are waiting (9.4).
void keypad_clear(void);
void keypad_assign(const uint8_t *new_codes);
