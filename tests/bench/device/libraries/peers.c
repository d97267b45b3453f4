// Counts the instructions that a library takes natively and in wasm3: `init`, and then CALLS times `step`.
// LIBRARY is its name, LENGTH the elements of its input, and OUTPUT_BYTES the size of its output.
// The checksum is that of consumer/firmware/src/bin/library.rs.

#include <string.h>

#include "../board.h"
#include "library.h"
#include "m3_env.h"

static const uint8_t wasm[] = {
#include "module.h"
};

static _Alignas(8) const uint8_t input[] = {
#include "input.h"
};

static uint32_t checksum(const uint8_t *output) {
    uint32_t sum = 0;
    for (int i = 0; i < OUTPUT_BYTES; i++) sum = sum * 31 + output[i];
    return sum;
}

static void measure_native(void) {
    static _Alignas(8) uint8_t output[OUTPUT_BYTES];
    uint32_t start = clock_now();
    init();
    for (int call = 0; call < CALLS; call++) {
        if (step(input, LENGTH, output) < 0) require("the library failed\n");
    }
    uint32_t instructions = clock_now() - start;
    report(LIBRARY, "native", instructions, checksum(output));
}

static uint32_t run_in_wasm3(IM3Function init, IM3Function step, const char *const arguments[]) {
    uint32_t start = clock_now();
    require(m3_Call(init));
    for (int call = 0; call < CALLS; call++) require(m3_CallWithArgs(step, 3, arguments));
    return clock_now() - start;
}

static void measure_wasm3(void) {
    IM3Environment environment = m3_NewEnvironment();
    IM3Runtime runtime = m3_NewRuntime(environment, 32768, NULL);
    IM3Module module;
    require(m3_ParseModule(environment, &module, wasm, sizeof wasm));
    require(m3_LoadModule(runtime, module));
    IM3Function init, step;
    require(m3_FindFunction(&init, runtime, "init"));
    require(m3_FindFunction(&step, runtime, "step"));

    // The input and the output share a page past the module's own.
    uint32_t input_at = runtime->memory.numPages * d_m3MemPageSize, output_at = input_at + d_m3MemPageSize / 2, size;
    require(ResizeMemory(runtime, runtime->memory.numPages + 1));
    uint8_t *memory = m3_GetMemory(runtime, &size, 0);
    memcpy(memory + input_at, input, sizeof input);
    char numbers[3][12];
    snprintf(numbers[0], sizeof numbers[0], "%lu", input_at);
    snprintf(numbers[1], sizeof numbers[1], "%d", LENGTH);
    snprintf(numbers[2], sizeof numbers[2], "%lu", output_at);
    const char *const arguments[] = {numbers[0], numbers[1], numbers[2]};

    // wasm3 compiles a function when it is first called, so the second run is the one that counts.
    run_in_wasm3(init, step, arguments);
    uint32_t sum = checksum(memory + output_at);
    report(LIBRARY, PEER, run_in_wasm3(init, step, arguments), sum);
}

static void measure(void) {
    measure_native();
    measure_wasm3();
}
