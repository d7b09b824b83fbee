// An HD44780 on the chip's pins, with four or eight data lines.
//
// The decoder of recordings cannot serve here: a firmware may read the busy flag, the address and the memory, and has
// to get each answer within the same strobe.
#include "simulator.h"

#include <inttypes.h>
#include <string.h>

enum { LINE = 40, CELLS = 2 * LINE, SECOND_LINE = 0x40, GLYPH_ROWS = 64, BUSY_FLAG = 0x80 };

// An instruction is known by its highest one.
enum instruction { CLEAR, HOME, ENTRY_MODE, CONTROL, SHIFT, FUNCTION, GLYPH_ADDRESS, CELL_ADDRESS };

// The data sheet's times are for its usual oscillator. Only a write that its fastest would miss too is lost.
enum { USUAL_KILOHERTZ = 270, FASTEST_KILOHERTZ = 350 };
enum { SHORT_NANOSECONDS = 37000, LONG_NANOSECONDS = 1520000 };

static struct display_wiring wiring;
static pin_set strobe_pin;
static pin_set data_pins;

static struct {
  uint8_t cells[CELLS];
  uint8_t glyph_rows[GLYPH_ROWS];
  // The place in one of those two.
  unsigned place;
  bool is_in_glyphs;
  // How many cells the display is shifted to the left.
  unsigned shift;
  bool counts_up, shifts_on_write;
  bool is_on, shows_underline, shows_block;
  bool is_four_bit, has_two_lines;

  bool is_second_half;
  uint8_t first_half;
  cycles busy_until;
  cycles deaf_until;
} display;

static uint64_t lost_writes;
static avr_flashaddr_t first_lost_at;

void display_attach(const struct display_wiring *given) {
  wiring = *given;
  strobe_pin = BIT(wiring.e);
  for (unsigned line = 0; line < wiring.data_count; line++) data_pins |= BIT(wiring.data[line]);
}

void display_reset(void) {
  memset(&display, 0, sizeof display);
  memset(display.cells, ' ', sizeof display.cells);
  // The glyphs come up with whatever they like, so one that was never loaded must not look blank.
  for (unsigned row = 0; row < GLYPH_ROWS; row++) display.glyph_rows[row] = row % 2 ? 0x0A : 0x15;
  display.counts_up = true;
  pins_drive_from_outside(0, 0);
}

static void become_busy(uint64_t nanoseconds) {
  display.busy_until = avr->cycle + from_nanoseconds(nanoseconds);
  display.deaf_until = avr->cycle + from_nanoseconds(nanoseconds * USUAL_KILOHERTZ / FASTEST_KILOHERTZ);
}

static unsigned moved(unsigned place, unsigned length, bool is_upwards) {
  return (place + (is_upwards ? 1 : length - 1)) % length;
}

static void move_cursor(bool is_upwards) {
  display.place = moved(display.place, display.is_in_glyphs ? GLYPH_ROWS : CELLS, is_upwards);
}

static void go_to_cell(unsigned address) {
  bool is_in_second_line = display.has_two_lines && address >= SECOND_LINE;
  display.place = (is_in_second_line ? LINE + address - SECOND_LINE : address) % CELLS;
  display.is_in_glyphs = false;
}

static void carry_out(unsigned code) {
  if (code == 0) return;
  enum instruction instruction = (enum instruction)(31 - __builtin_clz(code));
  switch (instruction) {
    case CLEAR:
      memset(display.cells, ' ', sizeof display.cells);
      display.counts_up = true;
      // fall through
    case HOME:
      go_to_cell(0);
      display.shift = 0;
      break;
    case ENTRY_MODE:
      display.counts_up = code & BIT(1);
      display.shifts_on_write = code & BIT(0);
      break;
    case CONTROL:
      display.is_on = code & BIT(2);
      display.shows_underline = code & BIT(1);
      display.shows_block = code & BIT(0);
      break;
    case SHIFT:
      if (code & BIT(3)) display.shift = moved(display.shift, CELLS, !(code & BIT(2)));
      else move_cursor(code & BIT(2));
      break;
    case FUNCTION:
      display.is_four_bit = !(code & BIT(4));
      display.has_two_lines = code & BIT(3);
      break;
    case GLYPH_ADDRESS:
      display.place = code % GLYPH_ROWS;
      display.is_in_glyphs = true;
      break;
    case CELL_ADDRESS:
      go_to_cell(code & 0x7F);
      break;
  }
  become_busy(instruction <= HOME ? LONG_NANOSECONDS : SHORT_NANOSECONDS);
  // Initialisations that work on real controllers send these in quick succession.
  if (instruction == FUNCTION) display.deaf_until = 0;
}

