#include "commands.h"

#include <avr/pgmspace.h>

#include "draw.h"
#include "glyphs.h"
#include "i2c.h"
#include "keypad.h"
#include "lcd.h"
#include "light.h"
#include "onewire.h"
#include "outputs.h"
#include "reply.h"
#include "serial.h"
#include "settings.h"
#include "store.h"
#include "text.h"

enum { PREFIX = 0xFE, MODULE_TYPE = 0x09, FIRMWARE_VERSION = 0x57, CUSTOMER_BYTES = 16, CUSTOMER_FACTORY = 0x00 };

// 11.3
enum { LOCK_SPEED = 0x08, LOCK_SETTINGS = 0x10, LOCK_COMMANDS = 0x40, LOCK_DISPLAY = 0x80 };
enum { LOCK_KEY_FIRST = 0xF5, LOCK_KEY_SECOND = 0xA0 };

enum { SERIAL_ONLY = 0x01 }; // Shares a byte with the lock bits, in a reserved place.

// Command codes, with their sections.
enum {
    ROUTE_REPLIES = 0xA0,      // 4.1.1
    I2C_ADDRESS = 0x33,        // 4.2
    BAUD_CODE = 0x39,          // 4.3
    BAUD_DIVISOR = 0xA4,       // 4.4
    SCROLL_ON = 0x51,          // 5.2
    SCROLL_OFF = 0x52,         // 5.3
    CLEAR_SCREEN = 0x58,       // 5.4
    STARTUP_SCREEN = 0x40,     // 5.5
    WRAP_ON = 0x43,            // 5.6
    WRAP_OFF = 0x44,           // 5.7
    MOVE_TO = 0x47,            // 5.8
    GO_HOME = 0x48,            // 5.9
    MOVE_BACK = 0x4C,          // 5.10
    MOVE_FORWARD = 0x4D,       // 5.11
    UNDERLINE_ON = 0x4A,       // 5.12
    UNDERLINE_OFF = 0x4B,      // 5.13
    BLOCK_ON = 0x53,           // 5.14
    BLOCK_OFF = 0x54,          // 5.15
    DEFINE_GLYPH = 0x4E,       // 6.2
    SAVE_GLYPH = 0xC1,         // 6.3
    LOAD_BANK = 0xC0,          // 6.4
    SAVE_STARTUP_GLYPH = 0xC2, // 6.5
    INIT_MEDIUM = 0x6D,        // 6.6
    PLACE_MEDIUM = 0x6F,       // 6.7
    INIT_LARGE = 0x6E,         // 6.8
    PLACE_LARGE = 0x23,        // 6.9
    INIT_HORIZONTAL = 0x68,    // 6.10
    PLACE_HORIZONTAL = 0x7C,   // 6.11
    INIT_NARROW = 0x73,        // 6.12
    INIT_WIDE = 0x76,          // 6.13
    PLACE_VERTICAL = 0x3D,     // 6.14
    OUTPUT_OFF = 0x56,         // 7.2
    OUTPUT_ON = 0x57,          // 7.3
    OUTPUT_STARTUP = 0xC3,     // 7.4
    ONE_WIRE = 0xC8,           // 8.2, 8.3
    SEND_KEYS_ON = 0x41,       // 9.2
    SEND_KEYS_OFF = 0x4F,      // 9.3
    POLL_KEY = 0x26,           // 9.4
    CLEAR_KEYS = 0x45,         // 9.5
    DEBOUNCE = 0x55,           // 9.6
    REPEAT_MODE = 0x7E,        // 9.7
    NO_REPEAT = 0x60,          // 9.8
    ASSIGN_KEYS = 0xD5,        // 9.9
    BACKLIGHT_ON = 0x42,       // 10.2
    BACKLIGHT_OFF = 0x46,      // 10.3
    BRIGHTNESS = 0x99,         // 10.4
    SAVE_BRIGHTNESS = 0x98,    // 10.5
    CONTRAST = 0x50,           // 10.6
    SAVE_CONTRAST = 0x91,      // 10.7
    REMEMBER = 0x93,           // 11.2
    DATA_LOCK = 0xCA,          // 11.3
    SAVE_DATA_LOCK = 0xCB,     // 11.4
    WRITE_CUSTOMER = 0x34,     // 11.5
    READ_CUSTOMER = 0x35,      // 11.6
    READ_VERSION = 0x36,       // 12.2
    READ_TYPE = 0x37,          // 12.3
};

