// Follows an orientation through a stream of samples, each of a gyroscope, an accelerometer and a magnetometer.
#include <string.h>

#include "Fusion.h"
#include "library.h"

#define RATE 100

static FusionOffset offset;
static FusionAhrs ahrs;

void init(void) {
    FusionOffsetInitialise(&offset, RATE);
    FusionAhrsInitialise(&ahrs);
    FusionAhrsSettings settings = {FusionConventionNwu, 0.5f, 2000.0f, 10.0f, 10.0f, 5 * RATE};
    FusionAhrsSetSettings(&ahrs, &settings);
}

// Gives the Euler angles and the acceleration after the last sample.
int32_t step(const void *input, int32_t length, void *output) {
    const FusionVector *sample = input;
    for (; length >= 9; length -= 9, sample += 3) {
        FusionVector gyroscope = FusionOffsetUpdate(&offset, sample[0]);
        FusionAhrsUpdate(&ahrs, gyroscope, sample[1], sample[2], 1.0f / RATE);
    }
    FusionEuler angles = FusionQuaternionToEuler(FusionAhrsGetQuaternion(&ahrs));
    FusionVector acceleration = FusionAhrsGetEarthAcceleration(&ahrs);
    memcpy(output, &angles, sizeof angles);
    memcpy((float *)output + 3, &acceleration, sizeof acceleration);
    return 6;
}
