// undefined POLICY BUNDLE: runs a bundle with its secrets marked as undefined, so that memcheck reports
// any branch or address that depends on them.

#include <stdio.h>
#include <valgrind/memcheck.h>

#include "stanch.h"

static size_t load(const char *path, uint8_t *bytes, size_t room) {
    FILE *file = fopen(path, "rb");
    return file ? fread(bytes, 1, room, file) : 0;
}

static Stanch stanch;
static int64_t secrets[2] = {33, 7};

static int give(const char *name, size_t size) {
    return stanch_set_input_bytes(&stanch, name, (const uint8_t *)secrets, size);
}

static int run(void) { return give("secrets", sizeof secrets) || stanch_resume(&stanch, UINT64_MAX); }

static int call(uint32_t entry) { return stanch_call(&stanch, entry, 0) || give("narrow", 2) || run(); }

int main(int count, char **arguments) {
    static uint8_t policy[1 << 10], bundle[1 << 16];
    static int64_t memory[512];
    if (count != 3) return 2;
    size_t policy_size = load(arguments[1], policy, sizeof policy);
    size_t bundle_size = load(arguments[2], bundle, sizeof bundle);
    VALGRIND_MAKE_MEM_UNDEFINED(secrets, sizeof secrets);
    if (stanch_verify_unsigned(&stanch, bundle, bundle_size, policy, policy_size) || stanch_start(&stanch, memory, 512)) {
        return 2;
    }
    uint32_t entry;
    int is_app = stanch_port(&stanch, "tick", &entry) == STANCH_OK;
    int failed = is_app ? give("sum", 4) || call(entry) || call(entry) : run();
    return failed || stanch_stop(&stanch) ? 2 : 0;
}
