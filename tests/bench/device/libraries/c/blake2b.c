// Hashes a message with Monocypher.
#include "library.h"
#include "monocypher.h"

void init(void) {}

int32_t step(const void *input, int32_t length, void *output) {
    crypto_blake2b(output, 64, input, length);
    return 64;
}