typedef struct {
    uint8_t length; // How many argument bytes follow the code.
    uint8_t limits; // The locks that stop the command, and SERIAL_ONLY.
} Rule;

// Indexed by code. A code left out has no arguments, and only the command lock stops it.
static const Rule rules[UINT8_MAX + 1] PROGMEM = {
    [ROUTE_REPLIES] = {1, 0},
    [I2C_ADDRESS] = {1, LOCK_SPEED},
    [BAUD_CODE] = {1, LOCK_SPEED | SERIAL_ONLY},
    [BAUD_DIVISOR] = {2, LOCK_SPEED | SERIAL_ONLY},
    [SCROLL_ON] = {0, LOCK_SETTINGS},
    [SCROLL_OFF] = {0, LOCK_SETTINGS},
    [CLEAR_SCREEN] = {0, LOCK_DISPLAY},
    [STARTUP_SCREEN] = {LCD_CELLS, LOCK_SETTINGS},
    [WRAP_ON] = {0, LOCK_SETTINGS},
    [WRAP_OFF] = {0, LOCK_SETTINGS},
    [MOVE_TO] = {2, 0},
    [UNDERLINE_ON] = {0, LOCK_SETTINGS},
    [UNDERLINE_OFF] = {0, LOCK_SETTINGS},
    [BLOCK_ON] = {0, LOCK_SETTINGS},
    [BLOCK_OFF] = {0, LOCK_SETTINGS},
    [DEFINE_GLYPH] = {1 + GLYPH_HEIGHT, LOCK_DISPLAY},
    [SAVE_GLYPH] = {2 + GLYPH_HEIGHT, LOCK_SETTINGS},
    [LOAD_BANK] = {1, LOCK_DISPLAY},
    [SAVE_STARTUP_GLYPH] = {1 + GLYPH_HEIGHT, LOCK_SETTINGS},
    [INIT_MEDIUM] = {0, LOCK_DISPLAY},
    [PLACE_MEDIUM] = {3, LOCK_DISPLAY},
    [INIT_LARGE] = {0, LOCK_DISPLAY},
    [PLACE_LARGE] = {2, LOCK_DISPLAY},
    [INIT_HORIZONTAL] = {0, LOCK_DISPLAY},
    [PLACE_HORIZONTAL] = {4, LOCK_DISPLAY},
    [INIT_NARROW] = {0, LOCK_DISPLAY},
    [INIT_WIDE] = {0, LOCK_DISPLAY},
    [PLACE_VERTICAL] = {2, LOCK_DISPLAY},
    [OUTPUT_OFF] = {1, LOCK_SETTINGS},
    [OUTPUT_ON] = {1, LOCK_SETTINGS},
    [OUTPUT_STARTUP] = {2, LOCK_SETTINGS},
    [ONE_WIRE] = {1, 0},
    [SEND_KEYS_ON] = {0, LOCK_SETTINGS | SERIAL_ONLY},
    [SEND_KEYS_OFF] = {0, LOCK_SETTINGS | SERIAL_ONLY},
    [POLL_KEY] = {0, SERIAL_ONLY},
    [DEBOUNCE] = {1, LOCK_SETTINGS},
    [REPEAT_MODE] = {1, LOCK_SETTINGS},
    [NO_REPEAT] = {0, LOCK_SETTINGS},
    [ASSIGN_KEYS] = {KEY_CODE_COUNT, LOCK_SETTINGS},
    [BACKLIGHT_ON] = {1, LOCK_SETTINGS},
    [BACKLIGHT_OFF] = {0, LOCK_SETTINGS},
    [BRIGHTNESS] = {1, LOCK_SETTINGS},
    [SAVE_BRIGHTNESS] = {1, LOCK_SETTINGS},
    [CONTRAST] = {1, LOCK_SETTINGS},
    [SAVE_CONTRAST] = {1, LOCK_SETTINGS},
    [REMEMBER] = {1, 0},
    [DATA_LOCK] = {3, 0},
    [SAVE_DATA_LOCK] = {3, 0},
    [WRITE_CUSTOMER] = {CUSTOMER_BYTES, LOCK_SETTINGS},
};

