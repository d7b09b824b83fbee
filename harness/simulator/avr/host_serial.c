// The host's transmitter: it draws 8N1 frames on RXD at the host's own rate.
#include "simulator.h"

#include <stdlib.h>

enum { FRAME_BITS = 10 };

// Times are in cycles, with their fractions, so that no error builds up along a burst.
struct frame {
  struct frame *next;
  double start;
  double bit_time;
  uint8_t byte;
};

static struct frame *first;
static struct frame *last;
static unsigned next_bit;
static double free_at;

static cycles next_bit_starts(void) {
  return (cycles)(first->start + next_bit * first->bit_time + 0.5);
}

static cycles draw_bit(avr_t *core, cycles when, void *unused) {
  (void)core, (void)unused;
  unsigned levels = (first->byte | BIT(8)) << 1;
  if (levels & BIT(next_bit)) pins_part(RXD, GROUND, when);
  else pins_join(RXD, GROUND, when);

  if (++next_bit == FRAME_BITS) {
    struct frame *sent = first;
    first = sent->next;
    free(sent);
    next_bit = 0;
  }
  if (!first) return 0;
  // simavr drops an event that is not later than the one before.
  return next_bit_starts() > when ? next_bit_starts() : when + 1;
}

void host_resume_sending(void) {
  if (first) schedule(next_bit_starts(), draw_bit, NULL);
}

void host_send(uint8_t byte, uint64_t baud) {
  struct frame *frame = malloc(sizeof *frame);
  if (!frame) give_up("out of memory");
  double now = (double)avr->cycle;
  *frame = (struct frame){
      .start = free_at > now ? free_at : now,
      .bit_time = avr->frequency / (double)baud,
      .byte = byte,
  };
  free_at = frame->start + FRAME_BITS * frame->bit_time;
  if (first) last->next = frame;
  else first = frame;
  last = frame;
  host_resume_sending();
}
