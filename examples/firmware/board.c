// QEMU's MPS2 board with a Cortex-M4, as the wearable's hardware.

#include "board.h"

#include <stdio.h>
#include <stdlib.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define TICK_CONTROL REGISTER(0xe000e010)
#define TICK_RELOAD REGISTER(0xe000e014)
#define INTERRUPTS REGISTER(0xe000ed04)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define COPROCESSORS REGISTER(0xe000ed88)

enum { TICKING = 7, CLEAR_TICK = 1 << 25, HAS_TICKED = 1 << 26, WITH_FPU = 0xf << 20 };
enum { TICK_NANOSECONDS = 10000000, COUNT_NANOSECONDS = 40 };

const uint8_t board_owner[32] = {
#include OWNER
};

// newlib's start, which finds the stack and calls `main`
void _start(void);

static void reset(void) {
    COPROCESSORS = WITH_FPU;
    // The tick's interrupt stays masked, and only wakes the processor.
    __asm__ volatile("dsb; isb; cpsid i" : : : "memory");
    TICK_RELOAD = TICK_NANOSECONDS / COUNT_NANOSECONDS - 1;
    TICK_CONTROL = TICKING;
    TIMER_RELOAD = UINT32_MAX;
    TIMER_CONTROL = 1;
    _start();
}

// A first stack, and the handlers of reset, NMI and hard fault
__attribute__((section(".vectors"))) const struct {
    uintptr_t stack;
    void (*handlers[3])(void);
} vectors = {0x20010000, {reset, abort, abort}};

static _Noreturn void halt(const char *cause) {
    puts(cause);
    exit(1);
}

static void sleep_to_tick(void) {
    INTERRUPTS = CLEAR_TICK;
    while (!(INTERRUPTS & HAS_TICKED)) __asm__ volatile("wfi");
}

// The board's timer counts down.
static uint64_t nanoseconds(void) { return (uint64_t)(UINT32_MAX - TIMER_VALUE) * COUNT_NANOSECONDS; }

void board_wait_for_tick(void) {
    sleep_to_tick();
    TIMER_VALUE = UINT32_MAX;
}

void board_sleep_until(uint64_t deadline) {
    if (nanoseconds() >= deadline) halt("the run took longer than its costs allow");
    sleep_to_tick();
    // The timer itself would wrap.
    for (uint64_t now = nanoseconds(); now < deadline; now += TICK_NANOSECONDS) sleep_to_tick();
}

uint64_t board_setting(const char *name, uint64_t otherwise) {
    char text[24] = "";
    FILE *file = fopen(name, "r");
    if (!file) return otherwise;
    fgets(text, sizeof text, file);
    fclose(file);
    return strtoull(text, NULL, 10);
}

// The recording is replayed as fast as the deadlines allow, and its headings are passed over.
bool board_next_second(Second *second) {
    static FILE *recording;
    static uint64_t now;
    if (!recording) {
        recording = fopen("walk.csv", "r");
        if (!recording) halt("there is no walk.csv");
        now = board_setting("clock", 0);
    }
    second->now = ++now;
    for (int count = 0; count < 25;) {
        char line[128], *end;
        if (!fgets(line, sizeof line, recording)) return false;
        second->samples[count] = strtol(line, &end, 10);
        if (end != line) count++;
    }
    return true;
}

void board_show(const int64_t screen[2]) { printf("screen: %lu %lu\n", (unsigned long)screen[0], (unsigned long)screen[1]); }

void board_send(int64_t upload) { printf("upload: %u\n", (unsigned)upload); }

bool board_receive(Update *update) {
    static uint8_t bytes[16 << 10];
    static bool has_looked;
    board_wait_for_tick();
    FILE *file = has_looked ? NULL : fopen("update", "rb");
    has_looked = true;
    if (!file) return false;
    *update = (Update){bytes, fread(bytes, 1, sizeof bytes, file)};
    fclose(file);
    return true;
}

void board_reply(const char *text) { printf("update: %s\n", text); }
