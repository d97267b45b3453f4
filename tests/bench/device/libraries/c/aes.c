// Takes a key, an initial vector and a text, and encrypts the text with Mbed TLS's AES-128 in CBC mode.
#include <string.h>

#include "library.h"
#include "mbedtls/aes.h"

static mbedtls_aes_context context;

void init(void) { mbedtls_aes_init(&context); }

int32_t step(const void *input, int32_t length, void *output) {
    const uint8_t *key = input, *text = key + 32;
    uint8_t vector[16];
    memcpy(vector, key + 16, sizeof vector);
    if (mbedtls_aes_setkey_enc(&context, key, 128) != 0) return -1;
    if (mbedtls_aes_crypt_cbc(&context, MBEDTLS_AES_ENCRYPT, length - 32, vector, text, output) != 0) return -2;
    return length - 32;
}
