/* What the firmware needs of its board. board.c has it for QEMU's mps2-an386, a Cortex-M4. */

#ifndef BOARD_H_
#define BOARD_H_

#include <stddef.h>

/* Waits for input, such as a microphone's next samples. Returns how many bytes it has read, which
 * are fewer only when the input ends. */
size_t board_read(void* to, size_t bytes);

void board_write(const void* from, size_t bytes);

/* The most stack that the program has used so far. */
size_t board_stack_bytes(void);

#endif /* BOARD_H_ */
