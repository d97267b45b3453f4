// Compresses a text with heatshrink, into as many bytes at most.
#include "heatshrink_encoder.h"
#include "library.h"

static heatshrink_encoder encoder;

void init(void) {}

int32_t step(const void *input, int32_t length, void *output) {
    size_t size = length, read = 0, written = 0, count;
    heatshrink_encoder_reset(&encoder);
    while (written < size) {
        if (read < size) {
            heatshrink_encoder_sink(&encoder, (uint8_t *)input + read, size - read, &count);
            read += count;
        } else if (heatshrink_encoder_finish(&encoder) == HSER_FINISH_DONE) {
            return written;
        }
        heatshrink_encoder_poll(&encoder, (uint8_t *)output + written, size - written, &count);
        written += count;
    }
    return -1;
}
