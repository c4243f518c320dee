/* Trains for a fleet, through `niti worker --board`. The model must be exported with --trainable. */

#include "board.h"
#include "model.h"

int main(void) {
  static model_board board;
  board.name = board_name();
  board.sample_file = board_samples(&board.sample_file_bytes);
  board.slots[0] = board_slot(0);
  board.slots[1] = board_slot(1);
  board.erase = board_erase;
  board.write = board_write;
  board.receive = board_receive;
  board.send = board_send;
  model_start(&board);
  for (;;) {
    /* Your own work goes here: read the sensors, predict, and store new samples. */
    if (!model_poll()) board_sleep();
  }
}
