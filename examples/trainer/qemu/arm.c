/* Arm's MPS2 and MPS3 boards, as QEMU has them. */

#include "board.h"
#include "chip.h"

#define REGISTER(address) (*(volatile uint32_t*)(address))

#ifdef __ARM_FEATURE_MVE
#define UART 0x59303000U
#define RECEIVE_INTERRUPT 33
#else
#define UART 0x40004000U
#define RECEIVE_INTERRUPT 0
#endif

#define UART_DATA REGISTER(UART)
#define UART_STATE REGISTER(UART + 4)
#define UART_CONTROL REGISTER(UART + 8)
#define UART_CLEAR REGISTER(UART + 12)
#define UART_DIVISOR REGISTER(UART + 16)
enum { SENDING = 1, RECEIVED = 2 };

#define ENABLE_INTERRUPTS REGISTER(0xE000E100U + RECEIVE_INTERRUPT / 32 * 4)
#define CLEAR_INTERRUPTS REGISTER(0xE000E280U + RECEIVE_INTERRUPT / 32 * 4)
#define CONFIGURATION REGISTER(0xE000ED14U)
#define COPROCESSORS REGISTER(0xE000ED88U)

extern uint32_t stack_top[];

uintptr_t chip_semihost(uintptr_t operation, const void* argument) {
  register uintptr_t r0 __asm__("r0") = operation;
  register const void* r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
  return r0;
}

void chip_start(void) {
  /* An interrupt then only ends a sleep. */
  __asm__ volatile("cpsid i");
  UART_DIVISOR = 16;
  UART_CONTROL = 11; /* sends, receives, and interrupts on receiving */
  (void)UART_DATA;   /* without this, QEMU's input can stall */
  ENABLE_INTERRUPTS = 1U << RECEIVE_INTERRUPT % 32;
}

size_t board_receive(void* to, size_t most) {
  size_t count = 0;
  while (count < most && (UART_STATE & RECEIVED) != 0) ((uint8_t*)to)[count++] = (uint8_t)UART_DATA;
  return count;
}

void board_send(const void* bytes, size_t count) {
  for (size_t i = 0; i < count; ++i) {
    while ((UART_STATE & SENDING) != 0) {
    }
    UART_DATA = ((const uint8_t*)bytes)[i];
  }
}

void chip_sleep(void) {
  UART_CLEAR = RECEIVED;
  CLEAR_INTERRUPTS = 1U << RECEIVE_INTERRUPT % 32;
  if ((UART_STATE & RECEIVED) == 0) __asm__ volatile("wfi");
}

void reset(void) {
#ifdef __ARM_FEATURE_MVE
  COPROCESSORS |= 0xFU << 20; /* switches the vector unit on */
  __asm__ volatile("dsb\n isb" ::: "memory");
#endif
#ifndef __ARM_FEATURE_UNALIGNED
  CONFIGURATION |= 8; /* faults on an unaligned access */
#endif
  board_start();
}

static void fault(void) { board_fail("the processor has faulted\n"); }
void on_tick(void) __attribute__((weak, alias("fault")));

__attribute__((section(".vectors"), used)) static const struct {
  uint32_t* stack;
  void (*handlers[15])(void);
} vectors = {stack_top, {reset, fault, fault, [14] = on_tick}};
