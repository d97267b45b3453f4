// The kernels in C. They run natively, and as one WebAssembly module in both wasm3 and Stanch.

#include <stdint.h>

void crc32(const uint8_t *bytes, uint32_t *crc) {
    uint32_t table[256];
    for (uint32_t n = 0; n < 256; n++) {
        uint32_t entry = n;
        for (int bit = 0; bit < 8; bit++) entry = entry & 1 ? entry >> 1 ^ 0xedb88320 : entry >> 1;
        table[n] = entry;
    }
    uint32_t sum = 0xffffffff;
    for (int i = 0; i < 4096; i++) sum = table[(sum ^ bytes[i]) & 0xff] ^ sum >> 8;
    *crc = ~sum;
}

void matrix(const uint32_t *factors, uint32_t *product) {
    enum { N = 16 };
    const uint32_t *a = factors, *b = factors + N * N;
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < N; j++) {
            uint32_t sum = 0;
            for (int k = 0; k < N; k++) sum += a[i * N + k] * b[k * N + j];
            product[i * N + j] = sum;
        }
    }
}

static const uint32_t FIRST[8] = {
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
};
static const uint32_t K[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};

static uint32_t rotr(uint32_t x, int n) { return x >> n | x << (32 - n); }

void sha256(const uint32_t *message, uint32_t *digest) {
    uint32_t w[64];
    for (int i = 0; i < 8; i++) digest[i] = FIRST[i];
    for (int block = 0; block < 16; block++) {
        for (int t = 0; t < 16; t++) w[t] = message[16 * block + t];
        for (int t = 16; t < 64; t++) {
            uint32_t x = w[t - 15], y = w[t - 2];
            w[t] = w[t - 16] + (rotr(x, 7) ^ rotr(x, 18) ^ x >> 3) + w[t - 7] + (rotr(y, 17) ^ rotr(y, 19) ^ y >> 10);
        }
        uint32_t a = digest[0], b = digest[1], c = digest[2], d = digest[3];
        uint32_t e = digest[4], f = digest[5], g = digest[6], h = digest[7];
        for (int t = 0; t < 64; t++) {
            uint32_t t1 = h + (rotr(e, 6) ^ rotr(e, 11) ^ rotr(e, 25)) + (g ^ (e & (f ^ g))) + K[t] + w[t];
            uint32_t t2 = (rotr(a, 2) ^ rotr(a, 13) ^ rotr(a, 22)) + ((a & b) | (c & (a | b)));
            h = g, g = f, f = e, e = d + t1, d = c, c = b, b = a, a = t1 + t2;
        }
        digest[0] += a, digest[1] += b, digest[2] += c, digest[3] += d;
        digest[4] += e, digest[5] += f, digest[6] += g, digest[7] += h;
    }
}

static void sift(int32_t *heap, int root, int end) {
    int32_t value = heap[root];
    for (int child = 2 * root + 1; child < end; child = 2 * root + 1) {
        if (child + 1 < end && heap[child] < heap[child + 1]) child++;
        if (value >= heap[child]) break;
        heap[root] = heap[child];
        root = child;
    }
    heap[root] = value;
}

void sort(const int32_t *values, int32_t *sorted) {
    enum { N = 256 };
    for (int i = 0; i < N; i++) sorted[i] = values[i];
    for (int i = N / 2 - 1; i >= 0; i--) sift(sorted, i, N);
    for (int end = N - 1; end > 0; end--) {
        int32_t largest = sorted[0];
        sorted[0] = sorted[end];
        sorted[end] = largest;
        sift(sorted, 0, end);
    }
}
