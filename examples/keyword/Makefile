# Builds firmware.elf in the current folder, for a Cortex-M4 with no C library:
#
#   make -f examples/keyword/Makefile MODEL=FOLDER
#
# `run` in its place runs it under QEMU, with standard input as the microphone.
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
MODEL ?= model
MAIN ?= $(HERE)main.c
RAM ?= 64K
FLAGS = -mcpu=cortex-m4 -mthumb -O2 -Wall -Wextra -ffunction-sections -fdata-sections

firmware.elf: $(MAIN) $(HERE)board.c $(HERE)board.ld $(MODEL)/model.cc $(MODEL)/constants.inc
	arm-none-eabi-g++ $(FLAGS) -std=c++17 -fno-exceptions -fno-rtti -c $(MODEL)/model.cc -o model.o
	arm-none-eabi-gcc $(FLAGS) -ffreestanding -I$(HERE) -I$(MODEL) $(MAIN) $(HERE)board.c model.o \
	  -nostdlib -lgcc -Wl,--gc-sections,--defsym=ram_bytes=$(RAM) -T $(HERE)board.ld -o $@

.PHONY: run
run: firmware.elf
	@qemu-system-arm -machine mps2-an386 -nic none -display none -monitor none -serial none \
	  -semihosting-config enable=on,target=native -kernel firmware.elf
