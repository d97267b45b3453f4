// Counts the instructions that each kernel takes natively and in wasm3, on QEMU's Cortex-M4. The inputs
// and the checksum are those of consumer/firmware/src/bin/count.rs. With FLOATS, it runs the
// kernels with f32 on the FPU. PEER is the name to print for wasm3.

#include <stdint.h>
#include <stdio.h>

#ifdef FLOATS
#include "floats.c"
#else
#include "kernels.c"
#endif
#include "wasm3.h"

static const uint8_t wasm[] = {
#include "module.h"
};

// Where the input and the output lie in the module's memory, past its stack and data.
enum { INPUT = 32768, OUTPUT = 49152 };
static const char *const arguments[] = {"32768", "49152"};

static const struct Kernel {
    const char *name;
    void (*native)();
    int inputs, input_size, outputs;
} kernels[] = {
#ifdef FLOATS
    {"biquad", biquad, 512, 4, 512},
    {"network", network, 852, 4, 32},
    {"peaks", peaks, 768, 4, 2},
#else
    {"crc32", crc32, 4096, 1, 1},
    {"matrix", matrix, 512, 4, 256},
    {"sha256", sha256, 256, 4, 8},
    {"sort", sort, 256, 4, 256},
#endif
};

// Arm's semihosting calls, and two reasons for stopping.
enum { WRITE_TEXT = 0x04, EXIT = 0x18, SUCCESS = 0x20026, FAILURE = 0x20023 };

static void call(uint32_t operation, uintptr_t argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

static void fault(void) { call(EXIT, FAILURE); }

static void require(M3Result error) {
    if (error) call(WRITE_TEXT, (uintptr_t)error), fault();
}

// Control, value and reload. It counts down, once in 40 instructions.
static volatile uint32_t *const timer = (volatile uint32_t *)0x40000000;

static void report(const struct Kernel *kernel, const char *peer, uint32_t start, uint32_t *output) {
    uint32_t instructions = (start - timer[1]) * 40, checksum = 0;
    for (int i = 0; i < kernel->outputs; i++) checksum = checksum * 31 + output[i], output[i] = 0;
    char line[64];
    snprintf(line, sizeof line, "%s %s %lu %lu\n", kernel->name, peer, instructions, checksum);
    call(WRITE_TEXT, (uintptr_t)line);
}

static uint32_t input_from(uint32_t random) {
#ifdef FLOATS
    // A float from 0.5 to 1, with either sign.
    return (random & 0x807fffff) | 0x3f000000;
#else
    return random >> 1;
#endif
}

// Apart from `reset`, since it may save the FPU's registers on entry.
__attribute__((noinline)) static void measure(void) {
    timer[2] = timer[1] = UINT32_MAX;
    timer[0] = 1;
    IM3Environment environment = m3_NewEnvironment();
    IM3Runtime runtime = m3_NewRuntime(environment, 8192, NULL);
    IM3Module module;
    require(m3_ParseModule(environment, &module, wasm, sizeof wasm));
    require(m3_LoadModule(runtime, module));
    uint32_t size;
    uint8_t *memory = m3_GetMemory(runtime, &size, 0);
    uint32_t *output = (uint32_t *)(memory + OUTPUT);

    for (const struct Kernel *kernel = kernels; kernel < kernels + sizeof kernels / sizeof *kernels; kernel++) {
        uint8_t *input = memory + INPUT;
        for (uint32_t i = 0, x = 1; i < (uint32_t)kernel->inputs; i++) {
            x ^= x << 13, x ^= x >> 17, x ^= x << 5;
            for (int byte = 0; byte < kernel->input_size; byte++) *input++ = input_from(x) >> 8 * byte;
        }
        IM3Function function;
        require(m3_FindFunction(&function, runtime, kernel->name));
        // wasm3 compiles a function when it is first called, and that is not counted.
        require(m3_CallWithArgs(function, 2, arguments));

        uint32_t start = timer[1];
        kernel->native(memory + INPUT, output);
        report(kernel, "native", start, output);
        start = timer[1];
        require(m3_CallWithArgs(function, 2, arguments));
        report(kernel, PEER, start, output);
    }
}

void reset(void) {
    // The coprocessor access register switches the FPU on.
    *(volatile uint32_t *)0xe000ed88 |= 0xf << 20;
    __asm__ volatile("dsb\nisb");
    measure();
    call(EXIT, SUCCESS);
}

// The stack pointer comes first, in peers.ld. Then reset, NMI and hard fault.
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {reset, fault, fault};
