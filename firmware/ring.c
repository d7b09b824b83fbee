#include "ring.h"

#include <util/atomic.h>

bool ring_put(Ring *ring, uint8_t byte) {
    bool fits = false;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        fits = ring->count < ring->size;
        if (fits) {
            uint16_t index = ring->first + ring->count++;
            ring->bytes[index < ring->size ? index : index - ring->size] = byte;
        }
    }
    return fits;
}

uint8_t ring_take(Ring *ring) {
    uint8_t byte = 0;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        if (ring->count > 0) {
            byte = ring->bytes[ring->first];
            ring->count--;
            if (++ring->first == ring->size) {
                ring->first = 0;
            }
        }
    }
    return byte;
}

uint16_t ring_count(const Ring *ring) {
    uint16_t count = 0;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        count = ring->count;
    }
    return count;
}

void ring_clear(Ring *ring) {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        ring->count = 0;
    }
}
