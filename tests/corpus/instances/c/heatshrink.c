// Compresses a text, and writes the result followed by what that expands to.
#include "heatshrink_decoder.h"
#include "heatshrink_encoder.h"
#include "library.h"

static heatshrink_encoder *encoder;
static heatshrink_decoder *decoder;

void init(void) {
    encoder = heatshrink_encoder_alloc(8, 4);
    decoder = heatshrink_decoder_alloc(32, 8, 4);
}

static size_t compress(uint8_t *from, size_t length, uint8_t *to, size_t room) {
    size_t read = 0, written = 0, count;
    heatshrink_encoder_reset(encoder);
    while (written < room) {
        if (read < length) {
            heatshrink_encoder_sink(encoder, from + read, length - read, &count);
            read += count;
        } else if (heatshrink_encoder_finish(encoder) == HSER_FINISH_DONE) {
            break;
        }
        heatshrink_encoder_poll(encoder, to + written, room - written, &count);
        written += count;
    }
    return written;
}

static size_t expand(uint8_t *from, size_t length, uint8_t *to, size_t room) {
    size_t read = 0, written = 0, count;
    heatshrink_decoder_reset(decoder);
    while (written < room) {
        if (read < length) {
            heatshrink_decoder_sink(decoder, from + read, length - read, &count);
            read += count;
        } else if (heatshrink_decoder_finish(decoder) == HSDR_FINISH_DONE) {
            break;
        }
        heatshrink_decoder_poll(decoder, to + written, room - written, &count);
        written += count;
    }
    return written;
}

int32_t step(const void *input, int32_t length, void *output) {
    if (encoder == NULL || decoder == NULL) return -1;
    uint8_t *packed = output;
    size_t size = compress((uint8_t *)input, length, packed, CAPACITY);
    return size + expand(packed, size, packed + size, CAPACITY - size);
}
