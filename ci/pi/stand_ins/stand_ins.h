// What the files of the preloaded Pi share. registers.sh lists its settings.
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

#define MICROSECOND 1000
#define MODULE_ADDRESS 0x28

// host.c: the settings, and virtual time in nanoseconds.
int64_t setting(const char *name, int64_t otherwise);
int64_t now(void);
void spend(int64_t nanoseconds);

// soc.c: the GPIO registers.
void *map_registers(void);
void report_on_registers(FILE *report);

// slave.c: SDA and SCL, with the module on them.
enum line { SDA, SCL };
void master_pulls(enum line line, bool is_pulled);
bool line_is_high(enum line line);
void report_on_lines(FILE *report);

// kernel_bus.c: the module behind /dev/i2c-1.
ssize_t kernel_bus_read(unsigned long address, uint8_t *bytes, size_t count);
ssize_t kernel_bus_write(unsigned long address, const uint8_t *bytes, size_t count);
