// Thin wrappers for those of Monocypher's functions that need more than one call.
#include "monocypher-ed25519.h"

void ed25519_sign(uint8_t signature[64], const uint8_t seed[32], const uint8_t *message,
                  size_t length) {
    uint8_t copy[32], secret_key[64], public_key[32];
    for (int i = 0; i < 32; i++) copy[i] = seed[i];
    crypto_ed25519_key_pair(secret_key, public_key, copy);
    crypto_ed25519_sign(signature, secret_key, message, length);
}

void aead_ietf(uint8_t *sealed, uint8_t tag[16], const uint8_t key[32], const uint8_t nonce[12],
               const uint8_t *header, size_t header_length, const uint8_t *text, size_t length) {
    crypto_aead_ctx context;
    crypto_aead_init_ietf(&context, key, nonce);
    crypto_aead_write(&context, sealed, tag, header, header_length, text, length);
}

int early_exit(const uint8_t *a, const uint8_t *b, size_t length) {
    for (size_t i = 0; i < length; i++) {
        if (a[i] != b[i]) return 0;
    }
    return 1;
}
