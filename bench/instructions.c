/* Counts the instructions of an exported model on examples/trainer's Arm boards, under QEMU's
 * -icount. It predicts each frame of bytes in the board's file of samples, or if the model trains,
 * it personalises for one epoch. It prints what each call took. */

#include "board.h"
#include "model.h"
#include "qemu/chip.h"

#define TICK_CONTROL (*(volatile uint32_t*)0xE000E010U)
#define TICK_RELOAD (*(volatile uint32_t*)0xE000E014U)
#define TICK_VALUE (*(volatile uint32_t*)0xE000E018U)
enum { TICK_BITS = 24, TURNS = 10000000 };

static volatile uint32_t wraps;
static uint64_t ticks_for_turns;

void on_tick(void) { ++wraps; }

static uint64_t ticks(void) {
  uint32_t high, low;
  do {
    high = wraps;
    low = TICK_VALUE;
  } while (high != wraps);
  return ((uint64_t)high << TICK_BITS) + (-low & ((1U << TICK_BITS) - 1));
}

/* Times a loop of two instructions. */
static void start_counting(void) {
  TICK_RELOAD = (1U << TICK_BITS) - 1;
  TICK_CONTROL = 7;
  __asm__ volatile("cpsie i");
  uint32_t turns = TURNS;
  const uint64_t start = ticks();
  __asm__ volatile(".syntax unified\n 1: subs %0, #1\n bne 1b" : "+l"(turns) : : "cc");
  ticks_for_turns = ticks() - start;
}

static void print_since(uint64_t start) {
  board_print("instructions", (ticks() - start) * 2 * TURNS / ticks_for_turns);
}

int main(void) {
  start_counting();
#ifdef MODEL_SLOT_BYTES
  static model_board board;
  board.sample_file = board_samples(&board.sample_file_bytes);
  board.slots[0] = board_slot(0);
  board.slots[1] = board_slot(1);
  board.erase = board_erase;
  board.write = board_write;
  model_start(&board);
  if (!model_personalise(1, 0)) return 1;
  for (int is_busy = 1; is_busy;) {
    const uint64_t start = ticks();
    is_busy = model_poll();
    print_since(start);
  }
  if (model_personalised().outcome != MODEL_KEPT) return 1;
#else
  size_t bytes;
  const uint8_t* frame = board_samples(&bytes);
  for (; bytes >= MODEL_INPUT_SIZE; bytes -= MODEL_INPUT_SIZE, frame += MODEL_INPUT_SIZE) {
    const uint64_t start = ticks();
    const int index = model_predict_bytes(frame)->index;
    print_since(start);
    board_print("class", (uint64_t)index);
  }
#endif
  board_print("stack", board_stack_bytes());
  return 0;
}
