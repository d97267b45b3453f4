// Counts whole calls of apps.c, natively and in wasm3.

#include "apps.c"
#include "calls.h"
#include "wasm3.h"

static const uint8_t wasm[] = {
#include "module.h"
};

static uint32_t native_tick(uint32_t reading) {
    ports.reading = reading;
    tick();
    return ports.total;
}

static void native_samples(const int16_t *samples) {
    memcpy(ports.samples, samples, sizeof ports.samples);
    on_samples();
}

static uint32_t native_minute(void) {
    on_minute();
    return ports.screen;
}

// The module's own, in its memory. Passing no arguments is wasm3's cheapest call.
static struct Ports *shared;
static IM3Function ticking, sampling, showing, configuring;

static uint32_t wasm_tick(uint32_t reading) {
    shared->reading = reading;
    require(m3_Call(ticking));
    return shared->total;
}

static void wasm_samples(const int16_t *samples) {
    memcpy(shared->samples, samples, sizeof shared->samples);
    require(m3_Call(sampling));
}

static uint32_t wasm_minute(void) {
    require(m3_Call(showing));
    return shared->screen;
}

static void measure(void) {
    ports.setting = THRESHOLD;
    configure();
    count_ticks("native", native_tick);
    count_steps("native", native_samples, native_minute);

    IM3Environment environment = m3_NewEnvironment();
    IM3Runtime runtime = m3_NewRuntime(environment, 8192, NULL);
    IM3Module module;
    require(m3_ParseModule(environment, &module, wasm, sizeof wasm));
    require(m3_LoadModule(runtime, module));
    uint32_t size;
    // The linker puts the first global here.
    shared = (struct Ports *)(m3_GetMemory(runtime, &size, 0) + 1024);
    // Finding a function compiles it.
    require(m3_FindFunction(&ticking, runtime, "tick"));
    require(m3_FindFunction(&sampling, runtime, "on_samples"));
    require(m3_FindFunction(&showing, runtime, "on_minute"));
    require(m3_FindFunction(&configuring, runtime, "configure"));
    shared->setting = THRESHOLD;
    require(m3_Call(configuring));
    count_ticks("wasm3", wasm_tick);
    count_steps("wasm3", wasm_samples, wasm_minute);
}
