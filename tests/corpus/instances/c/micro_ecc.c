// Makes a key on P-256, and then signs each hash and verifies the signature.
#include "library.h"
#include "uECC.h"

static uint8_t public_key[64], private_key[32];

// The same bytes in every run, which serves only a test.
static int draw(uint8_t *bytes, unsigned count) {
    static uint32_t state = 1;
    for (unsigned i = 0; i < count; i++) {
        state = state * 1664525 + 1013904223;
        bytes[i] = state >> 24;
    }
    return 1;
}

void init(void) {
    uECC_set_rng(draw);
    uECC_make_key(public_key, private_key, uECC_secp256r1());
}

int32_t step(const void *input, int32_t length, void *output) {
    if (!uECC_sign(private_key, input, length, output, uECC_secp256r1())) return -1;
    return uECC_verify(public_key, input, length, output, uECC_secp256r1()) ? 64 : -2;
}
