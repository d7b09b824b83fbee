#include "serial.h"

#include <avr/interrupt.h>
#include <avr/io.h>

#include "ring.h"
#include "settings.h"

enum {
    INPUT_SIZE = 768, // 400 ms at 19200 baud; the longest save, a startup screen, takes about 270 ms.
    OUTPUT_SIZE = 64,
    MIN_DIVISOR = 12,
    MAX_DIVISOR = 2047,
};

// The formula of 4.4, rounded to the nearest. It is the USART's own formula in double speed mode.
#define DIVISOR(baud) ((F_CPU / 8 + (baud) / 2) / (baud) - 1)

static const struct {
    uint8_t code;
    uint16_t divisor;
} rates[] = {
    {0x53, DIVISOR(1200)},  {0x29, DIVISOR(2400)},  {0xCF, DIVISOR(4800)},
    {0x67, DIVISOR(9600)},  {0x33, DIVISOR(19200)}, {0x22, DIVISOR(28800)},
    {0x19, DIVISOR(38400)}, {0x10, DIVISOR(57600)}, {0x08, DIVISOR(115200)},
};

static uint8_t input_bytes[INPUT_SIZE];
static uint8_t output_bytes[OUTPUT_SIZE];
static Ring input = RING_OVER(input_bytes);
static Ring output = RING_OVER(output_bytes);
static bool has_sent; // TXC0 means nothing until a byte has been sent.

ISR(USART0_RX_vect) {
    ring_put(&input, UDR0);
}

ISR(USART0_UDRE_vect) {
    if (ring_count(&output) > 0) {
        UDR0 = ring_take(&output);
        UCSR0A = _BV(U2X0) | _BV(TXC0); // Writing a one clears TXC0.
    } else {
        UCSR0B &= ~_BV(UDRIE0);
    }
}

void serial_init(void) {
    PORTD |= _BV(PD0); // Keeps an unconnected input idle.
    UCSR0A = _BV(U2X0);
    UBRR0H = setting(SETTING_BAUD_HIGH);
    UBRR0L = setting(SETTING_BAUD_LOW);
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXCIE0) | _BV(RXEN0) | _BV(TXEN0);
}

bool serial_has_input(void) {
    return ring_count(&input) > 0;
}

uint8_t serial_take(void) {
    return ring_take(&input);
}

void serial_send(uint8_t byte) {
    while (!ring_put(&output, byte)) {
    }
    has_sent = true;
    UCSR0B |= _BV(UDRIE0);
}

static void change_rate(uint16_t divisor) {
    if (settings_jumper_on()) { // 4.3
        return;
    }
    // Earlier replies leave at the old rate.
    while (ring_count(&output) > 0 || (has_sent && !(UCSR0A & _BV(TXC0)))) {
    }
    UBRR0H = divisor >> 8;
    UBRR0L = divisor & 0xFF;
    setting_save(SETTING_BAUD_HIGH, divisor >> 8);
    setting_save(SETTING_BAUD_LOW, divisor & 0xFF);
}

void serial_set_baud_code(uint8_t code) {
    for (uint8_t i = 0; i < sizeof rates / sizeof rates[0]; i++) {
        if (rates[i].code == code) {
            change_rate(rates[i].divisor);
        }
    }
}

void serial_set_divisor(uint16_t divisor) {
    if (divisor >= MIN_DIVISOR && divisor <= MAX_DIVISOR) {
        change_rate(divisor);
    }
}
