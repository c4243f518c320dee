/* Starts a Cortex-M with no C library. Its input and output are the emulator's own, through Arm's
 * semihosting. On a real board, your vendor's start-up code and drivers replace this file. */

#include "board.h"

#include <stdint.h>

int main(void);

/* From board.ld. */
extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];

enum { OPEN = 1, WRITE = 5, READ = 6, EXIT = 0x18 };
enum { EXITED = 0x20026, FAILED = 0x20023 };
#define UNUSED_STACK 0xA5A5A5A5U

static uintptr_t input;
static uintptr_t output;

static uintptr_t semihost(uintptr_t operation, uintptr_t argument) {
  register uintptr_t r0 __asm__("r0") = operation;
  register uintptr_t r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
  return r0;
}

static uintptr_t request(uintptr_t operation, uintptr_t first, uintptr_t second, uintptr_t third) {
  const uintptr_t arguments[] = {first, second, third};
  return semihost(operation, (uintptr_t)arguments);
}

size_t board_read(void* to, size_t bytes) {
  size_t left = bytes;
  while (left > 0) {
    const size_t unread = request(READ, input, (uintptr_t)to + bytes - left, left);
    if (unread >= left) break;
    left = unread;
  }
  return bytes - left;
}

void board_write(const void* from, size_t bytes) { request(WRITE, output, (uintptr_t)from, bytes); }

size_t board_stack_bytes(void) {
  const uint32_t* word = bss_end;
  while (*word == UNUSED_STACK) ++word;
  return (uintptr_t)stack_top - (uintptr_t)word;
}

/* A compiler may call these two even with no library. */
void* memset(void* to, int byte, size_t count) {
  for (volatile char* at = to; count > 0; --count) *at++ = (char)byte;
  return to;
}

void* memcpy(void* to, const void* from, size_t count) {
  const char* source = from;
  for (volatile char* at = to; count > 0; --count) *at++ = *source++;
  return to;
}

static void fault(void) { semihost(EXIT, FAILED); }

void reset(void) {
  uint32_t* in_use;
  __asm__ volatile("mov %0, sp" : "=r"(in_use));
  for (uint32_t* word = data_start; word < in_use; ++word) {
    *word = word < bss_end ? 0 : UNUSED_STACK;
    if (word < data_end) *word = data_image[word - data_start];
  }
  input = request(OPEN, (uintptr_t) ":tt", 1, 3);
  output = request(OPEN, (uintptr_t) ":tt", 5, 3);
  const int status = main();
  /* A stack that reaches the variables has spoilt them. */
  semihost(EXIT, status == 0 && *bss_end == UNUSED_STACK ? EXITED : FAILED);
}

__attribute__((section(".vectors"), used)) static const struct {
  uint32_t* stack;
  void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
