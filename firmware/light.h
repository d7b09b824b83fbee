// The backlight, its timer and the contrast (10): PWM from timer 2.
#pragma once

#include <stdbool.h>
#include <stdint.h>

void light_init(void);
void light_tick(void);  // Call every millisecond, from the timer interrupt.
void light_apply(void); // Call after changing the brightness or contrast setting.
void light_on(uint8_t minutes);
void light_off(void);
