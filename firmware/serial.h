// The serial port on USART0 (4.1.3, 4.3, 4.4).
#pragma once

#include <stdbool.h>
#include <stdint.h>

void serial_init(void);
bool serial_has_input(void);
uint8_t serial_take(void);
void serial_send(uint8_t byte); // Waits if the output buffer is full.
void serial_set_baud_code(uint8_t code);
void serial_set_divisor(uint16_t divisor);
