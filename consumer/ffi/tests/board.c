// Runs a C test on a Cortex-M or on RISC-V under QEMU, and needs no C library.
// QEMU loads the data and zeroes the RAM.

#include <stdint.h>

void test(void);

extern volatile uint32_t stack_floor[], stack_top[];

// Semihosting's calls, and two reasons for stopping.
enum { WRITE_CHARACTER = 0x03, WRITE_TEXT = 0x04, EXIT = 0x18, SUCCESS = 0x20026, FAILURE = 0x20023 };

static void call(uint32_t operation, uintptr_t argument) {
#ifdef __riscv
    register uint32_t a0 __asm__("a0") = operation;
    register uintptr_t a1 __asm__("a1") = argument;
    // These three must be of full size, and lie in one page.
    __asm__ volatile(".balign 16; .option push; .option norvc; slli x0, x0, 31; ebreak; srai x0, x0, 7; .option pop"
                     : "+r"(a0) : "r"(a1) : "memory");
#else
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
#endif
}

// RISC-V needs a handler of traps to be aligned.
__attribute__((aligned(4))) static _Noreturn void fault(void) {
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

// Switches on the FPU, if there is one, before any function can save its registers.
static void prepare_processor(void) {
#ifdef __riscv
    // These are `csrw mtvec` and `csrs mstatus`, whose names need an extension that `-march` may lack.
    __asm__ volatile(".insn i SYSTEM, 1, x0, %0, 0x305" : : "r"(fault));
    __asm__ volatile(".insn i SYSTEM, 2, x0, %0, 0x300" : : "r"(1 << 13));
#elif defined(__ARM_FP)
    *(volatile uint32_t *)0xe000ed88 = 0xf << 20;
    __asm__ volatile("dsb; isb" : : : "memory");
#endif
}

void reset(void) {
    prepare_processor();
    // Paints the stack, all but this function's own frame, to see how deep the calls go.
    const uint32_t paint = 0xdeadc0de;
    volatile uint32_t *word;
    for (word = stack_floor; (uintptr_t)word < (uintptr_t)stack_top - 128; word++) *word = paint;
    test();
    for (word = stack_floor; *word == paint;) word++;
    report("the C tests passed on bare metal, in ", (uintptr_t)stack_top - (uintptr_t)word, " bytes of stack\n");
    call(EXIT, SUCCESS);
}

#ifdef __riscv
__asm__(".pushsection .vectors, \"ax\"; la sp, stack_top; j reset; .popsection");
#else
// The stack pointer, and the handlers of reset, NMI and hard fault
__attribute__((section(".vectors"), used)) static const struct {
    volatile uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
#endif
