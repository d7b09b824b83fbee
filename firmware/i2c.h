// The I2C slave on the TWI (4.1.1, 4.2, 9.1.1).
#pragma once

#include <stdbool.h>
#include <stdint.h>

void i2c_init(void);
bool i2c_has_input(void);
uint8_t i2c_take(void);
void i2c_send(uint8_t byte); // Keeps the byte for the master to read; drops it if the read buffer is full.
void i2c_set_address(uint8_t address);
