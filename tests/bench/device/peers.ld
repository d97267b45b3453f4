/* QEMU loads the data and zeroes the RAM. The heap starts at `end`. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 256K
  RAM   : ORIGIN = 0x20000000, LENGTH = 1M
}

ENTRY(reset)

SECTIONS
{
  .text : { LONG(ORIGIN(RAM) + LENGTH(RAM)) KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
  .data : { *(.data*) *(.bss*) end = ALIGN(8); } > RAM
  /DISCARD/ : { *(.ARM.exidx*) }
}
