// The one-byte settings, Remember (11.2) and the manual override jumper (2.6).
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum {
    SETTING_BAUD_LOW, // The two halves of the divisor of 4.4.
    SETTING_BAUD_HIGH,
    SETTING_I2C_ADDRESS,
    SETTING_SERIAL_REPLIES,
    SETTING_SCROLL,
    SETTING_WRAP,
    SETTING_UNDERLINE,
    SETTING_BLOCK,
    SETTING_OUTPUTS, // The state at power-up; bit 0 is output 1.
    SETTING_SEND_KEYS,
    SETTING_DEBOUNCE,
    SETTING_REPEAT,
    SETTING_BACKLIGHT_ON,
    SETTING_BACKLIGHT_MINUTES,
    SETTING_BRIGHTNESS,
    SETTING_CONTRAST,
    SETTING_LOCK,
    SETTING_COUNT
} Setting;

enum { REPEAT_RESEND, REPEAT_UP_DOWN, REPEAT_OFF }; // 9.7, 9.8

void settings_init(void);
bool settings_jumper_on(void);
void settings_remember(bool on);
bool settings_remembering(void);

uint8_t setting(Setting which);
void setting_set_unsaved(Setting which, uint8_t value);
void setting_set(Setting which, uint8_t value);  // Also saves it while Remember is on.
void setting_save(Setting which, uint8_t value); // Sets it and always saves it.
