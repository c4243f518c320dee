# Builds firmware-CPU.elf in the current folder, with no C library:
#
#   make -f examples/trainer/Makefile MODEL=FOLDER CPU=cortex-m4
#
# `run` in its place runs it under QEMU, as the board NAME. That board's samples are in NAME.samples,
# its slots outlast it in NAME.flash, and its serial port listens on 127.0.0.1:PORT.
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
MODEL ?= model
MAIN ?= $(HERE)main.c
CPU ?= cortex-m4
RAM ?= 256000
NAME ?= board
PORT ?= 7800
SERIAL ?= tcp:127.0.0.1:$(PORT),server=on,wait=off,nodelay=on

# For each CPU: the compiler's flags, QEMU's machine, and where its flash, its storage and its RAM are.
TOOLS = arm-none-eabi-
CHIP = arm
QEMU = qemu-system-arm
ifeq ($(CPU),cortex-m0)
  # A Cortex-M3 runs this code, and is told to fault on an unaligned access as an M0 would.
  TARGET = -mcpu=cortex-m0 -mthumb
  MACHINE = mps2-an385
  PLACES = flash=0 storage=0x21000000 ram=0x20000000
else ifeq ($(CPU),cortex-m4)
  TARGET = -mcpu=cortex-m4 -mthumb
  MACHINE = mps2-an386
  PLACES = flash=0 storage=0x21000000 ram=0x20000000
else ifeq ($(CPU),cortex-m55)
  TARGET = -mcpu=cortex-m55+nofp -mthumb -mfloat-abi=hard
  MACHINE = mps3-an547
  PLACES = flash=0 storage=0x60000000 ram=0x21000000
else ifeq ($(CPU),rv32)
  TOOLS = riscv64-unknown-elf-
  CHIP = riscv
  QEMU = qemu-system-riscv32
  TARGET = -misa-spec=2.2 -march=rv32imac -mabi=ilp32 -msmall-data-limit=0
  MACHINE = virt -bios none
  PLACES = flash=0x80000000 storage=0x81000000 ram=0x82000000
else
  $(error CPU must be cortex-m0, cortex-m4, cortex-m55 or rv32)
endif

FLAGS = $(TARGET) -O2 -Wall -Wextra -ffreestanding -ffunction-sections -fdata-sections
BOARD = $(HERE)qemu/board.c $(HERE)qemu/$(CHIP).c
FIRMWARE ?= firmware-$(CPU).elf

$(FIRMWARE): $(MAIN) $(BOARD) $(HERE)qemu/board.ld $(MODEL)/model-$(CPU).o
	$(TOOLS)gcc $(FLAGS) -I$(HERE) -I$(MODEL) $(MAIN) $(BOARD) $(MODEL)/model-$(CPU).o -nostdlib -lgcc \
	  -Wl,--gc-sections $(foreach place,$(PLACES) ram_bytes=$(RAM),-Xlinker --defsym=$(place)) -T $(HERE)qemu/board.ld -o $@

$(MODEL)/model-$(CPU).o: $(MODEL)/model.cc $(MODEL)/constants.inc
	$(TOOLS)g++ $(FLAGS) -std=c++17 -fno-exceptions -fno-rtti -c $< -o $@

.PHONY: run
run: $(FIRMWARE)
	@exec $(QEMU) -machine $(MACHINE) -nic none -display none -monitor none -serial $(SERIAL) $(QEMU_FLAGS) \
	  -semihosting-config enable=on,target=native,arg=$(NAME) -kernel $<
