/* Encodes raw samples, keeps them through the callbacks, and personalises on them for $EPOCHS.
 * Each is float32 values and then a float32 label. It writes each sample as `niti encode` would,
 * and then the outputs for the first, which it also predicts between any two steps. */

#include <stdio.h>
#include <stdlib.h>

#include "board.h"
#include "model.h"

enum { MOST = 1000, PADDED = (MODEL_SAMPLE_VALUES + 3) / 4 * 4 };

static float raw[MOST][MODEL_INPUT_SIZE + 1];
static int8_t values[MOST][PADDED];
static int32_t targets[MOST];
static model_sample samples[MOST];
static uint32_t count;

static uint32_t sample_count(void) { return count; }
static model_sample sample(uint32_t index) { return samples[index]; }

int main(void) {
  for (; count < MOST && fread(raw[count], sizeof raw[0], 1, stdin) == 1; ++count) {
    model_sample* own = &samples[count];
    own->values = values[count];
    own->exponent = model_encode(raw[count], values[count]);
    own->label = (int32_t)raw[count][MODEL_INPUT_SIZE];
    own->targets = &targets[count];
    fwrite(&own->exponent, 4, 1, stdout);
#if MODEL_SAMPLE_TARGETS > 0
    targets[count] = model_encode_target(0, raw[count][MODEL_INPUT_SIZE]);
    fwrite(own->targets, 4, 1, stdout);
#endif
    fwrite(own->values, PADDED, 1, stdout);
  }
  static model_board board = {.sample_count = sample_count, .sample = sample};
  if (model_personalise(1, 0)) return 1;
  board.slots[0] = board_slot(0);
  board.slots[1] = board_slot(1);
  board.erase = board_erase;
  board.write = board_write;
  model_start(&board);
  if (model_personalise(0, 0) || !model_personalise(atoi(getenv("EPOCHS")), 0)) return 2;
  while (model_poll()) model_predict(raw[0]);
  const model_answer* answer = model_predict(raw[0]);
  fwrite(answer->outputs, 4, MODEL_OUTPUT_SIZE, stdout);
  fwrite(&answer->exponent, 4, 1, stdout);
  return model_personalised().outcome == MODEL_KEPT ? 0 : 3;
}
