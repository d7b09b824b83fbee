// Runs the program an instruction at a time, between the peripherals' events, and notices when it goes astray.
#include "simulator.h"

#include <inttypes.h>
#include <simavr/sim_core.h>

enum { SMCR = 0x53, SE = 0, WDTCSR = 0x60, WDE = 3 };
enum { SLEEP = 0x9588, JUMP_TO_ITSELF = 0xCFFF, ERASED = 0xFFFF };
enum { LARGEST_FLASH = 32 * 1024, WAKE_UP_CYCLES = 4 };

// Entering an interrupt, its vector's jump and the default handler's jump take no longer than this.
enum { CYCLES_THROUGH_DEFAULT_HANDLER = 14 };

// The state is remembered this soon after an event, and then at doubling intervals, until it is seen to repeat.
enum { FIRST_INTERVAL = 48 };

// A firmware that restarts without end has made its point by then.
enum { MOST_INCIDENTS_A_RUN = 8 };

static enum { HALTED, RUNNING, ASLEEP } state;

// For each word of the flash: whether the instruction there needs more than executing.
static bool is_special[LARGEST_FLASH / 2];

static cycles deadline;
static cycles pause_at;
static cycles interval = FIRST_INTERVAL;
static cycles remember_at;

static avr_int_vector_t *request;
// The instruction after SEI or RETI runs before any interrupt.
static bool were_interrupts_on;
static avr_flashaddr_t previous_address;
static bool is_fresh_from_reset;
static unsigned incidents;

static struct {
  unsigned vector;
  avr_flashaddr_t address;
  cycles when;
} last_interrupt;

uint16_t opcode_at(avr_flashaddr_t address) {
  return (uint16_t)(avr->flash[address] | avr->flash[address + 1] << 8);
}

static void tell_incident(const char *kind, avr_flashaddr_t address, unsigned detail) {
  if (incidents++ >= MOST_INCIDENTS_A_RUN) return;
  tell("incident %s %" PRIu32 " %u\n", kind, address, detail);
}

void cpu_attend(void) {
  pause_at = 0;
  interval = FIRST_INTERVAL;
  remember_at = avr->cycle + interval;
  forget_state();
}

void cpu_stop_by(cycles time) {
  if (time < deadline) deadline = time;
  cpu_attend();
}

void cpu_halt(void) {
  state = HALTED;
  cpu_attend();
}

void cpu_start(void) {
  for (avr_flashaddr_t address = 0; address < avr->flashend; address += 2) {
    uint16_t opcode = opcode_at(address);
    is_special[address / 2] =
        address == 0 || opcode == SLEEP || opcode == JUMP_TO_ITSELF || opcode == ERASED || is_delay_loop(address);
  }
  state = RUNNING;
  is_fresh_from_reset = true;
  were_interrupts_on = false;
  cpu_attend();
}

// A chip would go on at random. Stopping here keeps the first cause in view.
static void halt_with(const char *kind, avr_flashaddr_t address, unsigned detail) {
  if (state != HALTED) tell_incident(kind, address, detail);
  cpu_halt();
}

void cpu_crash(const char *kind) {
  halt_with(kind, avr->pc, 0);
}

void cpu_tell_place(void) {
  if (state != HALTED) tell("place %s %" PRIu32 "\n", state == ASLEEP ? "asleep" : "running", avr->pc);
}

static cycles next_event(void) {
  avr_cycle_timer_slot_p first = avr->cycle_timers.timer;
  return first && first->when < deadline ? first->when : deadline;
}

static void note_restart(void) {
  if (is_fresh_from_reset) {
    is_fresh_from_reset = false;
  } else if (last_interrupt.vector && avr->cycle - last_interrupt.when <= CYCLES_THROUGH_DEFAULT_HANDLER) {
    tell_incident("unhandled-interrupt", last_interrupt.address, last_interrupt.vector);
  } else {
    tell_incident("restart", previous_address, 0);
  }
}

static bool is_beyond_rescue(void) {
  return !avr->sreg[S_I] && !(avr->data[WDTCSR] & BIT(WDE));
}

// simavr sleeps whether or not sleep is enabled.
static void execute_sleep(void) {
  if (avr->data[SMCR] & BIT(SE)) {
    if (is_beyond_rescue() && !request) {
      halt_with("endless-sleep", avr->pc, 0);
      return;
    }
    state = ASLEEP;
    cpu_attend();
  }
  were_interrupts_on = avr->sreg[S_I];
  previous_address = avr->pc;
  avr->pc += 2;
  avr->cycle++;
}

// False if the instruction has been dealt with.
static bool prepare_special_instruction(avr_flashaddr_t address) {
  if (!avr->data[R_SPH]) {
    halt_with("stack", previous_address, 0);
    return false;
  }
  if (address > avr->flashend || opcode_at(address) == ERASED) {
    halt_with("no-code", previous_address, address);
    return false;
  }
  if (address == 0) note_restart();
  if (opcode_at(address) == SLEEP) {
    execute_sleep();
    return false;
  }
  if (opcode_at(address) == JUMP_TO_ITSELF && is_beyond_rescue()) {
    halt_with("endless-loop", address, 0);
    return false;
  }
  if (request && avr->sreg[S_I]) return true;
  if (address == remembered_address) skip_idle_loop(next_event());
  if (is_special[address / 2]) skip_delay_loop(next_event());
  return true;
}

static void take_interrupt(void) {
  last_interrupt.vector = request->vector;
  last_interrupt.address = avr->pc;
  last_interrupt.when = avr->cycle;
  interrupt_enter(request);
  cpu_attend();
}

// Nearly all of a simulation's time is spent here.
static void execute(void) {
  avr_t *const core = avr;
  const uint8_t *const stack_page = &core->data[R_SPH];
  while (core->cycle < pause_at) {
    avr_flashaddr_t address = core->pc;
    if (request && were_interrupts_on && core->sreg[S_I]) {
      take_interrupt();
      return;
    }
    bool is_plain = address < core->flashend && !is_special[address / 2] && address != remembered_address;
    if (unlikely(!is_plain || !*stack_page) && !prepare_special_instruction(address)) continue;
    were_interrupts_on = core->sreg[S_I];
    previous_address = address;
    core->pc = avr_run_one(core);
  }
}

static void carry_out_due_events(void) {
  avr_cycle_timer_slot_p first = avr->cycle_timers.timer;
  if (!first || first->when > avr->cycle) return;
  avr_cycle_timer_process(avr);
  cpu_attend();
  if (avr->run == avr_callback_run_raw) return;
  if (state != HALTED) tell_incident("watchdog", avr->pc, 0);
  chip_reset_by_watchdog();
}

void cpu_run_until(cycles time) {
  deadline = time;
  incidents = 0;
  cpu_attend();
  for (;;) {
    carry_out_due_events();
    if (avr->cycle >= deadline) return;
    if (state == ASLEEP && interrupt_wakes_the_cpu()) {
      state = RUNNING;
      avr->cycle += WAKE_UP_CYCLES;
      continue;
    }
    if (state != RUNNING) {
      avr->cycle = next_event();
      continue;
    }
    // A pause at 0 is the mark of `cpu_attend`.
    if (pause_at == 0) request = interrupt_requested();
    if (avr->cycle >= remember_at) {
      remember_state();
      interval *= 2;
      remember_at = avr->cycle + interval;
    }
    pause_at = next_event() < remember_at ? next_event() : remember_at;
    execute();
  }
}
