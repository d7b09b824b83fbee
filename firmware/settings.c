#include "settings.h"

#include <avr/io.h>
#include <util/delay.h>

#include "store.h"

enum { JUMPER_PIN = 1 << PA5, PULL_UP_SETTLE_US = 100, DIVISOR_19200 = 103 };

// Settings left out are 0.
static const uint8_t factory[SETTING_COUNT] = {
    [SETTING_BAUD_LOW] = DIVISOR_19200,
    [SETTING_I2C_ADDRESS] = 0x50,
    [SETTING_SERIAL_REPLIES] = true,
    [SETTING_SCROLL] = true,
    [SETTING_WRAP] = true,
    [SETTING_SEND_KEYS] = true,
    [SETTING_DEBOUNCE] = 8,
    [SETTING_REPEAT] = REPEAT_OFF,
    [SETTING_BACKLIGHT_ON] = true,
    [SETTING_BRIGHTNESS] = 255,
    [SETTING_CONTRAST] = 128,
};

// 2.6, table 1.
static const Setting overridden[] = {
    SETTING_BRIGHTNESS, SETTING_BAUD_LOW,       SETTING_BAUD_HIGH, SETTING_I2C_ADDRESS,
    SETTING_LOCK,       SETTING_SERIAL_REPLIES, SETTING_SEND_KEYS,
};

static volatile uint8_t values[SETTING_COUNT];
static bool remembering;

void settings_init(void) {
    PORTA |= JUMPER_PIN;
    _delay_us(PULL_UP_SETTLE_US);
    for (uint8_t i = 0; i < SETTING_COUNT; i++) {
        values[i] = store_read(STORE_SETTINGS + i, factory[i]);
    }
    if (settings_jumper_on()) {
        for (uint8_t i = 0; i < sizeof overridden / sizeof overridden[0]; i++) {
            values[overridden[i]] = factory[overridden[i]];
        }
    }
}

bool settings_jumper_on(void) {
    return !(PINA & JUMPER_PIN);
}

void settings_remember(bool on) {
    remembering = on;
}

bool settings_remembering(void) {
    return remembering;
}

uint8_t setting(Setting which) {
    return values[which];
}

void setting_set_unsaved(Setting which, uint8_t value) {
    values[which] = value;
}

void setting_set(Setting which, uint8_t value) {
    if (remembering) {
        setting_save(which, value);
    } else {
        setting_set_unsaved(which, value);
    }
}

void setting_save(Setting which, uint8_t value) {
    values[which] = value;
    store_write(STORE_SETTINGS + which, factory[which], value);
}
