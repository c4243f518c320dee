/* The Makefile says where the memories are, and how much RAM the program may use. Constants are in
 * the storage, as they would be in a large external flash, and the board's files follow them. */
MEMORY {
  FLASH (rx) : ORIGIN = flash, LENGTH = 512K
  STORAGE (r) : ORIGIN = storage, LENGTH = 16M
  RAM (rw) : ORIGIN = ram, LENGTH = ram_bytes
}

ENTRY(reset)

SECTIONS {
  .text : { KEEP(*(.vectors)) *(.text*) } > FLASH
  .ARM.exidx : { *(.ARM.exidx*) } > FLASH
  .data : ALIGN(4) { data_start = .; *(.data* .sdata*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
  data_image = LOADADDR(.data);
  .bss (NOLOAD) : { *(.bss* .sbss*) . = ALIGN(4); bss_end = .; } > RAM
  stack_top = ORIGIN(RAM) + LENGTH(RAM);
  .rodata : { *(.rodata* .srodata*) . = ALIGN(32); free_storage = .; } > STORAGE
  storage_end = ORIGIN(STORAGE) + LENGTH(STORAGE);
  /DISCARD/ : { *(.eh_frame*) }
}
