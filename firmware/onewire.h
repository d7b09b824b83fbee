// The 1-Wire bridge (8) on PB7, which needs an external pull-up.
#pragma once

#include <stdbool.h>
#include <stdint.h>

// The arguments are the bytes after the command code.
uint8_t onewire_length(const uint8_t *arguments, uint8_t received); // How many are needed, judging by those so far.
void onewire_run(const uint8_t *arguments);
