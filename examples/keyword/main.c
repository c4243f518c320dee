/* Listens, and prints each keyword that it hears. The model must be exported with --events. */

#include "board.h"
#include "model.h"

static void print_line(const char* text) {
  size_t length = 0;
  while (text[length] != '\0') ++length;
  board_write(text, length);
  board_write("\n", 1);
}

int main(void) {
  static int16_t levels[160];
  for (size_t count; (count = board_read(levels, sizeof levels) / sizeof *levels) > 0;) {
    for (size_t i = 0; i < count; ++i) {
      const model_answer* answer = model_push_sound(levels[i]);
      if (answer != NULL && answer->event >= 0) print_line(model_class_name(answer->event));
    }
  }
  return 0;
}
