// A byte queue that the main loop and interrupts can share.
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    uint8_t *bytes;
    uint16_t size;
    uint16_t first;
    uint16_t count;
} Ring;

#define RING_OVER(array) {.bytes = (array), .size = sizeof(array)}

bool ring_put(Ring *ring, uint8_t byte); // False if the ring is full; the byte is dropped.
uint8_t ring_take(Ring *ring);           // 0 if the ring is empty.
uint16_t ring_count(const Ring *ring);
void ring_clear(Ring *ring);
