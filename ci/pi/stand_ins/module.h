// The least of an LK204-25 that orbitest can identify and time: it answers two queries and switches outputs.
#pragma once
#include <stdbool.h>
#include <stdint.h>

void module_takes(uint8_t byte);
bool module_has_reply(void);
// The next byte of a reply, or 00 if there is none.
uint8_t module_gives(void);
// Outputs count from 1.
bool module_output_is_on(uint8_t output);
