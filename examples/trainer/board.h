/* All that the firmware needs of its board: see docs/porting.md. qemu/ has it for emulated ones. */

#ifndef BOARD_H_
#define BOARD_H_

#include <stddef.h>

/* Its id in the fleet. */
const char* board_name(void);

/* A file of `niti encode`, in memory. */
const void* board_samples(size_t* bytes);

/* Two slots of flash, each of MODEL_SLOT_BYTES. */
const void* board_slot(int slot);
void board_erase(int slot);
void board_write(int slot, size_t offset, const void* bytes, size_t count);

/* The line to the gateway. Receiving does not wait, and returns how many bytes it took. */
size_t board_receive(void* to, size_t most);
void board_send(const void* bytes, size_t count);

/* Waits, on little power, until a byte may have come. */
void board_sleep(void);

#endif /* BOARD_H_ */
