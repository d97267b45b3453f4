// Runs a PIN check such as examples/pin on each guess in turn, and keeps its count of failures and its ledger.
//
//   pin POLICY.stp BUNDLE.stb GUESS..

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "stanch.h"

enum { DIGITS = 4, CELLS = 256, FILE_SIZE = 4096 };

static Stanch stanch;
// Both are read in place, so they stay as they are once they are verified.
static uint8_t policy[FILE_SIZE], bundle[FILE_SIZE];
static size_t policy_size;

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

// A device writes its flash here, and gives 0 only once the bytes are safe. This example keeps nothing.
static int32_t store(void *context, const uint8_t *bytes, size_t size) {
    (void)context, (void)bytes, (void)size;
    return 0;
}

static uint32_t uses_left(const StanchLedger *ledger) {
    uint32_t left;
    check(stanch_ledger_left(policy, policy_size, ledger->bytes, ledger->size, "verdict", ledger->now, &left));
    return left;
}

// The firmware's own comparison. It looks at every digit, so that its time tells nothing.
static int is_right(const int64_t pin[DIGITS], const int64_t guess[DIGITS]) {
    int64_t difference = 0;
    for (int i = 0; i < DIGITS; i++) difference |= pin[i] ^ guess[i];
    return difference == 0;
}

int main(int argc, char **argv) {
    if (argc < 4) {
        fputs("usage: pin POLICY.stp BUNDLE.stb GUESS..\n", stderr);
        return 2;
    }
    policy_size = read_file(argv[1], policy);
    size_t bundle_size = read_file(argv[2], bundle);
    check(stanch_verify(&stanch, bundle, bundle_size, policy, policy_size));

    // A device makes its ledger once, when it is set up, and from then on reads it from flash.
    uint8_t ledger_bytes[64];
    StanchLedger ledger = {ledger_bytes, sizeof ledger_bytes, 0, store, NULL};
    check(stanch_ledger_init(policy, policy_size, ledger.bytes, &ledger.size));

    const int64_t pin[DIGITS] = {4, 9, 2, 7};
    int64_t failures = 0;
    for (int arg = 3; arg < argc; arg++) {
        if (strlen(argv[arg]) != DIGITS) {
            fprintf(stderr, "error: a guess has %d digits\n", DIGITS);
            return 2;
        }
        int64_t guess[DIGITS], memory[CELLS], unlocked;
        for (int i = 0; i < DIGITS; i++) guess[i] = argv[arg][i] - '0';

        ledger.now = (uint64_t)time(NULL);
        uint32_t before = uses_left(&ledger);
        check(stanch_start_with_ledger(&stanch, memory, CELLS, &ledger));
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

        // A hostile program would say `unlocked` every time, so its word alone refills nothing. Each
        // comparison here must cost a use too, or a program that used no gate could have guesses tried free.
        int is_open = unlocked && uses_left(&ledger) < before && is_right(pin, guess);
        if (is_open) {
            check(stanch_ledger_refill(ledger.bytes, ledger.size, "verdict"));
            check(store(NULL, ledger.bytes, ledger.size));
        }
        printf("%s: %s, failures = %" PRId64 ", uses left = %" PRIu32 "\n", argv[arg], is_open ? "open" : "locked",
               failures, uses_left(&ledger));
    }
    return 0;
}
