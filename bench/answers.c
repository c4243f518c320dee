/* Writes all that an exported model answers, as doubles, on the host or on examples/keyword's board.
 * The input's first byte says what the rest is: `s`amples, `b`ytes, a `r`ecording or a `c`lip. */

#include "model.h"

#ifdef __arm__
#include "board.h"
#else
#include <stdio.h>
static size_t board_read(void* to, size_t bytes) { return fread(to, 1, bytes, stdin); }
static void board_write(const void* from, size_t bytes) { fwrite(from, 1, bytes, stdout); }
static size_t board_stack_bytes(void) { return 0; }
#endif

static void put(double number) { board_write(&number, sizeof number); }

/* The exponent, the outputs, and then what the task makes of them. */
static void put_answer(const model_answer* answer) {
  if (answer == NULL) return;
  put(answer->exponent);
  for (int i = 0; i < MODEL_OUTPUT_SIZE; ++i) put(answer->outputs[i]);
#if defined(MODEL_CLASSES)
  put(answer->index);
  put(answer->confidence);
#elif defined(MODEL_THRESHOLD)
  put(model_score(answer));
  put(answer->is_anomaly);
#else
  for (int i = 0; i < MODEL_VALUES; ++i) put(model_value(answer, i));
#endif
}

int main(void) {
  static union {
    float sample[MODEL_INPUT_SIZE];
    uint8_t bytes[MODEL_INPUT_SIZE];
    int16_t levels[2 * MODEL_INPUT_SIZE];
  } input;
  char kind = 0;
  board_read(&kind, 1);
  while (kind == 's' && board_read(&input, sizeof input.sample) > 0)
    put_answer(model_predict(input.sample));
#if defined(MODEL_PCM_RATE)
  for (size_t bytes; kind == 'r' && (bytes = board_read(&input, sizeof input)) > 0;) {
    for (size_t i = 0; i < bytes / 2; ++i) put_answer(model_push_sound(input.levels[i]));
  }
#ifndef __arm__
  static int16_t clip[1 << 20];
  if (kind == 'c') put_answer(model_predict_clip(clip, board_read(clip, sizeof clip) / 2));
#endif
#elif defined(MODEL_WINDOW)
  while (kind == 'r' && board_read(&input, MODEL_ROW_SIZE * sizeof(float)) > 0)
    put_answer(model_push(input.sample));
#elif MODEL_INPUT_HEIGHT > 1 && MODEL_INPUT_WIDTH > 1
  while (kind == 'b' && board_read(&input, sizeof input.bytes) > 0)
    put_answer(model_predict_bytes(input.bytes));
#endif
  put((double)board_stack_bytes());
  return 0;
}
