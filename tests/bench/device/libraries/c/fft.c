// Transforms 256 complex points with kissfft.
#include "kiss_fft.h"
#include "library.h"
#include "support.h"

#define POINTS 256

static kiss_fft_cfg config;

void init(void) {
    free_all();
    config = kiss_fft_alloc(POINTS, 0, NULL, NULL);
}

int32_t step(const void *input, int32_t length, void *output) {
    if (config == NULL || length != 2 * POINTS) return -1;
    kiss_fft(config, input, output);
    return length;
}
