// Sends the answers to queries to the port the host chose (4.1.1).
#pragma once

#include <stdbool.h>
#include <stdint.h>

void reply(uint8_t byte);
