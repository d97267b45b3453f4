// What each contestant does: the same calls on the same values. consumer/firmware/src/bin/count_calls.rs
// does the first of them in Rust. A count is the mean of whole calls, with their copying in and out.

#include <string.h>

#include "../board.h"

enum { CALLS = 200, SAMPLES = 25, THRESHOLD = 300 };

static int16_t recording[CALLS][SAMPLES];

// A walk of two steps a second, with noise.
static void record(void) {
    for (uint32_t i = 0, x = 1; i < CALLS * SAMPLES; i++) {
        x ^= x << 13, x ^= x >> 17, x ^= x << 5;
        recording[i / SAMPLES][i % SAMPLES] = 1000 + (i % 12 < 6 ? 500 : -500) + x % 256;
    }
}

// `tick` takes a reading, and gives the total of all so far.
static inline void count_ticks(const char *who, uint32_t (*tick)(uint32_t reading)) {
    uint32_t checksum = tick(0), start = clock_now();
    for (uint32_t i = 0; i < CALLS; i++) checksum = checksum * 31 + tick(i);
    report("tiny", who, (clock_now() - start) / CALLS, checksum);
}

static inline void count_steps(const char *who, void (*on_samples)(const int16_t *), uint32_t (*on_minute)(void)) {
    record();
    uint32_t start = clock_now();
    for (int i = 0; i < CALLS; i++) on_samples(recording[i]);
    uint32_t instructions = (clock_now() - start) / CALLS;
    report("steps", who, instructions, on_minute());
}
