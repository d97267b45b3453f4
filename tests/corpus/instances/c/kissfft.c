// Transforms 60 complex points, which takes the butterflies for 3, 4 and 5.
#include "kiss_fft.h"
#include "library.h"

#define POINTS 60

static kiss_fft_cfg config;

void init(void) { config = kiss_fft_alloc(POINTS, 0, NULL, NULL); }

int32_t step(const void *input, int32_t length, void *output) {
    if (config == NULL || length != 2 * POINTS) return -1;
    kiss_fft(config, input, output);
    return length;
}