static uint8_t *current_byte(void) {
  return display.is_in_glyphs ? &display.glyph_rows[display.place] : &display.cells[display.place];
}

static void write_byte(bool is_data, uint8_t value) {
  if (avr->cycle < display.deaf_until) {
    if (lost_writes++ == 0) first_lost_at = avr->pc;
  } else if (is_data) {
    *current_byte() = value;
    bool shifts = display.shifts_on_write && !display.is_in_glyphs;
    if (shifts) display.shift = moved(display.shift, CELLS, display.counts_up);
    move_cursor(display.counts_up);
    become_busy(SHORT_NANOSECONDS);
  } else {
    carry_out(value);
  }
}

static unsigned status(void) {
  bool is_in_second_line = !display.is_in_glyphs && display.has_two_lines && display.place >= LINE;
  unsigned address = is_in_second_line ? SECOND_LINE + display.place - LINE : display.place;
  return address | (avr->cycle < display.busy_until ? BUSY_FLAG : 0);
}

static void put_on_the_bus(unsigned byte) {
  pin_set high = 0;
  for (unsigned line = 0; line < wiring.data_count; line++) {
    if (byte & BIT(8 - wiring.data_count + line)) high |= BIT(wiring.data[line]);
  }
  pins_drive_from_outside(data_pins, high);
}

// Lines that are not wired are pulled up inside the controller.
static uint8_t byte_on_the_bus(pin_set high) {
  unsigned byte = BIT(8 - wiring.data_count) - 1;
  for (unsigned line = 0; line < wiring.data_count; line++) {
    if (high & BIT(wiring.data[line])) byte |= BIT(8 - wiring.data_count + line);
  }
  return (uint8_t)byte;
}

static bool is_read(pin_set high) {
  return wiring.rw != GROUND && high & BIT(wiring.rw);
}

static void start_strobe(pin_set high) {
  if (!is_read(high)) return;
  unsigned byte = high & BIT(wiring.rs) ? *current_byte() : status();
  put_on_the_bus(display.is_second_half ? byte << 4 : byte);
}

// `high` is from just before E fell.
static void end_strobe(pin_set high) {
  if (wiring.rw != GROUND) pins_drive_from_outside(0, 0);
  uint8_t value = byte_on_the_bus(high);
  if (display.is_four_bit && !display.is_second_half) {
    display.first_half = value & 0xF0;
    display.is_second_half = true;
    return;
  }
  if (display.is_second_half) value = display.first_half | value >> 4;
  display.is_second_half = false;
  bool is_data = high & BIT(wiring.rs);
  if (!is_read(high)) write_byte(is_data, value);
  else if (is_data) move_cursor(display.counts_up);
}

void display_see_pins(pin_set before, pin_set after) {
  if (!((before ^ after) & strobe_pin)) return;
  forget_state();
  if (after & strobe_pin) start_strobe(after);
  else end_strobe(before);
}

// Rows 3 and 4 continue rows 1 and 2. CELLS if the place is not driven.
static unsigned cell_at(unsigned column, unsigned row, unsigned columns) {
  unsigned along = row / 2 * columns + column + display.shift;
  if (!display.is_on) return CELLS;
  if (display.has_two_lines) return row % 2 * LINE + along % LINE;
  return row % 2 == 0 ? along % CELLS : CELLS;
}

void display_tell_screen(unsigned columns, unsigned rows) {
  unsigned cursor_column = 0;
  unsigned cursor_row = 0;
  tell("cells");
  for (unsigned row = 0; row < rows; row++) {
    for (unsigned column = 0; column < columns; column++) {
      unsigned cell = cell_at(column, row, columns);
      tell(" %d", cell == CELLS ? ' ' : display.cells[cell]);
      if (cell != display.place || display.is_in_glyphs) continue;
      cursor_column = column + 1;
      cursor_row = row + 1;
    }
  }
  tell("\nglyphs");
  for (unsigned row = 0; row < GLYPH_ROWS; row++) tell(" %d", display.glyph_rows[row] & 0x1F);
  tell("\ncursor %u %u %d %d\n", cursor_column, cursor_row, display.is_on && display.shows_underline,
       display.is_on && display.shows_block);
}

void display_tell_lost_writes(void) {
  tell("lost-writes %" PRIu64 " %" PRIu32 "\n", lost_writes, first_lost_at);
}
