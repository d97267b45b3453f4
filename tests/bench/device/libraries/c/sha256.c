// Hashes a message with Mbed TLS.
#include "library.h"
#include "mbedtls/sha256.h"

void init(void) {}

int32_t step(const void *input, int32_t length, void *output) {
    return mbedtls_sha256_ret(input, length, output, 0) == 0 ? 32 : -1;
}
