// A vendor's step counter, in the C that such code is written in: floats, statics and branches on
// the data. It knows nothing of Stanch. It is made up for this example, and has met no real walker.
//
// It takes the size of the acceleration, in thousandths of g, 25 times a second.
#include <stdint.h>

#define RATE 25.0f
// The samples between two steps, from a sprint to a stroll.
#define SHORTEST_STEP 6
#define LONGEST_STEP 30
// Knocks and gestures make peaks too, so steps count only once this many have come in rhythm.
#define STEPS_TO_BE_SURE 6

static float least_peak = 60.0f;

static float gravity = 1000.0f;
static float delayed[2];
static float recent_peak;
static int is_above;

static int since_step = LONGEST_STEP + 1;
static int steps_in_rhythm;
static float usual_step;

// Takes gravity out, and then all above 4 Hz with a Butterworth filter of the second order.
static float filter(float sample) {
    gravity += 0.04f * (sample - gravity);
    float in = sample - gravity;
    float out = 0.145324f * in + delayed[0];
    delayed[0] = 0.290648f * in + 0.671029f * out + delayed[1];
    delayed[1] = 0.145324f * in - 0.252325f * out;
    return out;
}

// Whether the signal has just risen through a threshold, which follows the height of recent peaks.
static int starts_peak(float level) {
    recent_peak = level > recent_peak ? level : 0.96f * recent_peak;
    float threshold = 0.5f * recent_peak > least_peak ? 0.5f * recent_peak : least_peak;
    if (level < 0.0f) is_above = 0;
    if (is_above || level <= threshold) return 0;
    is_above = 1;
    return 1;
}

// How many steps a peak adds to the count.
static uint32_t steps_for_peak(void) {
    float gap = (float)since_step;
    int is_in_rhythm = since_step <= LONGEST_STEP &&
                       (steps_in_rhythm < 2 || (gap > 0.7f * usual_step && gap < 1.4f * usual_step));
    since_step = 0;
    if (!is_in_rhythm) {
        steps_in_rhythm = 1;
        return 0;
    }
    usual_step = steps_in_rhythm < 2 ? gap : usual_step + 0.125f * (gap - usual_step);
    if (steps_in_rhythm >= STEPS_TO_BE_SURE) return 1;
    return ++steps_in_rhythm == STEPS_TO_BE_SURE ? STEPS_TO_BE_SURE : 0;
}

// Sets the smallest peak that may be a step.
void configure(int32_t threshold) { least_peak = (float)threshold; }

// Gives the steps that these samples add.
uint32_t feed(const int16_t *samples, int32_t length) {
    uint32_t steps = 0;
    for (int32_t i = 0; i < length; i++) {
        if (since_step <= LONGEST_STEP) since_step++;
        if (starts_peak(filter(samples[i])) && since_step >= SHORTEST_STEP) steps += steps_for_peak();
    }
    return steps;
}

// Steps a minute, or 0 at rest.
uint32_t cadence(void) {
    if (steps_in_rhythm < STEPS_TO_BE_SURE || since_step > LONGEST_STEP) return 0;
    return (uint32_t)(60.0f * RATE / usual_step + 0.5f);
}
