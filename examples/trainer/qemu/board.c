/* What the emulated boards share. Their name, their samples and their flash come from the
 * emulator's machine, through semihosting. On a real board, your vendor's code replaces this folder. */

#include "board.h"

#include "chip.h"
#include "model.h"

#ifndef MODEL_SLOT_BYTES /* a model that only predicts */
#define MODEL_SLOT_BYTES 32
#endif

int main(void);

/* From board.ld. */
extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];
extern unsigned char free_storage[], storage_end[];

enum { OPEN = 1, PRINT = 4, WRITE = 5, READ = 6, SEEK = 10, LENGTH = 12, COMMAND_LINE = 21, EXIT = 24 };
enum { TO_READ = 1, TO_UPDATE = 3, TO_CREATE = 7 };
enum { EXITED = 0x20026, FAILED = 0x20023 };
#define NO_FILE ((uintptr_t)-1)
#define UNUSED_STACK 0xA5A5A5A5U

static char name[64];
static uintptr_t flash_file;
static size_t sample_bytes;

static uintptr_t request(uintptr_t operation, uintptr_t first, uintptr_t second, uintptr_t third) {
  uintptr_t arguments[] = {first, second, third};
  return chip_semihost(operation, arguments);
}

static uintptr_t open_file(const char* ending, uintptr_t mode) {
  char path[sizeof name + 16];
  size_t length = 0;
  for (const char* at = name; *at != '\0';) path[length++] = *at++;
  while (*ending != '\0') path[length++] = *ending++;
  path[length] = '\0';
  return request(OPEN, (uintptr_t)path, mode, length);
}

static unsigned char* slot_start(int slot) { return free_storage + slot * MODEL_SLOT_BYTES; }

static void save(const unsigned char* from, size_t count) {
  request(SEEK, flash_file, (uintptr_t)(from - slot_start(0)), 0);
  request(WRITE, flash_file, (uintptr_t)from, count);
}

static void load_files(void) {
  request(COMMAND_LINE, (uintptr_t)name, sizeof name, 0);
  flash_file = open_file(".flash", TO_UPDATE);
  if (flash_file == NO_FILE) flash_file = open_file(".flash", TO_CREATE);
  request(READ, flash_file, (uintptr_t)slot_start(0), 2 * MODEL_SLOT_BYTES);
  save(slot_start(0), 2 * MODEL_SLOT_BYTES);
  const uintptr_t samples = open_file(".samples", TO_READ);
  if (samples == NO_FILE) return;
  sample_bytes = request(LENGTH, samples, 0, 0);
  if (sample_bytes > (size_t)(storage_end - slot_start(2)))
    board_fail("the samples do not fit the emulated board's 16 MB of flash\n");
  request(READ, samples, (uintptr_t)slot_start(2), sample_bytes);
}

const char* board_name(void) { return name; }

const void* board_samples(size_t* bytes) {
  *bytes = sample_bytes;
  return slot_start(2);
}

const void* board_slot(int slot) { return slot_start(slot); }

void board_erase(int slot) {
  __builtin_memset(slot_start(slot), 0xFF, MODEL_SLOT_BYTES);
  save(slot_start(slot), MODEL_SLOT_BYTES);
}

/* As in flash, writing can only clear bits. */
void board_write(int slot, size_t offset, const void* bytes, size_t count) {
  unsigned char* to = slot_start(slot) + offset;
  for (size_t i = 0; i < count; ++i) to[i] &= ((const unsigned char*)bytes)[i];
  save(to, count);
}

void board_print(const char* what, uint64_t number) {
  char digits[24];
  char* first = digits + sizeof digits;
  *--first = '\0';
  *--first = '\n';
  do {
    *--first = (char)('0' + number % 10);
  } while ((number /= 10) > 0);
  *--first = ' ';
  chip_semihost(PRINT, what);
  chip_semihost(PRINT, first);
}

size_t board_stack_bytes(void) {
  const uint32_t* word = bss_end;
  while (*word == UNUSED_STACK) ++word;
  return (uintptr_t)stack_top - (uintptr_t)word;
}

/* A stack that reaches the variables has spoilt them. */
static void check_stack(void) {
  if (*bss_end != UNUSED_STACK) board_fail("the stack has overflowed; give a larger RAM\n");
}

void board_sleep(void) {
  check_stack();
  chip_sleep();
}

void board_fail(const char* why) {
  chip_semihost(PRINT, why);
  chip_semihost(EXIT, (const void*)FAILED);
}

void board_start(void) {
  uint32_t* const in_use = (uint32_t*)__builtin_frame_address(0) - 32;
  for (volatile uint32_t* word = data_start; word < in_use || word < bss_end; ++word) {
    *word = word < bss_end ? 0 : UNUSED_STACK;
    if (word < data_end) *word = data_image[word - data_start];
  }
  check_stack();
  chip_start();
  load_files();
  const int status = main();
  check_stack();
  chip_semihost(EXIT, (const void*)(status == 0 ? EXITED : FAILED));
}

/* A compiler may call these two even with no library. */
typedef volatile uint32_t __attribute__((may_alias)) any_word;

void* memset(void* to, int byte, size_t count) {
  volatile char* at = to;
  for (; count >= 4 && (uintptr_t)at % 4 == 0; count -= 4, at += 4)
    *(any_word*)at = (uint8_t)byte * 0x01010101U;
  for (; count > 0; --count) *at++ = (char)byte;
  return to;
}

void* memcpy(void* to, const void* from, size_t count) {
  volatile char* at = to;
  const char* source = from;
  for (; count >= 4 && ((uintptr_t)at | (uintptr_t)source) % 4 == 0; count -= 4, at += 4, source += 4)
    *(any_word*)at = *(const any_word*)source;
  for (; count > 0; --count) *at++ = *source++;
  return to;
}
