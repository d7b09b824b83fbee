#include "keypad.h"

#include <avr/io.h>
#include <util/delay.h>

#include "ring.h"
#include "serial.h"
#include "settings.h"
#include "store.h"

enum {
    ROWS = 5,
    COLUMNS = 5,
    ROW_PINS = 0x1F,    // PA0 to PA4: driven low or left floating.
    COLUMN_PINS = 0x1F, // PB0 to PB4: pulled up.
    SETTLE_US = 3,
    BUFFER_SIZE = 10, // 9.3
    OUTGOING_SIZE = 32,
    MORE_KEYS = 0x80,        // 9.4
    DEBOUNCE_STEP_US = 6554, // 9.6
    TICK_US = 1000,
    REPEAT_DELAY_MS = 500, // 9.7
    REPEAT_PERIOD_MS = 200,
    NO_KEY = 0xFF,
};

static uint8_t buffer_bytes[BUFFER_SIZE];
static uint8_t outgoing_bytes[OUTGOING_SIZE];
static Ring buffer = RING_OVER(buffer_bytes);
static Ring outgoing = RING_OVER(outgoing_bytes);

static volatile uint8_t codes[KEY_CODE_COUNT];
static volatile bool host_on_serial;
static bool down[KEY_COUNT];           // The debounced state.
static uint16_t changed_ms[KEY_COUNT]; // How long the contact has disagreed with it.
static bool scanning;                  // Some key is down or on its way down.
static uint8_t repeat_key = NO_KEY;
static uint16_t repeat_in_ms;

static uint8_t factory_code(uint8_t index) { // 9.9
    return index < KEY_COUNT ? 'A' + index : 'a' + index - KEY_COUNT;
}

static void drive_rows(uint8_t rows) {
    DDRA = (DDRA & ~ROW_PINS) | rows;
}

static uint8_t closed_columns(void) {
    return ~PINB & COLUMN_PINS;
}

void keypad_init(void) {
    for (uint8_t i = 0; i < KEY_CODE_COUNT; i++) {
        codes[i] = store_read(STORE_KEY_CODES + i, factory_code(i));
    }
    PORTB |= COLUMN_PINS;
    drive_rows(ROW_PINS);
}

static bool auto_transmitting(void) {
    return setting(SETTING_SEND_KEYS) && setting(SETTING_SERIAL_REPLIES);
}

static void report(uint8_t code) {
    if (auto_transmitting()) {
        ring_put(&outgoing, code);
    }
    // An I2C host can read keys without setting anything up (9.4), so keep them unless the host is on serial.
    if (!auto_transmitting() || !host_on_serial) {
        ring_put(&buffer, code);
    }
}

static void key_changed(uint8_t key) {
    if (down[key]) {
        report(codes[key]);
        repeat_key = key;
        repeat_in_ms = REPEAT_DELAY_MS;
        return;
    }
    if (setting(SETTING_REPEAT) == REPEAT_UP_DOWN) {
        report(codes[KEY_COUNT + key]);
    }
    if (key == repeat_key) {
        repeat_key = NO_KEY;
    }
}

static void debounce(uint8_t key, bool closed) {
    if (closed == down[key]) {
        changed_ms[key] = 0;
    } else if ((uint32_t)changed_ms[key]++ * TICK_US >= (uint32_t)setting(SETTING_DEBOUNCE) * DEBOUNCE_STEP_US) {
        changed_ms[key] = 0;
        down[key] = closed;
        key_changed(key);
    }
}

static void repeat(void) {
    if (repeat_key == NO_KEY || --repeat_in_ms > 0) {
        return;
    }
    repeat_in_ms = REPEAT_PERIOD_MS;
    bool still_held = changed_ms[repeat_key] == 0;
    if (still_held && setting(SETTING_REPEAT) == REPEAT_RESEND && auto_transmitting()) {
        ring_put(&outgoing, codes[repeat_key]);
    }
}

void keypad_tick(void) {
    // Between scans every row is low, so one read shows whether any key is pressed (9.1).
    if (!scanning && !closed_columns()) {
        return;
    }
    repeat();
    scanning = false;
    uint8_t key = 0;
    for (uint8_t row = 0; row < ROWS; row++) {
        drive_rows(1 << row);
        _delay_us(SETTLE_US);
        uint8_t columns = closed_columns();
        for (uint8_t column = 0; column < COLUMNS; column++, key++, columns >>= 1) {
            bool closed = columns & 1;
            debounce(key, closed);
            scanning = scanning || closed || down[key];
        }
    }
    drive_rows(ROW_PINS);
}

bool keypad_has_keys_to_send(void) {
    return ring_count(&outgoing) > 0;
}

void keypad_send_keys(void) {
    while (keypad_has_keys_to_send()) {
        serial_send(ring_take(&outgoing));
    }
}

void keypad_note_host(bool on_serial) {
    bool moved_to_serial = on_serial && !host_on_serial;
    host_on_serial = on_serial;
    if (moved_to_serial && auto_transmitting()) {
        keypad_clear(); // This host has been sent these keys already.
    }
}

uint8_t keypad_take(void) {
    return ring_take(&buffer);
}

uint8_t keypad_poll(void) {
    uint8_t waiting = ring_count(&buffer);
    if (waiting == 0) {
        return 0;
    }
    return waiting > 1 ? keypad_take() | MORE_KEYS : keypad_take() & ~MORE_KEYS;
}

void keypad_clear(void) {
    ring_clear(&buffer);
}

void keypad_assign(const uint8_t *new_codes) {
    for (uint8_t i = 0; i < KEY_CODE_COUNT; i++) {
        codes[i] = new_codes[i];
    }
    for (uint8_t i = 0; i < KEY_CODE_COUNT; i++) {
        store_write(STORE_KEY_CODES + i, factory_code(i), new_codes[i]);
    }
}
