/* Arm's MPS2 board with the AN386 image, as QEMU models it. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 256K
  /* Policies and bundles are written here, apart from the firmware, as an update would be. */
  INBOX : ORIGIN = 0x00040000, LENGTH = 3840K
  RAM   : ORIGIN = 0x20000000, LENGTH = 128K
  /* For the tests that need more than a device has. */
  SPARE : ORIGIN = 0x21000000, LENGTH = 16M
}

INBOX_START = ORIGIN(INBOX);
INBOX_END = ORIGIN(INBOX) + LENGTH(INBOX);
SPARE_START = ORIGIN(SPARE);
SPARE_END = ORIGIN(SPARE) + LENGTH(SPARE);
