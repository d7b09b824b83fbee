#include "light.h"

#include <avr/io.h>
#include <util/atomic.h>

#include "settings.h"

#define MS_PER_MINUTE 60000UL
enum { BACKLIGHT_PIN = 1 << PD7, CONTRAST_PIN = 1 << PD6, MAX_MINUTES = 90 };

static volatile bool lit;
static volatile uint32_t off_in_ms; // 0 when the timer is not running.

void light_apply(void) {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        uint8_t brightness = lit ? setting(SETTING_BRIGHTNESS) : 0;
        uint8_t contrast = setting(SETTING_CONTRAST);
        OCR2A = brightness;
        OCR2B = contrast;
        // Fast PWM still gives a short pulse at 0, so for 0 the pin is disconnected and rests low.
        TCCR2A = _BV(WGM21) | _BV(WGM20) | (brightness ? _BV(COM2A1) : 0) | (contrast ? _BV(COM2B1) : 0);
    }
}

static void restart(void) {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        lit = setting(SETTING_BACKLIGHT_ON);
        off_in_ms = lit ? setting(SETTING_BACKLIGHT_MINUTES) * MS_PER_MINUTE : 0;
    }
    light_apply();
}

void light_init(void) {
    DDRD |= BACKLIGHT_PIN | CONTRAST_PIN;
    restart();
    TCCR2B = _BV(CS22); // Clock / 64: 977 Hz.
}

void light_tick(void) {
    if (off_in_ms > 0 && --off_in_ms == 0) {
        lit = false;
        light_apply();
    }
}

void light_on(uint8_t minutes) {
    setting_set(SETTING_BACKLIGHT_ON, true);
    setting_set(SETTING_BACKLIGHT_MINUTES, minutes < MAX_MINUTES ? minutes : MAX_MINUTES);
    restart();
}

void light_off(void) {
    setting_set(SETTING_BACKLIGHT_ON, false);
    restart();
}
