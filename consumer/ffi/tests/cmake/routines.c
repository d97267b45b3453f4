// A firmware that calls Stanch, and also routines that both Rust and the C toolchain have.
// `targets` reads in the link map where it got those from.

#include <math.h>
#include <string.h>

#include "../check.h"

// In other.rs
uint64_t other_quotient(uint64_t dividend, uint64_t divisor);

// These keep the compiler from doing the work itself.
static volatile size_t size = 5;
static volatile uint64_t large = UINT64_C(7) << 40;
static volatile float fraction = 7.5f;

void test(void) {
    static Stanch stanch;
    CHECK(stanch_verify_unsigned(&stanch, bundle, sizeof bundle, open_policy, sizeof open_policy) == STANCH_OK);

    char text[8];
    memset(text, '-', size + 1);
    memcpy(text, "stanch", size);
    CHECK(memcmp(text, "stanc-", size + 1) == 0);
    CHECK(large / (size + 2) == UINT64_C(1) << 40);
    CHECK(fmodf(fraction, 2) == 1.5f);
#ifdef OTHER
    CHECK(other_quotient(large, 7) == UINT64_C(1) << 40);
#endif
}
