// The general purpose outputs (7), numbered from 1.
#pragma once

#include <stdbool.h>
#include <stdint.h>

void outputs_init(void);
void outputs_set(uint8_t number, bool on);
void outputs_set_startup(uint8_t number, bool on);
