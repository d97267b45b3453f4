// A NOR flash, for which the host's file `flash.bin` stands. A real board calls its vendor's driver here.

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "board.h"

enum { WORD_SIZE = 4, SECTOR_SIZE = 4096 };

// How many more writes and erases succeed
static uint64_t steps_left;

// Gives the file, at this offset.
static int file_at(uint32_t offset) {
    static int file = -1;
    if (file < 0) {
        file = open("flash.bin", O_RDWR);
        steps_left = board_setting("power", UINT64_MAX);
    }
    return lseek(file, offset, SEEK_SET) < 0 ? -1 : file;
}

// Gives these bytes their new values, or only half of them if the power is cut.
static int32_t change(uint32_t offset, const uint8_t *bytes, size_t size) {
    int file = file_at(offset);
    if (steps_left-- == 0) {
        write(file, bytes, size / 2);
        puts("power cut");
        exit(1);
    }
    return write(file, bytes, size) != (ssize_t)size;
}

static int32_t flash_read(void *context, uint32_t offset, uint8_t *bytes, size_t size) {
    (void)context;
    return read(file_at(offset), bytes, size) != (ssize_t)size;
}

// A write can only clear bits.
static int32_t flash_write(void *context, uint32_t offset, const uint8_t *bytes, size_t size) {
    uint8_t merged[64];
    if (flash_read(context, offset, merged, size) != 0) return 1;
    for (size_t i = 0; i < size; i++) merged[i] &= bytes[i];
    return change(offset, merged, size);
}

static int32_t flash_erase(void *context, uint32_t offset) {
    static uint8_t erased[SECTOR_SIZE];
    (void)context;
    memset(erased, 0xff, sizeof erased);
    return change(offset, erased, sizeof erased);
}

const StanchFlash board_flash = {
    .read = flash_read, .write = flash_write, .erase = flash_erase, .write_size = WORD_SIZE, .sector_size = SECTOR_SIZE,
};
