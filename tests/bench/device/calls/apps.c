// The apps of this folder in C, to run natively and in wasm3. Their ports are globals.

#include <stdint.h>

struct Ports {
    uint32_t reading, total;
    int16_t samples[25];
    uint16_t setting;
    uint32_t screen;
} ports;

static uint32_t sum;

__attribute__((noinline)) void tick(void) { ports.total = sum += ports.reading; }

static int32_t threshold, baseline, smoothed, above;
static uint32_t steps;

void configure(void) { threshold = ports.setting; }

__attribute__((noinline)) void on_samples(void) {
    for (int i = 0; i < 25; i++) {
        baseline += (ports.samples[i] * 256 - baseline) >> 5;
        smoothed += (ports.samples[i] * 256 - baseline - smoothed) >> 1;
        if (smoothed > threshold * 256) {
            if (!above) steps++;
            above = 1;
        } else if (smoothed < 0) {
            above = 0;
        }
    }
}

void on_minute(void) { ports.screen = steps; }
