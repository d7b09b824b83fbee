// Skips the turns of a loop whose outcome is known. The state afterwards is what executing them would have left, to
// the cycle. Building with -DNO_SHORTCUTS turns this off, which is how that is checked.
#include "simulator.h"

#include <string.h>

#ifdef NO_SHORTCUTS
static const bool ARE_ALLOWED = false;
#else
static const bool ARE_ALLOWED = true;
#endif

enum { LARGEST_DATA = 0x900, CPU_REGISTERS = 32 };

avr_flashaddr_t remembered_address = NOWHERE;

static struct {
  cycles when;
  uint8_t flags[8];
  uint8_t data[LARGEST_DATA];
} remembered;

void remember_state(void) {
  if (!ARE_ALLOWED) return;
  remembered_address = avr->pc;
  remembered.when = avr->cycle;
  memcpy(remembered.flags, avr->sreg, sizeof remembered.flags);
  memcpy(remembered.data, avr->data, avr->ramend + 1u);
}

void forget_state(void) {
  remembered_address = NOWHERE;
}

// A program that has come back to the same state, with nothing new from outside, will go on doing so until the next
// event. That is what a firmware does while it polls.
void skip_idle_loop(cycles limit) {
  cycles period = avr->cycle - remembered.when;
  bool is_the_same = period > 0 && memcmp(remembered.data, avr->data, CPU_REGISTERS) == 0 &&
                     memcmp(remembered.flags, avr->sreg, sizeof remembered.flags) == 0 &&
                     memcmp(remembered.data, avr->data, avr->ramend + 1u) == 0;
  if (!is_the_same) return;
  // The last turn is executed, in case it resets the watchdog.
  cycles turns = (limit - avr->cycle) / period;
  if (turns > 1) avr->cycle += (turns - 1) * period;
  forget_state();
}

// A loop that only counts down to zero, as those of avr-libc's and Arduino's delays do.
struct delay_loop {
  // The counter's registers, the lowest byte first. None if this is no such loop.
  unsigned width;
  unsigned registers[4];
  cycles period;
};

static struct delay_loop delay_loop_at(avr_flashaddr_t address) {
  static const struct delay_loop NONE = {0};
  struct delay_loop loop = {0};
  unsigned first = opcode_at(address);
  unsigned words = 1;
  if ((first & 0xFFCF) == 0x9701) {  // SBIW Rd, 1
    loop.registers[loop.width++] = 24 + (first >> 3 & 6);
    loop.registers[loop.width++] = 25 + (first >> 3 & 6);
  } else if ((first & 0xFE0F) == 0x940A) {  // DEC Rd
    loop.registers[loop.width++] = first >> 4 & 31;
  } else if ((first & 0xFF0F) == 0x5001) {  // SUBI Rd, 1, and then SBCI Rd, 0 for each further byte
    unsigned used = 0;
    for (unsigned opcode = first; loop.width == 0 || ((opcode & 0xFF0F) == 0x4000 && loop.width < 4);) {
      unsigned number = 16 + (opcode >> 4 & 15);
      if (used & BIT(number)) return NONE;
      used |= BIT(number);
      loop.registers[loop.width++] = number;
      opcode = opcode_at(address + 2 * loop.width);
    }
    words = loop.width;
  } else {
    return NONE;
  }
  // Each byte of the counter takes a cycle, and the branch two.
  loop.period = loop.width + 2;
  unsigned branch_back_if_not_zero = 0xF401 | (127 - words) << 3;
  return opcode_at(address + 2 * words) == branch_back_if_not_zero ? loop : NONE;
}

bool is_delay_loop(avr_flashaddr_t address) {
  return ARE_ALLOWED && delay_loop_at(address).width > 0;
}

void skip_delay_loop(cycles limit) {
  struct delay_loop loop = delay_loop_at(avr->pc);
  if (!ARE_ALLOWED || loop.width == 0) return;
  uint64_t counter = 0;
  for (unsigned i = 0; i < loop.width; i++) counter |= (uint64_t)avr->data[loop.registers[i]] << 8 * i;
  uint64_t turns = (limit - avr->cycle) / loop.period;
  if (counter < turns) turns = counter;
  // The last turn is executed, to set the flags.
  if (turns <= 1) return;
  counter -= turns - 1;
  avr->cycle += (turns - 1) * loop.period;
  for (unsigned i = 0; i < loop.width; i++) avr->data[loop.registers[i]] = (uint8_t)(counter >> 8 * i);
}
