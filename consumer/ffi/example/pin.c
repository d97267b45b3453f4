// Runs a PIN check such as examples/pin on each guess in turn, and keeps its count of failures.
//
//   pin POLICY.stp BUNDLE.stb GUESS..

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "stanch.h"

enum { DIGITS = 4, CELLS = 256, FILE_SIZE = 4096 };

static Stanch stanch;

static void check(StanchStatus status) {
    if (status == STANCH_OK) return;
    char why[200];
    if (status > 0 && stanch_explain(&stanch, why, sizeof why) == STANCH_OK) {
        fprintf(stderr, "error: %s\n", why);
    } else {
        fprintf(stderr, "error: status %d\n", (int)status);
    }
    exit(status > 0 ? status : 2);
}

static size_t read_file(const char *path, uint8_t bytes[FILE_SIZE]) {
    FILE *file = fopen(path, "rb");
    size_t size = file ? fread(bytes, 1, FILE_SIZE, file) : 0;
    if (!file || !feof(file)) {
        fprintf(stderr, "error: %s is unreadable or too large\n", path);
        exit(2);
    }
    fclose(file);
    return size;
}

int main(int argc, char **argv) {
    if (argc < 4) {
        fputs("usage: pin POLICY.stp BUNDLE.stb GUESS..\n", stderr);
        return 2;
    }
    // Both are read in place, so they stay as they are from here on.
    static uint8_t policy[FILE_SIZE], bundle[FILE_SIZE];
    size_t policy_size = read_file(argv[1], policy), bundle_size = read_file(argv[2], bundle);
    check(stanch_verify(&stanch, bundle, bundle_size, policy, policy_size));

    const int64_t pin[DIGITS] = {4, 9, 2, 7};
    int64_t failures = 0;
    for (int arg = 3; arg < argc; arg++) {
        if (strlen(argv[arg]) != DIGITS) {
            fprintf(stderr, "error: a guess has %d digits\n", DIGITS);
            return 2;
        }
        int64_t guess[DIGITS], memory[CELLS], unlocked;
        for (int i = 0; i < DIGITS; i++) guess[i] = argv[arg][i] - '0';

        check(stanch_start(&stanch, memory, CELLS));
        check(stanch_set_input(&stanch, "pin", pin, DIGITS));
        check(stanch_set_input(&stanch, "guess", guess, DIGITS));
        check(stanch_set_input(&stanch, "failures", &failures, 1));
        StanchStatus status;
        while ((status = stanch_resume(&stanch, 10)) == STANCH_PAUSED) {
            // Feed the watchdog here.
        }
        check(status);
        check(stanch_get_output(&stanch, "unlocked", &unlocked, 1));
        check(stanch_get_output(&stanch, "failures", &failures, 1));
        check(stanch_stop(&stanch));
        printf("%s: %s, failures = %" PRId64 "\n", argv[arg], unlocked ? "open" : "locked", failures);
    }
    return 0;
}
