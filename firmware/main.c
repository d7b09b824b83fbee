// Start-up, the millisecond tick and the main loop. Section numbers everywhere are the LK204-25 manual's, rev. 2.1.
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

#include "commands.h"
#include "glyphs.h"
#include "i2c.h"
#include "keypad.h"
#include "lcd.h"
#include "light.h"
#include "outputs.h"
#include "serial.h"
#include "settings.h"
#include "text.h"

enum { TICK_HZ = 1000, TICK_PRESCALER = 64 };

// A key scan is long, so the ports may interrupt it. The tick is masked meanwhile and cannot interrupt itself.
ISR(TIMER0_COMPA_vect) {
    TIMSK0 = 0;
    sei();
    keypad_tick();
    light_tick();
    cli();
    TIMSK0 = _BV(OCIE0A);
}

static void tick_init(void) {
    TCCR0A = _BV(WGM01);
    OCR0A = F_CPU / TICK_PRESCALER / TICK_HZ - 1;
    TCCR0B = _BV(CS01) | _BV(CS00);
    TIMSK0 = _BV(OCIE0A);
}

static void sleep_if_idle(void) {
    cli();
    if (!serial_has_input() && !i2c_has_input() && !keypad_has_keys_to_send()) {
        sei(); // Takes effect after the next instruction, so no interrupt can slip in before the sleep.
        sleep_cpu();
    }
    sei();
}

int main(void) {
    settings_init();
    outputs_init();
    light_init();
    keypad_init();
    serial_init();
    i2c_init();
    tick_init();
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
    sei(); // Input is buffered while the display starts.

    lcd_init();
    glyphs_load_bank(SET_STARTUP);
    text_init();

    for (;;) {
        keypad_send_keys();
        if (serial_has_input()) {
            commands_feed(serial_take(), true);
        } else if (i2c_has_input()) {
            commands_feed(i2c_take(), false);
        } else if (!lcd_refresh()) {
            sleep_if_idle();
        }
    }
}
