// QEMU's Cortex-M4, for a firmware that counts instructions. That firmware defines `measure`.

#include <stdint.h>
#include <stdio.h>

// Arm's semihosting calls, and two reasons for stopping.
enum { WRITE_TEXT = 0x04, EXIT = 0x18, SUCCESS = 0x20026, FAILURE = 0x20023 };

static void semihost(uint32_t operation, uintptr_t argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

static void fault(void) { semihost(EXIT, FAILURE); }

static void require(const char *error) {
    if (error) semihost(WRITE_TEXT, (uintptr_t)error), fault();
}

// Control, value and reload. It counts down, once in 40 instructions.
static volatile uint32_t *const timer = (volatile uint32_t *)0x40000000;

// The instructions so far.
static uint32_t clock_now(void) { return ~timer[1] * 40; }

static void report(const char *what, const char *who, uint32_t instructions, uint32_t checksum) {
    char line[64];
    snprintf(line, sizeof line, "%s %s %lu %lu\n", what, who, instructions, checksum);
    semihost(WRITE_TEXT, (uintptr_t)line);
}

// Apart from `reset`, since it may save the FPU's registers on entry.
__attribute__((noinline)) static void measure(void);

void reset(void) {
    // The coprocessor access register switches the FPU on.
    *(volatile uint32_t *)0xe000ed88 |= 0xf << 20;
    __asm__ volatile("dsb\nisb");
    timer[2] = timer[1] = UINT32_MAX;
    timer[0] = 1;
    measure();
    semihost(EXIT, SUCCESS);
}

// The stack pointer comes first, in peers.ld. Then reset, NMI and hard fault.
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {reset, fault, fault};
