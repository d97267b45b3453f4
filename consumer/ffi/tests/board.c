// Runs api.c on QEMU's Cortex-M4, with no C library. QEMU loads the data and zeroes the RAM.

#include <stdint.h>

void test(void);

// Arm's semihosting calls, and two reasons for stopping.
enum { WRITE_CHARACTER = 0x03, WRITE_TEXT = 0x04, EXIT = 0x18, SUCCESS = 0x20026, FAILURE = 0x20023 };

static void call(uint32_t operation, uintptr_t argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

static _Noreturn void fault(void) {
    for (;;) call(EXIT, FAILURE);
}

static void print_number(uint32_t number) {
    if (number >= 10) print_number(number / 10);
    char digit = '0' + number % 10;
    call(WRITE_CHARACTER, (uintptr_t)&digit);
}

static void report(const char *before, uint32_t number, const char *after) {
    call(WRITE_TEXT, (uintptr_t)before);
    print_number(number);
    call(WRITE_TEXT, (uintptr_t)after);
}

_Noreturn void fail(int line) {
    report("api.c:", line, ": the check failed\n");
    fault();
}

void reset(void) {
    // Paints the stack, all but this function's own frame, to see how deep the calls go.
    extern volatile uint32_t stack_floor[], stack_top[];
    const uint32_t paint = 0xdeadc0de;
    volatile uint32_t *word;
    for (word = stack_floor; (uintptr_t)word < (uintptr_t)stack_top - 128; word++) *word = paint;
    test();
    for (word = stack_floor; *word == paint;) word++;
    report("the C tests passed on a Cortex-M4, in ", (uintptr_t)stack_top - (uintptr_t)word, " bytes of stack\n");
    call(EXIT, SUCCESS);
}

// The stack pointer comes first, in board.ld. Then reset, NMI and hard fault.
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {reset, fault, fault};
