// undefined POLICY BUNDLE: runs a bundle with its secrets marked as undefined, so that memcheck reports
// any branch or address that depends on them.

#include <stdio.h>
#include <valgrind/memcheck.h>

#include "stanch.h"

static size_t load(const char *path, uint8_t *bytes, size_t room) {
    FILE *file = fopen(path, "rb");
    return file ? fread(bytes, 1, room, file) : 0;
}

int main(int count, char **arguments) {
    static uint8_t policy[1 << 10], bundle[1 << 16];
    static int64_t memory[512], secrets[2] = {33, 7};
    static Stanch stanch;
    if (count != 3) return 2;
    size_t policy_size = load(arguments[1], policy, sizeof policy);
    size_t bundle_size = load(arguments[2], bundle, sizeof bundle);
    VALGRIND_MAKE_MEM_UNDEFINED(secrets, sizeof secrets);
    int failed = stanch_verify_unsigned(&stanch, bundle, bundle_size, policy, policy_size) ||
                 stanch_start(&stanch, memory, 512) ||
                 stanch_set_input_bytes(&stanch, "secrets", (const uint8_t *)secrets, sizeof secrets) ||
                 stanch_resume(&stanch, UINT64_MAX) || stanch_stop(&stanch);
    return failed ? 2 : 0;
}
