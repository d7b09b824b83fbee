#include "outputs.h"

#include <avr/io.h>

#include "settings.h"

enum { OUTPUT_COUNT = 6, FIRST_PIN = PC2, OUTPUT_PINS = 0x3F << FIRST_PIN };

// Returns the states with one output changed, or as they were if there is no such output.
static uint8_t with_output(uint8_t states, uint8_t number, bool on) {
    if (number < 1 || number > OUTPUT_COUNT) {
        return states;
    }
    uint8_t bit = 1 << (number - 1);
    return on ? states | bit : states & ~bit;
}

void outputs_init(void) {
    // JTAG owns PC2 to PC5 until JTD is written twice within four cycles.
    MCUCR = _BV(JTD);
    MCUCR = _BV(JTD);
    PORTC = setting(SETTING_OUTPUTS) << FIRST_PIN;
    DDRC = OUTPUT_PINS;
}

void outputs_set(uint8_t number, bool on) {
    PORTC = with_output(PORTC >> FIRST_PIN, number, on) << FIRST_PIN;
    if (settings_remembering()) {
        outputs_set_startup(number, on);
    }
}

void outputs_set_startup(uint8_t number, bool on) {
    setting_save(SETTING_OUTPUTS, with_output(setting(SETTING_OUTPUTS), number, on));
}
