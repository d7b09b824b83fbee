#include "module.h"

enum {
  PREFIX = 0xFE,
  READ_VERSION = 0x36,
  READ_TYPE = 0x37,
  OUTPUT_OFF = 0x56,
  OUTPUT_ON = 0x57,
  REMEMBER = 0x93,
  ROUTE_REPLIES = 0xA0,
};
enum { VERSION = 0x57, TYPE = 0x09 };

static enum { TEXT, OPCODE, ARGUMENT } expected = TEXT;
static uint8_t opcode;
static bool output_is_on[256];

// The two counts wrap around with the queue.
static uint8_t replies[256];
static uint8_t queued, given;

static void take_opcode(void) {
  if (opcode == READ_VERSION) replies[queued++] = VERSION;
  if (opcode == READ_TYPE) replies[queued++] = TYPE;
  bool has_argument = opcode == OUTPUT_OFF || opcode == OUTPUT_ON || opcode == REMEMBER || opcode == ROUTE_REPLIES;
  expected = has_argument ? ARGUMENT : TEXT;
}

void module_takes(uint8_t byte) {
  switch (expected) {
    case TEXT:
      if (byte == PREFIX) expected = OPCODE;
      break;
    case OPCODE:
      opcode = byte;
      take_opcode();
      break;
    case ARGUMENT:
      if (opcode == OUTPUT_OFF || opcode == OUTPUT_ON) output_is_on[byte] = opcode == OUTPUT_ON;
      expected = TEXT;
      break;
  }
}

bool module_has_reply(void) { return given != queued; }

uint8_t module_gives(void) { return module_has_reply() ? replies[given++] : 0; }

bool module_output_is_on(uint8_t output) { return output_is_on[output]; }
