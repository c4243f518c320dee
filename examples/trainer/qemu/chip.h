/* Between board.c and the file of each kind of processor. */

#ifndef CHIP_H_
#define CHIP_H_

#include <stddef.h>
#include <stdint.h>

/* Asks the emulator for something, such as a file of its machine's. */
uintptr_t chip_semihost(uintptr_t operation, const void* argument);
void chip_start(void);
void chip_sleep(void);

/* Sets up memory and runs main, once there is a stack. */
void board_start(void);
void board_fail(const char* why);

/* Writes a line to the emulator's standard error. */
void board_print(const char* name, uint64_t number);
/* The most stack that the program has used so far. */
size_t board_stack_bytes(void);

#endif /* CHIP_H_ */
