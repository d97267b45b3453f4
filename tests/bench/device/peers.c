// Counts the instructions that each kernel takes natively and in wasm3, on QEMU's Cortex-M4. The inputs
// and the checksum are those of consumer/firmware/src/bin/count.rs. With FLOATS, it runs the
// kernels with f32 on the FPU. PEER is the name to print for wasm3.

#include "board.h"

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

static void finish(const struct Kernel *kernel, const char *peer, uint32_t start, uint32_t *output) {
    uint32_t instructions = clock_now() - start, checksum = 0;
    for (int i = 0; i < kernel->outputs; i++) checksum = checksum * 31 + output[i], output[i] = 0;
    report(kernel->name, peer, instructions, checksum);
}

static uint32_t input_from(uint32_t random) {
#ifdef FLOATS
    // A float from 0.5 to 1, with either sign.
    return (random & 0x807fffff) | 0x3f000000;
#else
    return random >> 1;
#endif
}

static void measure(void) {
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

        uint32_t start = clock_now();
        kernel->native(memory + INPUT, output);
        finish(kernel, "native", start, output);
        start = clock_now();
        require(m3_CallWithArgs(function, 2, arguments));
        finish(kernel, PEER, start, output);
    }
}
