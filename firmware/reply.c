#include "reply.h"

#include "i2c.h"
#include "serial.h"
#include "settings.h"

void reply(uint8_t byte) {
    if (setting(SETTING_SERIAL_REPLIES)) {
        serial_send(byte);
    } else {
        i2c_send(byte);
    }
}
