// What the wearable's hardware gives its firmware. Under QEMU, the console and these files stand for it:
//
//     flash.bin    32 KiB of flash
//     walk.csv     a sample on each line
//     clock        if it is there, the time at the boot, in seconds
//     update       if it is there, an update that arrives after the first second
//     power        if it is there, how many writes and erases succeed before a power cut

#pragma once

#include <stdbool.h>

#include "stanch.h"

// For the deadline, in nanoseconds: the firmware's own work for a call, a unit of fuel, and a save that
// erases a page. Measure them on your own board.
enum { OWN_WORK = 1000000, UNIT = 2500, SAVE = 1000000 };

typedef struct {
    uint64_t now;
    int64_t samples[25];
} Second;

typedef struct {
    const uint8_t *bytes;
    size_t size;
} Update;

extern const StanchFlash board_flash;
extern const uint8_t board_owner[32];

// Gives false at the end of the recording.
bool board_next_second(Second *second);

// Sleeps until the next tick of 10 milliseconds, from which a deadline then counts.
void board_wait_for_tick(void);
// Sleeps until the first tick after the deadline, so that nothing shows how long a run took.
void board_sleep_until(uint64_t deadline);

void board_show(const int64_t screen[2]);
void board_send(int64_t upload);
// It waits for a tick, so that the time of a reply does not tell how long the screen has taken.
bool board_receive(Update *update);
void board_reply(const char *text);

// The number that a file holds, or `otherwise` if there is no such file.
uint64_t board_setting(const char *name, uint64_t otherwise);
