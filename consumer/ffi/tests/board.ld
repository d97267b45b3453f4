/* A board that is not the MPS2 with a Cortex-M4 gives `flash_start` and `ram_start` by --defsym. */
ENTRY(reset)

SECTIONS
{
  . = DEFINED(flash_start) ? flash_start : 0;
  .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) *(.srodata*) }

  . = DEFINED(ram_start) ? ram_start : 0x20000000;
  stack_top = . + 128K;
  .data : { *(.data*) *(.sdata*) *(.sbss*) *(.bss*) stack_floor = ALIGN(4); }

  /DISCARD/ : { *(.ARM.exidx*) *(.eh_frame) }
}
