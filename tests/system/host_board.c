/* examples/trainer's board on this machine. As under QEMU, its samples and its flash are in files
 * that have its name, which is in $BOARD_NAME. Its standard input and output are the line. */

#define _DEFAULT_SOURCE
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "board.h"
#include "model.h"

static int open_own(const char* ending) {
  char path[200];
  snprintf(path, sizeof path, "%s%s", board_name(), ending);
  return open(path, O_RDWR | O_CREAT, 0600);
}

static char* slot_start(int slot) {
  static char* flash;
  if (flash == NULL) {
    const int file = open_own(".flash");
    if (ftruncate(file, 2 * MODEL_SLOT_BYTES) != 0) abort();
    flash = mmap(NULL, 2 * MODEL_SLOT_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  }
  return flash + slot * MODEL_SLOT_BYTES;
}

static int has_input(int milliseconds) {
  struct pollfd input = {STDIN_FILENO, POLLIN, 0};
  return poll(&input, 1, milliseconds) > 0;
}

const char* board_name(void) { return getenv("BOARD_NAME"); }

const void* board_samples(size_t* bytes) {
  const int file = open_own(".samples");
  *bytes = (size_t)lseek(file, 0, SEEK_END);
  return *bytes == 0 ? NULL : mmap(NULL, *bytes, PROT_READ, MAP_PRIVATE, file, 0);
}

const void* board_slot(int slot) { return slot_start(slot); }
void board_erase(int slot) { memset(slot_start(slot), 0xFF, MODEL_SLOT_BYTES); }

void board_write(int slot, size_t offset, const void* bytes, size_t count) {
  memcpy(slot_start(slot) + offset, bytes, count);
}

size_t board_receive(void* to, size_t most) {
  if (!has_input(0)) return 0;
  const ssize_t count = read(STDIN_FILENO, to, most);
  if (count <= 0) exit(0);
  return (size_t)count;
}

void board_send(const void* bytes, size_t count) {
  if (write(STDOUT_FILENO, bytes, count) < 0) exit(0);
}

void board_sleep(void) { has_input(-1); }