static enum { WANT_TEXT, WANT_CODE, WANT_ARGUMENT } state;
static uint8_t code;
static uint8_t arguments[LCD_CELLS]; // The startup screen is the longest.
static uint8_t received;

static void set_repeat_mode(uint8_t mode) {
    if (mode == REPEAT_RESEND || mode == REPEAT_UP_DOWN) {
        setting_set(SETTING_REPEAT, mode);
    }
}

static void set_lock(const uint8_t *arg) {
    if (arg[0] == LOCK_KEY_FIRST && arg[1] == LOCK_KEY_SECOND) {
        setting_save(SETTING_LOCK, arg[2]);
    }
}

static void write_customer_data(const uint8_t *data) {
    for (uint8_t i = 0; i < CUSTOMER_BYTES; i++) {
        store_write(STORE_CUSTOMER_DATA + i, CUSTOMER_FACTORY, data[i]);
    }
}

static void read_customer_data(void) {
    for (uint8_t i = 0; i < CUSTOMER_BYTES; i++) {
        reply(store_read(STORE_CUSTOMER_DATA + i, CUSTOMER_FACTORY));
    }
}

static void run(const uint8_t *arg) {
    switch (code) {
    case ROUTE_REPLIES:      setting_set(SETTING_SERIAL_REPLIES, arg[0] != 0); break;
    case I2C_ADDRESS:        i2c_set_address(arg[0]); break;
    case BAUD_CODE:          serial_set_baud_code(arg[0]); break;
    case BAUD_DIVISOR:       serial_set_divisor((uint16_t)arg[1] << 8 | arg[0]); break;
    case SCROLL_ON:          setting_set(SETTING_SCROLL, true); break;
    case SCROLL_OFF:         setting_set(SETTING_SCROLL, false); break;
    case CLEAR_SCREEN:       text_clear(); break;
    case STARTUP_SCREEN:     text_save_startup_screen(arg); break;
    case WRAP_ON:            setting_set(SETTING_WRAP, true); break;
    case WRAP_OFF:           setting_set(SETTING_WRAP, false); break;
    case MOVE_TO:            text_move_to(arg[0], arg[1]); break;
    case GO_HOME:            text_move_to(1, 1); break;
    case MOVE_BACK:          text_move_back(); break;
    case MOVE_FORWARD:       text_move_forward(); break;
    case UNDERLINE_ON:       setting_set(SETTING_UNDERLINE, true); break;
    case UNDERLINE_OFF:      setting_set(SETTING_UNDERLINE, false); break;
    case BLOCK_ON:           setting_set(SETTING_BLOCK, true); break;
    case BLOCK_OFF:          setting_set(SETTING_BLOCK, false); break;
    case DEFINE_GLYPH:       glyphs_define(arg[0], arg + 1); break;
    case SAVE_GLYPH:         glyphs_save(arg[0], arg[1], arg + 2); break;
    case LOAD_BANK:          glyphs_load_bank(arg[0]); break;
    case SAVE_STARTUP_GLYPH: glyphs_save(SET_STARTUP, arg[0], arg + 1); break;
    case INIT_MEDIUM:        glyphs_load_set(SET_MEDIUM); break;
    case PLACE_MEDIUM:       draw_medium_digit(arg[1], arg[0], arg[2]); break;
    case INIT_LARGE:         glyphs_load_set(SET_LARGE); break;
    case PLACE_LARGE:        draw_large_digit(arg[0], arg[1]); break;
    case INIT_HORIZONTAL:    glyphs_load_set(SET_HORIZONTAL); break;
    case PLACE_HORIZONTAL:   draw_horizontal_bar(arg[0], arg[1], arg[2], arg[3]); break;
    case INIT_NARROW:        glyphs_load_set(SET_NARROW); break;
    case INIT_WIDE:          glyphs_load_set(SET_WIDE); break;
    case PLACE_VERTICAL:     draw_vertical_bar(arg[0], arg[1]); break;
    case OUTPUT_OFF:         outputs_set(arg[0], false); break;
    case OUTPUT_ON:          outputs_set(arg[0], true); break;
    case OUTPUT_STARTUP:     outputs_set_startup(arg[0], arg[1] != 0); break;
    case ONE_WIRE:           onewire_run(arg); break;
    case SEND_KEYS_ON:       setting_set(SETTING_SEND_KEYS, true); break;
    case SEND_KEYS_OFF:      setting_set(SETTING_SEND_KEYS, false); break;
    case POLL_KEY:           serial_send(keypad_poll()); break;
    case CLEAR_KEYS:         keypad_clear(); break;
    case DEBOUNCE:           setting_set(SETTING_DEBOUNCE, arg[0]); break;
    case REPEAT_MODE:        set_repeat_mode(arg[0]); break;
    case NO_REPEAT:          setting_set_unsaved(SETTING_REPEAT, REPEAT_OFF); break;
    case ASSIGN_KEYS:        keypad_assign(arg); break;
    case BACKLIGHT_ON:       light_on(arg[0]); break;
    case BACKLIGHT_OFF:      light_off(); break;
    case BRIGHTNESS:         setting_set(SETTING_BRIGHTNESS, arg[0]); light_apply(); break;
    case SAVE_BRIGHTNESS:    setting_save(SETTING_BRIGHTNESS, arg[0]); light_apply(); break;
    case CONTRAST:           setting_set(SETTING_CONTRAST, arg[0]); light_apply(); break;
    case SAVE_CONTRAST:      setting_save(SETTING_CONTRAST, arg[0]); light_apply(); break;
    case REMEMBER:           settings_remember(arg[0] != 0); break;
    case DATA_LOCK:          set_lock(arg); break;
    case SAVE_DATA_LOCK:     set_lock(arg); break;
    case WRITE_CUSTOMER:     write_customer_data(arg); break;
    case READ_CUSTOMER:      read_customer_data(); break;
    case READ_VERSION:       reply(FIRMWARE_VERSION); break;
    case READ_TYPE:          reply(MODULE_TYPE); break;
    default:                 break;
    }
}

