// The GPIO registers of a Pi 4 or 5. They are mapped with no access, so each use faults. The handler charges its
// cost, carries it out, and steps over the instruction. For x86-64 only.
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

#include "stand_ins.h"

#define SIZE 0x30000
#define HEADER_PINS 28

static const int PIN_OF[] = {[SDA] = 23, [SCL] = 24};

// The Pi 4's BCM2711. This register has three bits of mode for each of pins 20 to 29.
enum { BCM_MODES_20 = 0x08, BCM_SET = 0x1C, BCM_CLEAR = 0x28, BCM_LEVELS = 0x34, BCM_OUTPUT_MODE = 1 };
// The Pi 5's RP1. A write at a register's address plus an alias sets or clears its bits.
enum { RP1_CONTROL_0 = 0x04, RP1_LATCHES = 0x10000, RP1_ENABLES = 0x10004, RP1_LEVELS = 0x10008, RP1_NO_FUNCTION = 31 };
enum { RP1_ALIAS_MASK = 0x3000, RP1_SET_ALIAS = 0x2000, RP1_CLEAR_ALIAS = 0x3000 };

static bool is_pi_5;
static int64_t read_cost, write_cost;
static char *mapping;
static uint32_t registers[SIZE / 4];
static uint32_t bcm_latches;
static long writes;

static uint32_t levels(void) {
  return (uint32_t)line_is_high(SDA) << PIN_OF[SDA] | (uint32_t)line_is_high(SCL) << PIN_OF[SCL];
}

static uint32_t read_register(size_t offset) {
  spend(read_cost / 2);
  uint32_t value = offset == (is_pi_5 ? RP1_LEVELS : BCM_LEVELS) ? levels() : registers[offset / 4];
  spend(read_cost / 2);
  return value;
}

static void write_bcm(size_t offset, uint32_t value) {
  if (offset == BCM_SET) bcm_latches |= value;
  if (offset == BCM_CLEAR) bcm_latches &= ~value;
  registers[offset / 4] = value;
}

static void write_rp1(size_t offset, uint32_t value) {
  uint32_t *target = &registers[(offset & ~(size_t)RP1_ALIAS_MASK) / 4];
  switch (offset & RP1_ALIAS_MASK) {
    case RP1_SET_ALIAS: *target |= value; break;
    case RP1_CLEAR_ALIAS: *target &= ~value; break;
    default: *target = value;
  }
}

static void fail(const char *message) {
  dprintf(STDERR_FILENO, "stand-in: %s\n", message);
  abort();
}

static void update_line(enum line line) {
  int pin = PIN_OF[line];
  bool is_output = is_pi_5 ? registers[RP1_ENABLES / 4] >> pin & 1
                           : (registers[BCM_MODES_20 / 4] >> 3 * (pin - 20) & 7) == BCM_OUTPUT_MODE;
  bool is_latched_high = (is_pi_5 ? registers[RP1_LATCHES / 4] : bcm_latches) >> pin & 1;
  if (is_output && is_latched_high) fail("an open-drain line was driven high");
  master_pulls(line, is_output);
}

static void write_register(size_t offset, uint32_t value) {
  spend(write_cost);
  writes++;
  if (is_pi_5) {
    write_rp1(offset, value);
  } else {
    write_bcm(offset, value);
  }
  update_line(SDA);
  update_line(SCL);
}

// A 32-bit `mov` between memory and a processor register.
struct move {
  bool is_store;
  int processor_register;
  int length;
};

static struct move decode(const uint8_t *instruction) {
  static const int BY_NUMBER[] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                                  REG_R8,  REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};
  enum { STORE = 0x89, LOAD = 0x8B, REX_R = 0x04, HAS_INDEX_BYTE = 4, NO_BASE = 5 };
  const uint8_t *next = instruction;
  int rex_prefix = (*next & 0xF8) == 0x40 ? *next++ : 0;
  int opcode = *next++;
  if (opcode != STORE && opcode != LOAD) fail("a register was used by an instruction other than a plain mov");
  int operands = *next++;
  int mode = operands >> 6;
  int base = (operands & 7) == HAS_INDEX_BYTE ? *next++ & 7 : operands & 7;
  if (mode == 1) next += 1;
  if (mode == 2 || (mode == 0 && base == NO_BASE)) next += 4;
  int number = (operands >> 3 & 7) + (rex_prefix & REX_R ? 8 : 0);
  return (struct move){opcode == STORE, BY_NUMBER[number], (int)(next - instruction)};
}

static void on_fault(int signal_number, siginfo_t *fault, void *context) {
  size_t offset = (size_t)((char *)fault->si_addr - mapping);
  if (offset >= SIZE) {
    // A real crash. It comes again on return, and then ends the process.
    signal(signal_number, SIG_DFL);
    return;
  }
  greg_t *processor = ((ucontext_t *)context)->uc_mcontext.gregs;
  struct move move = decode((const uint8_t *)processor[REG_RIP]);
  if (move.is_store) {
    write_register(offset, (uint32_t)processor[move.processor_register]);
  } else {
    processor[move.processor_register] = read_register(offset);
  }
  processor[REG_RIP] += move.length;
}

void *map_registers(void) {
  is_pi_5 = setting("PI", 4) == 5;
  read_cost = setting("READ_NS", 175);
  write_cost = setting("WRITE_NS", 0);
  for (int pin = 0; is_pi_5 && pin < HEADER_PINS; pin++) registers[RP1_CONTROL_0 / 4 + 2 * pin] = RP1_NO_FUNCTION;
  sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO}, NULL);
  mapping = mmap(NULL, SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return mapping;
}

void report_on_registers(FILE *report) { fprintf(report, "\"register_writes\": %ld", writes); }
