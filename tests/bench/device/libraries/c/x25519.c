// Takes a scalar and a point, and gives Monocypher's shared secret.
#include "library.h"
#include "monocypher.h"

void init(void) {}

int32_t step(const void *input, int32_t length, void *output) {
    const uint8_t *scalar = input, *point = scalar + length / 2;
    crypto_x25519(output, scalar, point);
    return 32;
}
