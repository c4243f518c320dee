/* QEMU's `virt` board, with a 32-bit RISC-V processor. */

#include "board.h"
#include "chip.h"

#define UART_DATA (*(volatile uint8_t*)0x10000000U)
#define UART_INTERRUPTS (*(volatile uint8_t*)0x10000001U)
#define UART_STATE (*(volatile uint8_t*)0x10000005U)
enum { RECEIVED = 1, SENT = 32 };

/* Of the interrupt controller. */
#define REGISTER(offset) (*(volatile uint32_t*)(0x0C000000U + (offset)))
enum { UART_SOURCE = 10, ENABLE = 0x2000, CLAIM = 0x200004 };

/* The emulator knows a call by the two instructions around it, which must be on the same page. */
uintptr_t chip_semihost(uintptr_t operation, const void* argument) {
  register uintptr_t a0 __asm__("a0") = operation;
  register const void* a1 __asm__("a1") = argument;
  __asm__ volatile(
      ".balign 16\n .option push\n .option norvc\n"
      "slli zero, zero, 0x1f\n ebreak\n srai zero, zero, 7\n"
      ".option pop"
      : "+r"(a0)
      : "r"(a1)
      : "memory");
  return a0;
}

__attribute__((aligned(4))) static void fault(void) { board_fail("the processor has faulted\n"); }

/* Interrupts stay off as a whole, so the port's only ends a sleep. */
void chip_start(void) {
  __asm__ volatile("csrw mtvec, %0\n csrw mie, %1" : : "r"(fault), "r"(1 << 11));
  REGISTER(4 * UART_SOURCE) = 1;
  REGISTER(ENABLE) = 1U << UART_SOURCE;
  UART_INTERRUPTS = RECEIVED;
}

size_t board_receive(void* to, size_t most) {
  size_t count = 0;
  while (count < most && (UART_STATE & RECEIVED) != 0) ((uint8_t*)to)[count++] = UART_DATA;
  return count;
}

void board_send(const void* bytes, size_t count) {
  for (size_t i = 0; i < count; ++i) {
    while ((UART_STATE & SENT) == 0) {
    }
    UART_DATA = ((const uint8_t*)bytes)[i];
  }
}

void chip_sleep(void) {
  const uint32_t source = REGISTER(CLAIM);
  if (source != 0) REGISTER(CLAIM) = source;
  if ((UART_STATE & RECEIVED) == 0) __asm__ volatile("wfi");
}

__attribute__((section(".vectors"), naked)) void reset(void) {
  __asm__("la sp, stack_top\n j board_start");
}
