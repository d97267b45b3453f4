// Takes a key, a nonce, a header and a text, and gives Monocypher's tag and then its ciphertext.
#include "library.h"
#include "monocypher.h"

enum { KEY = 32, NONCE = 12, HEADER = 20, TAG = 16 };

void init(void) {}

int32_t step(const void *input, int32_t length, void *output) {
    const uint8_t *key = input, *nonce = key + KEY, *header = nonce + NONCE, *text = header + HEADER;
    uint8_t *tag = output;
    size_t size = length - (KEY + NONCE + HEADER);
    crypto_aead_ctx context;
    crypto_aead_init_ietf(&context, key, nonce);
    crypto_aead_write(&context, tag + TAG, tag, header, HEADER, text, size);
    return TAG + size;
}