static bool allowed(bool from_serial) {
    if (code == DATA_LOCK || code == SAVE_DATA_LOCK) {
        return true;
    }
    uint8_t limits = pgm_read_byte(&rules[code].limits);
    if ((limits & SERIAL_ONLY) && !from_serial) {
        return false;
    }
    uint8_t locks = (limits & ~SERIAL_ONLY) | LOCK_COMMANDS;
    return !(setting(SETTING_LOCK) & locks);
}

static bool complete(void) {
    return received == (code == ONE_WIRE ? onewire_length(arguments, received) : pgm_read_byte(&rules[code].length));
}

void commands_feed(uint8_t byte, bool from_serial) {
    keypad_note_host(from_serial);
    if (state == WANT_ARGUMENT) {
        arguments[received++] = byte;
    } else if (state == WANT_CODE) {
        code = byte;
        received = 0;
        state = WANT_ARGUMENT;
    } else if (byte == PREFIX) {
        state = WANT_CODE;
    } else if (!(setting(SETTING_LOCK) & LOCK_DISPLAY)) {
        text_write(byte);
    }

    if (state == WANT_ARGUMENT && complete()) {
        state = WANT_TEXT;
        if (allowed(from_serial)) {
            run(arguments);
        }
    }
    if (state == WANT_TEXT) {
        text_show_cursor();
    }
}
