// Splits the host's bytes into text and commands (13), and carries them out unless they are locked (11.3).
#pragma once

#include <stdbool.h>
#include <stdint.h>

void commands_feed(uint8_t byte, bool from_serial);
