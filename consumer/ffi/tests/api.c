// Every function but the slot's, used well and used badly.

#include "check.h"

enum { CELLS = 64 };

static Stanch stanch, other;
static int64_t memory[CELLS];
static const int64_t parts[2] = {INT64_C(1) << 40, 6}, zero = 0, two = 2;

static int code_is(const char *wanted) { return has_code(&stanch, wanted); }

static int wiped(size_t cells) {
    while (cells--) {
        if (memory[cells]) return 0;
    }
    return 1;
}

static size_t verify(void) {
    StanchInfo info;
    CHECK(stanch_verify(&stanch, FILE(bundle), FILE(policy)) == STANCH_OK);
    CHECK(stanch_info(&stanch, &info) == STANCH_OK);
    CHECK(info.release == 7 && info.fuel == 500 && info.cells < CELLS);
    return info.cells;
}

static void prepare(Stanch *stanch, int64_t *memory, const int64_t *divisor) {
    CHECK(stanch_start(stanch, memory, CELLS) == STANCH_OK);
    CHECK(stanch_set_input(stanch, "parts", parts, 2) == STANCH_OK);
    CHECK(stanch_set_input(stanch, "divisor", divisor, 1) == STANCH_OK);
    CHECK(stanch_set_input(stanch, "runs", &two, 1) == STANCH_OK);
}

static int64_t output(const Stanch *stanch, const char *name) {
    int64_t value;
    CHECK(stanch_get_output(stanch, name, &value, 1) == STANCH_OK);
    return value;
}

// No call but a verify gets anywhere.
static void holds_no_bundle(Stanch *stanch, StanchStatus status) {
    StanchInfo info;
    int64_t value;
    CHECK(stanch_info(stanch, &info) == status);
    CHECK(stanch_start(stanch, memory, CELLS) == status);
    CHECK(stanch_set_input(stanch, "divisor", &two, 1) == status);
    CHECK(stanch_resume(stanch, 1) == status);
    CHECK(stanch_get_output(stanch, "runs", &value, 1) == status);
    CHECK(stanch_stop(stanch) == status);
}

static void two_runs_take_turns_in_slices(void) {
    static int64_t other_memory[CELLS];
    const int64_t minus_one = -1;
    verify();
    CHECK(stanch_verify(&other, FILE(bundle), FILE(policy)) == STANCH_OK);
    prepare(&stanch, memory, &two);
    prepare(&other, other_memory, &minus_one);
    int pauses = 0;
    while (stanch_resume(&stanch, 1) == STANCH_PAUSED) {
        CHECK(stanch_resume(&other, 1) == STANCH_PAUSED);
        pauses++;
    }
    CHECK(pauses > 2 && stanch_resume(&other, 1) == STANCH_OK && stanch_resume(&other, 1) == STANCH_OK);
    CHECK(output(&stanch, "quotient") == (INT64_C(1) << 39) + 3 && output(&stanch, "runs") == 3);
    CHECK(output(&other, "quotient") == -(INT64_C(1) << 40) - 6);
}

static void a_refusal_replaces_the_earlier_bundle(void) {
    static uint8_t tampered[sizeof bundle];
    for (size_t i = 0; i < sizeof bundle; i++) tampered[i] = bundle[i];
    tampered[sizeof bundle - 10] ^= 1;

    verify();
    prepare(&stanch, memory, &two);
    CHECK(stanch_verify(&stanch, FILE(tampered), FILE(policy)) == STANCH_REFUSED && code_is("bad-signature"));
    holds_no_bundle(&stanch, STANCH_OUT_OF_ORDER);
    CHECK(stanch_verify(&stanch, bundle, 0, FILE(policy)) == STANCH_REFUSED && code_is("malformed"));
    CHECK(stanch_verify(&stanch, FILE(policy), FILE(bundle)) == STANCH_BAD_POLICY && code_is("bad-policy"));
    holds_no_bundle(&stanch, STANCH_OUT_OF_ORDER);

    verify();
    CHECK(stanch_verify(&stanch, NULL, 1, FILE(policy)) == STANCH_BAD_POINTER);
    holds_no_bundle(&stanch, STANCH_OUT_OF_ORDER);
}

static void only_the_policy_can_waive_a_signature(void) {
    CHECK(stanch_verify_unsigned(&stanch, FILE(bundle), FILE(policy)) == STANCH_REFUSED);
    CHECK(code_is("too-few-signatures"));
    CHECK(stanch_verify_unsigned(&stanch, FILE(bundle), FILE(open_policy)) == STANCH_OK);
}

static void a_trap_gives_nothing_and_the_next_run_is_fresh(void) {
    size_t cells = verify();
    int64_t value = 99;
    prepare(&stanch, memory, &zero);
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_TRAPPED && code_is("division-by-zero"));
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_TRAPPED);
    CHECK(stanch_get_output(&stanch, "runs", &value, 1) == STANCH_TRAPPED && value == 99);
    CHECK(stanch_stop(&stanch) == STANCH_OK && wiped(cells));
    prepare(&stanch, memory, &two);
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_OK && output(&stanch, "runs") == 3);
}

static void stopping_wipes_the_run_and_no_more(void) {
    size_t cells = verify();
    for (size_t i = 0; i < CELLS; i++) memory[i] = -1;
    CHECK(stanch_start(&stanch, memory, cells - 1) == STANCH_TOO_SMALL && memory[0] == -1);
    CHECK(stanch_start(&stanch, memory, cells) == STANCH_OK);
    prepare(&stanch, memory, &two);
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_OK && stanch_stop(&stanch) == STANCH_OK);
    CHECK(wiped(cells) && memory[cells] == -1);
    CHECK(stanch_stop(&stanch) == STANCH_OUT_OF_ORDER && stanch_resume(&stanch, 1) == STANCH_OUT_OF_ORDER);
}

static void calls_come_in_order(void) {
    int64_t value;
    char text[8] = "x";
    verify();
    CHECK(stanch_set_input(&stanch, "divisor", &two, 1) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_resume(&stanch, 1) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_explain(&stanch, text, sizeof text) == STANCH_OUT_OF_ORDER && equal(text, ""));

    prepare(&stanch, memory, &two);
    CHECK(stanch_get_output(&stanch, "runs", &value, 1) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_resume(&stanch, 1) == STANCH_PAUSED);
    CHECK(stanch_get_output(&stanch, "runs", &value, 1) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_set_input(&stanch, "divisor", &zero, 1) == STANCH_OUT_OF_ORDER);

    // A new run remembers none of the inputs.
    CHECK(stanch_start(&stanch, memory, CELLS) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "parts", parts, 2) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "divisor", &two, 1) == STANCH_OK);
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_MISSING_INPUT);
    CHECK(stanch_set_input(&stanch, "runs", &zero, 1) == STANCH_OK);
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_OK && output(&stanch, "runs") == 1);
}

static void names_and_lengths_are_the_policys(void) {
    static char long_name[300];
    for (size_t i = 0; i + 1 < sizeof long_name; i++) long_name[i] = 'a';
    int64_t values[2];
    verify();
    prepare(&stanch, memory, &two);
    CHECK(stanch_set_input(&stanch, "unused", &two, 1) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "unused", parts, 2) == STANCH_WRONG_LENGTH);
    CHECK(stanch_set_input(&stanch, "parts", parts, 1) == STANCH_WRONG_LENGTH);
    CHECK(stanch_set_input(&stanch, "divisor", &two, 0) == STANCH_WRONG_LENGTH);
    const char *strangers[] = {"quotient", "", "diviso", "\xff", long_name};
    for (size_t i = 0; i < sizeof strangers / sizeof *strangers; i++) {
        CHECK(stanch_set_input(&stanch, strangers[i], &two, 1) == STANCH_NO_SUCH_PORT);
    }
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_OK);
    CHECK(stanch_get_output(&stanch, "parts", values, 2) == STANCH_NO_SUCH_PORT);
    CHECK(stanch_get_output(&stanch, "runs", values, 2) == STANCH_WRONG_LENGTH);
}

static void *misaligned(void *pointer) {
    return (void *)((uintptr_t)pointer + 1);
}

static void bad_pointers_are_reported(void) {
    int64_t values[2];
    holds_no_bundle(NULL, STANCH_BAD_POINTER);
    holds_no_bundle(misaligned(&stanch), STANCH_BAD_POINTER);
    CHECK(stanch_verify(NULL, FILE(bundle), FILE(policy)) == STANCH_BAD_POINTER);
    CHECK(stanch_verify(&stanch, FILE(bundle), NULL, 0) == STANCH_BAD_POINTER);
    CHECK(stanch_verify(&stanch, bundle, SIZE_MAX, FILE(policy)) == STANCH_BAD_POINTER);

    verify();
    prepare(&stanch, memory, &two);
    CHECK(stanch_info(&stanch, NULL) == STANCH_BAD_POINTER);
    CHECK(stanch_start(&stanch, NULL, CELLS) == STANCH_BAD_POINTER);
    CHECK(stanch_start(&stanch, misaligned(memory), CELLS - 1) == STANCH_BAD_POINTER);
    CHECK(stanch_start(&stanch, memory, SIZE_MAX / 8 + 1 + CELLS) == STANCH_BAD_POINTER);
    CHECK(stanch_set_input(&stanch, NULL, &two, 1) == STANCH_BAD_POINTER);
    CHECK(stanch_set_input(&stanch, "divisor", NULL, 1) == STANCH_BAD_POINTER);
    // None of that has disturbed the run.
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_OK && output(&stanch, "runs") == 3);
    CHECK(stanch_get_output(&stanch, "runs", misaligned(values), 1) == STANCH_BAD_POINTER);
    CHECK(stanch_code(&stanch, NULL, 32) == STANCH_BAD_POINTER);
}

static void buffers_do_not_overlap(void) {
    // A run in the bundle's own bytes could rewrite the code that was checked.
    static union {
        uint8_t bytes[sizeof bundle];
        int64_t cells[sizeof bundle / 8 + 1 + CELLS];
    } ram;
    for (size_t i = 0; i < sizeof bundle; i++) ram.bytes[i] = bundle[i];
    int64_t *last_of_bundle = &ram.cells[(sizeof bundle - 1) / 8];

    CHECK(stanch_verify(&stanch, (uint8_t *)&stanch + 8, 8, FILE(policy)) == STANCH_OVERLAP);
    CHECK(stanch_verify(&stanch, FILE(ram.bytes), FILE(policy)) == STANCH_OK);
    CHECK(stanch_start(&stanch, last_of_bundle, CELLS) == STANCH_OVERLAP);
    CHECK(stanch_start(&stanch, last_of_bundle + 1, CELLS) == STANCH_OK);
    CHECK(stanch_start(&stanch, (int64_t *)&stanch, CELLS) == STANCH_OVERLAP);
    prepare(&stanch, memory, &two);
    CHECK(stanch_set_input(&stanch, "divisor", memory, 1) == STANCH_OVERLAP);
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_OK);
    CHECK(stanch_get_output(&stanch, "runs", memory, 1) == STANCH_OVERLAP);
    CHECK(stanch_get_output(&stanch, "runs", ram.cells, 1) == STANCH_OVERLAP);
    CHECK(stanch_explain(&stanch, (char *)ram.bytes, 8) == STANCH_OVERLAP);
    CHECK(stanch_info(&stanch, (StanchInfo *)&stanch) == STANCH_OVERLAP);
}

static void a_copy_is_of_no_use(void) {
    verify();
    prepare(&stanch, memory, &two);
    other = stanch;
    holds_no_bundle(&other, STANCH_OUT_OF_ORDER);
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_OK);
}

static void text_is_cut_to_its_buffer(void) {
    static const char whole[] = "the policy needs 1 trusted signatures, and it has 0";
    char text[sizeof whole + 1];
    CHECK(stanch_verify_unsigned(&stanch, FILE(bundle), FILE(policy)) == STANCH_REFUSED);
    for (size_t size = 0; size < sizeof whole; size++) {
        text[size] = '#';
        CHECK(stanch_explain(&stanch, text, size) == STANCH_TOO_SMALL && text[size] == '#');
        CHECK(size == 0 || text[size - 1] == 0);
    }
    CHECK(stanch_explain(&stanch, text, sizeof whole) == STANCH_OK && equal(text, whole));
}

static void ports_have_types_and_packed_bytes(void) {
    const uint8_t samples[6] = {1, 0, 0xfe, 0xff, 0, 0x20}, minus_three = 0xfd;
    const int64_t too_wide[3] = {0, 0, 32768};
    uint8_t bytes[6];
    int64_t values[3];
    CHECK(stanch_verify_unsigned(&stanch, FILE(packed), FILE(packed_policy)) == STANCH_OK);
    CHECK(stanch_start(&stanch, memory, CELLS) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "samples", too_wide, 3) == STANCH_OUT_OF_RANGE);
    CHECK(stanch_set_input_f32(&stanch, "scale", &(float){1}, 1) == STANCH_WRONG_TYPE);
    CHECK(stanch_set_input_bytes(&stanch, "samples", samples, 3) == STANCH_WRONG_LENGTH);
    CHECK(stanch_set_input_bytes(&stanch, "samples", (uint8_t *)memory, 6) == STANCH_OVERLAP);
    CHECK(stanch_set_input_bytes(&stanch, "scale", &minus_three, 1) == STANCH_OK);
    CHECK(stanch_resume(&stanch, 1) == STANCH_MISSING_INPUT);
    CHECK(stanch_set_input_bytes(&stanch, "samples", FILE(samples)) == STANCH_OK);
    CHECK(stanch_get_output_bytes(&stanch, "scaled", FILE(bytes)) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_OK);
    CHECK(stanch_get_output_bytes(&stanch, "scaled", bytes, 3) == STANCH_WRONG_LENGTH);
    CHECK(stanch_get_output_bytes(&stanch, "scaled", (uint8_t *)memory, 6) == STANCH_OVERLAP);
    CHECK(stanch_get_output_bytes(&stanch, "scaled", FILE(bytes)) == STANCH_OK);
    CHECK(bytes[0] == 0xfd && bytes[1] == 0xff && bytes[2] == 6 && bytes[5] == 0xa0);
    CHECK(stanch_get_output(&stanch, "scaled", values, 3) == STANCH_OK);
    CHECK(values[0] == -3 && values[1] == 6 && values[2] == -0x6000);

    CHECK(stanch_start(&stanch, memory, CELLS) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "samples", values, 3) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "scale", &zero, 1) == STANCH_OK);
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_TRAPPED && code_is("assertion-failed"));
}

// The board has no FPU, so the test compares bits.
static uint32_t bits(float value) {
    union { float value; uint32_t bits; } both = {value};
    return both.bits;
}

static void ports_hold_floats(void) {
    const float samples[3] = {0.5f, -0.0f, 3e38f}, gain = -2.5f;
    float scaled[3];
    int64_t values[3];
    StanchStatus verdict = stanch_verify_unsigned(&stanch, FILE(floats), FILE(floats_policy));
#ifdef NO_FLOATS
    CHECK(verdict == STANCH_REFUSED && code_is("no-floats"));
    return;
#endif
    CHECK(verdict == STANCH_OK);
    CHECK(stanch_set_input_f32(&stanch, "gain", &gain, 1) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_start(&stanch, memory, CELLS) == STANCH_OK);
    CHECK(stanch_set_input_f32(&stanch, "samples", samples, 2) == STANCH_WRONG_LENGTH);
    CHECK(stanch_set_input_f32(&stanch, "samples", NULL, 3) == STANCH_BAD_POINTER);
    CHECK(stanch_set_input_f32(&stanch, "samples", (float *)memory, 3) == STANCH_OVERLAP);
    CHECK(stanch_set_input_f32(&stanch, "scaled", samples, 3) == STANCH_NO_SUCH_PORT);
    CHECK(stanch_set_input_f32(&stanch, "samples", samples, 3) == STANCH_OK);
    CHECK(stanch_resume(&stanch, 1) == STANCH_MISSING_INPUT);
    CHECK(stanch_set_input_f32(&stanch, "gain", &gain, 1) == STANCH_OK);
    CHECK(stanch_get_output_f32(&stanch, "scaled", scaled, 3) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_OK);
    CHECK(stanch_get_output_f32(&stanch, "scaled", scaled, 2) == STANCH_WRONG_LENGTH);
    CHECK(stanch_get_output_f32(&stanch, "scaled", (float *)memory, 3) == STANCH_OVERLAP);
    CHECK(stanch_get_output_f32(&stanch, "whole", scaled, 1) == STANCH_WRONG_TYPE);
    CHECK(stanch_get_output_f32(&stanch, "scaled", scaled, 3) == STANCH_OK);
    CHECK(bits(scaled[0]) == bits(-1.25f) && bits(scaled[1]) == 0 && bits(scaled[2]) == 0xff800000);
    CHECK(stanch_get_output(&stanch, "scaled", values, 3) == STANCH_OK && values[0] == bits(-1.25f));
    CHECK(stanch_get_output(&stanch, "whole", values, 1) == STANCH_OK && values[0] == -2);
}

// These stand for a device's cryptography. They check what they are given, and answer as `context` says.
static int32_t hash(void *context, const uint8_t *first, size_t first_size, const uint8_t *second,
                    size_t second_size, uint8_t *hash) {
    CHECK(first_size ? first[0] == 's' && second == bundle : second_size == 32);
    for (int i = 0; i < 32; i++) hash[i] = first_size ? 7 : 0;
    return ((int32_t *)context)[0];
}

static int32_t is_forged(void *context, const uint8_t *key, const uint8_t *message, const uint8_t *signature) {
    CHECK(key == bundle + sizeof bundle - 96 && message[31] == 7 && signature == key + 32);
    return ((int32_t *)context)[1];
}

static void the_device_may_check_signatures(void) {
    static int32_t answers[3][2] = {{0, 1}, {1, 0}, {0, 0}};
    StanchCrypto crypto = {NULL, hash, is_forged};
    for (int i = 0; i < 3; i++) {
        crypto.context = answers[i];
        StanchStatus status = stanch_verify_with(&stanch, FILE(bundle), FILE(policy), &crypto);
        CHECK(i == 2 ? status == STANCH_OK : status == STANCH_REFUSED && code_is("bad-signature"));
    }
    crypto.ed25519 = NULL;
    CHECK(stanch_verify_with(&stanch, FILE(bundle), FILE(policy), &crypto) == STANCH_BAD_POINTER);
    holds_no_bundle(&stanch, STANCH_OUT_OF_ORDER);
    CHECK(stanch_verify_with(&stanch, FILE(bundle), FILE(policy), NULL) == STANCH_BAD_POINTER);
}

static _Alignas(int64_t) uint8_t ledger_bytes[48], flash[48];

// `context` counts down the stores that succeed.
static int32_t store(void *context, const uint8_t *bytes, size_t size) {
    if ((*(int *)context)-- <= 0) return 1;
    while (size--) flash[size] = bytes[size];
    return 0;
}

static uint32_t left_in_flash(uint64_t now) {
    uint32_t left;
    CHECK(stanch_ledger_left(FILE(budget_policy), flash, 40, "peek", now, &left) == STANCH_OK);
    return left;
}

static StanchStatus peek(const StanchLedger *ledger) {
    CHECK(stanch_start_with_ledger(&stanch, memory, CELLS, ledger) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "key", &two, 1) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "key", (const void *)ledger_bytes, 1) == STANCH_OVERLAP);
    StanchStatus status = stanch_resume(&stanch, UINT64_MAX);
    int64_t bits = 0;
    CHECK(stanch_get_output(&stanch, "bits", &bits, 1) == status && bits == (status == STANCH_OK ? 2 : 0));
    return status;
}

static void a_budget_needs_a_ledger_and_runs_dry(void) {
    int stores = 9;
    StanchLedger ledger = {ledger_bytes, 39, 100, store, &stores};
    CHECK(stanch_ledger_init(FILE(budget_policy), ledger_bytes, &ledger.size) == STANCH_TOO_SMALL && ledger.size == 40);
    ledger.size = sizeof ledger_bytes;
    CHECK(stanch_ledger_init(FILE(bundle), ledger_bytes, &ledger.size) == STANCH_BAD_POLICY);
    CHECK(stanch_ledger_init(FILE(budget_policy), ledger_bytes, &ledger.size) == STANCH_OK && ledger.size == 40);
    CHECK(stanch_verify_unsigned(&stanch, FILE(budget), FILE(budget_policy)) == STANCH_OK);
    CHECK(stanch_start(&stanch, memory, CELLS) == STANCH_NEEDS_LEDGER);

    CHECK(peek(&ledger) == STANCH_OK && left_in_flash(100) == 1);
    CHECK(peek(&ledger) == STANCH_OK && left_in_flash(159) == 0 && left_in_flash(160) == 2);
    CHECK(peek(&ledger) == STANCH_TRAPPED && code_is("budget-spent") && stores == 7);
    // The deadline allows a write for the gate and one for the end, even if the run made none.
    uint64_t time;
    CHECK(stanch_deadline(&stanch, 5, 0, 100, &time) == STANCH_OK && time == 205);
    CHECK(stanch_stop(&stanch) == STANCH_OK);
    CHECK(stanch_ledger_refill(ledger_bytes, 40, "key") == STANCH_NO_SUCH_PORT);
    CHECK(stanch_ledger_refill(ledger_bytes, 40, "peek") == STANCH_OK);
    CHECK(peek(&ledger) == STANCH_OK && left_in_flash(100) == 1);
    stores = 0;
    CHECK(peek(&ledger) == STANCH_TRAPPED && code_is("ledger-not-stored") && left_in_flash(100) == 1);
    CHECK(stanch_stop(&stanch) == STANCH_OK);

    ledger_bytes[24] ^= 1;
    CHECK(stanch_start_with_ledger(&stanch, memory, CELLS, &ledger) == STANCH_BAD_LEDGER);
    CHECK(stanch_ledger_refill(ledger_bytes, 40, "peek") == STANCH_BAD_LEDGER);
    CHECK(stanch_resume(&stanch, 1) == STANCH_OUT_OF_ORDER);
    ledger.bytes = (uint8_t *)memory;
    CHECK(stanch_start_with_ledger(&stanch, memory, CELLS, &ledger) == STANCH_OVERLAP);
    ledger.store = NULL;
    CHECK(stanch_start_with_ledger(&stanch, memory, CELLS, &ledger) == STANCH_BAD_POINTER);
    CHECK(stanch_start_with_ledger(&stanch, memory, CELLS, NULL) == STANCH_BAD_POINTER);
}

static uint64_t deadline(uint64_t start, uint64_t unit, uint64_t write) {
    uint64_t time;
    CHECK(stanch_deadline(&stanch, start, unit, write, &time) == STANCH_OK);
    return time;
}

static void a_block_hides_its_end_behind_one_deadline(void) {
    char text[64];
    CHECK(stanch_verify_unsigned(&stanch, FILE(thief), FILE(held_policy)) == STANCH_REFUSED && code_is("policy-flow"));
    CHECK(stanch_explain(&stanch, text, sizeof text) == STANCH_OK);
    CHECK(equal(text, "`key` may flow to `ending`, which the policy forbids"));

    static const int64_t keys[3] = {0, 2, 1000};
    uint64_t time, first = 0;
    CHECK(stanch_verify_unsigned(&stanch, FILE(held), FILE(held_policy)) == STANCH_OK);
    CHECK(stanch_deadline(&stanch, 0, 1, 0, &time) == STANCH_OUT_OF_ORDER);
    for (int i = 0; i < 3; i++) {
        CHECK(stanch_start(&stanch, memory, CELLS) == STANCH_OK);
        CHECK(stanch_set_input(&stanch, "key", &keys[i], 1) == STANCH_OK);
        CHECK(stanch_resume(&stanch, 1) == STANCH_PAUSED);
        CHECK(stanch_deadline(&stanch, 0, 1, 0, &time) == STANCH_OUT_OF_ORDER);
        CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_OK && output(&stanch, "is_whole") == (keys[i] == 2));
        if (i == 0) first = deadline(0, 1, 0);
        CHECK(first > 100 && deadline(5, 3, 1000) == 5 + 3 * first);
    }
    CHECK(deadline(0, UINT64_MAX / 2, 0) == UINT64_MAX);
    CHECK(stanch_deadline(&stanch, 0, 1, 0, NULL) == STANCH_BAD_POINTER);
    CHECK(stanch_deadline(&stanch, 0, 1, 0, (uint64_t *)memory) == STANCH_OVERLAP);
}

static uint32_t handle(const char *name) {
    uint32_t port;
    CHECK(stanch_port(&stanch, name, &port) == STANCH_OK);
    return port;
}

static uint8_t *bytes_of(const char *name, size_t wanted) {
    uint8_t *bytes;
    size_t size;
    CHECK(stanch_port_bytes(&stanch, handle(name), &bytes, &size) == STANCH_OK && size == wanted);
    return bytes;
}

// The status of a port that gives no bytes.
static StanchStatus why_no_bytes(uint32_t port) {
    uint8_t *bytes = (uint8_t *)memory;
    size_t size = 1;
    StanchStatus status = stanch_port_bytes(&stanch, port, &bytes, &size);
    CHECK(bytes == NULL && size == 0);
    return status;
}

static StanchStatus call(const char *entry, uint64_t now) {
    CHECK(stanch_call(&stanch, handle(entry), now) == STANCH_OK);
    return stanch_resume(&stanch, UINT64_MAX);
}

static int64_t add(int8_t step) {
    CHECK(stanch_call(&stanch, handle("add"), 0) == STANCH_OK);
    *bytes_of("step", 1) = step;
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_OK);
    CHECK(*bytes_of("total", 4) == (uint8_t)output(&stanch, "total"));
    return output(&stanch, "total");
}

static void start_app(void) {
    CHECK(stanch_verify_unsigned(&stanch, FILE(app), FILE(app_policy)) == STANCH_OK);
    CHECK(stanch_call(&stanch, handle("add"), 0) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_start(&stanch, memory, CELLS) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "calls", &two, 1) == STANCH_OK);
}

static void an_app_keeps_its_memory_until_a_run_does_not_finish(void) {
    StanchInfo info;
    start_app();
    CHECK(add(5) == 5 && add(-7) == -2);
    CHECK(call("add", 0) == STANCH_OK && output(&stanch, "total") == -2 && *bytes_of("calls", 4) == 5);
    CHECK(call("spare", 0) == STANCH_OK && output(&stanch, "total") == 0);

    CHECK(call("divide", 0) == STANCH_TRAPPED && code_is("division-by-zero"));
    CHECK(stanch_info(&stanch, &info) == STANCH_OK && wiped(info.cells));
    CHECK(why_no_bytes(handle("calls")) == STANCH_TRAPPED);
    CHECK(call("add", 0) == STANCH_MISSING_INPUT && !code_is("division-by-zero"));
    *bytes_of("calls", 4) = 9;
    CHECK(add(1) == 1 && *bytes_of("calls", 4) == 10);

    CHECK(stanch_call(&stanch, handle("add"), 0) == STANCH_OK && stanch_resume(&stanch, 1) == STANCH_PAUSED);
    CHECK(why_no_bytes(handle("calls")) == STANCH_OUT_OF_ORDER);
    CHECK(call("add", 0) == STANCH_MISSING_INPUT && *bytes_of("calls", 4) == 0 && add(3) == 3);

    CHECK(stanch_start(&stanch, memory, CELLS) == STANCH_OK && call("add", 0) == STANCH_MISSING_INPUT);
}

static void a_handle_serves_its_own_port_at_the_right_time(void) {
    uint32_t port;
    uint8_t *bytes;
    size_t size;
    start_app();
    CHECK(stanch_port(&stanch, "signed", &port) == STANCH_NO_SUCH_PORT);
    CHECK(stanch_port(&stanch, "nothing", &port) == STANCH_NO_SUCH_PORT);
    CHECK(stanch_port(&stanch, "step", NULL) == STANCH_BAD_POINTER);
    CHECK(stanch_port(&stanch, "step", (uint32_t *)memory) == STANCH_OVERLAP);
    CHECK(why_no_bytes(handle("unused")) == STANCH_UNUSED);
    CHECK(why_no_bytes(handle("total")) == STANCH_OUT_OF_ORDER);
    CHECK(why_no_bytes(UINT32_MAX) == STANCH_NO_SUCH_PORT && why_no_bytes(handle("step") ^ 1) == STANCH_NO_SUCH_PORT);
    CHECK(stanch_port_bytes(&stanch, handle("step"), NULL, &size) == STANCH_BAD_POINTER);
    CHECK(stanch_port_bytes(&stanch, handle("step"), (uint8_t **)memory, &size) == STANCH_OVERLAP);
    CHECK(stanch_port_bytes(&stanch, handle("step"), &bytes, (size_t *)memory) == STANCH_OVERLAP);

    CHECK(add(4) == 4 && why_no_bytes(handle("step")) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_call(&stanch, handle("step"), 0) == STANCH_NO_SUCH_PORT);
    CHECK(stanch_call(&stanch, UINT32_MAX, 0) == STANCH_NO_SUCH_PORT && output(&stanch, "total") == 4);
}

static void a_state_with_max_len_is_padded_or_cut(void) {
    int64_t values[4] = {1, 2, 3, 4};
    uint8_t bytes[6] = {9, 9, 9, 9, 9, 9};
    start_app();
    CHECK(stanch_set_input(&stanch, "calls", values, 4) == STANCH_OK && call("spare", 0) == STANCH_OK);
    CHECK(stanch_get_output(&stanch, "calls", values, 4) == STANCH_OK);
    CHECK(values[0] == 1 && values[1] == 2 && values[2] == 0 && values[3] == 0);
    CHECK(stanch_get_output_bytes(&stanch, "calls", bytes, 6) == STANCH_OK && bytes[2] == 2 && bytes[5] == 0);
    CHECK(stanch_get_output(&stanch, "calls", values, 1) == STANCH_WRONG_LENGTH);
    CHECK(stanch_get_output_bytes(&stanch, "calls", bytes, 5) == STANCH_WRONG_LENGTH);
    CHECK(stanch_get_output(&stanch, "total", values, 2) == STANCH_WRONG_LENGTH);
}

static void ports_are_listed_with_the_policys_levels(void) {
    StanchPortInfo port;
    start_app();
    CHECK(stanch_port_info(&stanch, 0, &port) == STANCH_OK && equal(port.name, "add"));
    CHECK(port.kind == STANCH_ENTRY && equal(port.level, "") && port.handle == handle("add"));
    CHECK(stanch_port_info(&stanch, 1, &port) == STANCH_OK && equal(port.name, "calls"));
    CHECK(port.kind == STANCH_STATE && port.element == STANCH_U16 && port.length == 2 && equal(port.level, "public"));
    CHECK(stanch_port_info(&stanch, 5, &port) == STANCH_OK && equal(port.name, "signed"));
    CHECK(port.kind == STANCH_GATE && port.length == 1 && equal(port.from, "wearer") && equal(port.level, "public"));
    CHECK(stanch_port_info(&stanch, 6, &port) == STANCH_OK && equal(port.name, "step"));
    CHECK(port.kind == STANCH_INPUT && port.element == STANCH_I8 && port.length == 1 && equal(port.level, "wearer"));
    CHECK(stanch_port_info(&stanch, 8, &port) == STANCH_OK && equal(port.name, "total"));
    CHECK(port.kind == STANCH_OUTPUT && equal(port.level, "wearer") && equal(port.from, ""));
    CHECK(stanch_port_info(&stanch, 9, &port) == STANCH_NO_SUCH_PORT);
    CHECK(stanch_port_info(&stanch, 0, (StanchPortInfo *)memory) == STANCH_OVERLAP);
}

static int32_t count_write(void *writes, const uint8_t *bytes, size_t size) {
    (void)bytes, (void)size;
    ++*(int *)writes;
    return 0;
}

static void a_ledger_follows_the_time_of_each_call(void) {
    uint8_t bytes[40];
    size_t size = sizeof bytes;
    int writes = 0;
    CHECK(stanch_ledger_init(FILE(app_budget), bytes, &size) == STANCH_OK);
    const StanchLedger ledger = {.bytes = bytes, .size = size, .store = count_write, .context = &writes};
    CHECK(stanch_verify_unsigned(&stanch, FILE(app), FILE(app_budget)) == STANCH_OK);
    CHECK(stanch_start_with_ledger(&stanch, memory, CELLS, &ledger) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "calls", &two, 1) == STANCH_OK && add(-1) == -1 && writes == 0);
    CHECK(call("tell", 100) == STANCH_OK && output(&stanch, "sign") == 1 && writes == 1);
    CHECK(call("tell", 160) == STANCH_OK && writes == 2);
    CHECK(stanch_ledger_refill(bytes, size, "signed") == STANCH_OK && call("tell", 161) == STANCH_OK);
    CHECK(call("tell", 220) == STANCH_TRAPPED && code_is("budget-spent"));
}

static void a_new_budget_gets_a_row_and_the_others_keep_their_counts(void) {
    uint8_t bytes[64];
    size_t size = sizeof bytes;
    uint32_t left;
    int writes = 0;
    CHECK(stanch_ledger_init(FILE(app_budget), bytes, &size) == STANCH_OK && size == 40);
    const StanchLedger ledger = {.bytes = bytes, .size = size, .store = count_write, .context = &writes};
    CHECK(stanch_verify_unsigned(&stanch, FILE(app), FILE(app_budget)) == STANCH_OK);
    CHECK(stanch_start_with_ledger(&stanch, memory, CELLS, &ledger) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "calls", &two, 1) == STANCH_OK && call("tell", 0) == STANCH_OK);
    CHECK(stanch_stop(&stanch) == STANCH_OK);

    CHECK(stanch_ledger_left(FILE(budget_policy), bytes, size, "peek", 0, &left) == STANCH_NO_SUCH_PORT);
    CHECK(stanch_ledger_extend(FILE(budget_policy), bytes, &size, 39) == STANCH_BAD_POINTER);
    CHECK(stanch_ledger_extend(FILE(app), bytes, &size, 64) == STANCH_BAD_POLICY);
    CHECK(stanch_ledger_extend(FILE(budget_policy), bytes, &size, 63) == STANCH_TOO_SMALL && size == 64);
    size = 16;
    CHECK(stanch_ledger_extend(FILE(budget_policy), bytes, &size, 64) == STANCH_BAD_LEDGER);
    size = 40;
    CHECK(stanch_ledger_extend(FILE(budget_policy), bytes, &size, 64) == STANCH_OK && size == 64);
    CHECK(stanch_ledger_extend(FILE(app_budget), bytes, &size, 64) == STANCH_OK && size == 64);
    CHECK(stanch_ledger_left(FILE(budget_policy), bytes, size, "peek", 0, &left) == STANCH_OK && left == 2);
    CHECK(stanch_ledger_left(FILE(app_budget), bytes, size, "signed", 0, &left) == STANCH_OK && left == 0);
}

static uint64_t tag_of_calls(const uint8_t *policy, size_t size) {
    uint64_t tag;
    CHECK(stanch_state_tag(policy, size, "calls", (uint8_t *)&tag) == STANCH_OK);
    return tag;
}

static void a_states_tag_changes_with_its_level(void) {
    uint8_t tag[8];
    CHECK(tag_of_calls(FILE(app_policy)) == tag_of_calls(FILE(app_budget)));
    CHECK(tag_of_calls(FILE(app_policy)) != tag_of_calls(FILE(app_raised)));
    CHECK(stanch_state_tag(FILE(app_policy), "total", tag) == STANCH_NO_SUCH_PORT);
    CHECK(stanch_state_tag(FILE(app), "calls", tag) == STANCH_BAD_POLICY);
    CHECK(stanch_state_tag(FILE(app_policy), "calls", NULL) == STANCH_BAD_POINTER);
}

static void every_status_has_its_own_text(void) {
    const int32_t count = sizeof statuses / sizeof *statuses;
    for (int32_t i = 0; i < count; i++) {
        const char *text = stanch_status_text(statuses[i]);
        CHECK(*text && !equal(text, stanch_status_text(INT32_MAX)));
        for (int32_t j = 0; j < i; j++) CHECK(!equal(text, stanch_status_text(statuses[j])));
    }
    CHECK(count > 20 && equal(stanch_status_text(STANCH_OVERLAP), "two buffers overlap"));
}

#ifdef THUMB
static uint16_t code[1024];

static StanchStatus translate(size_t room) { return stanch_translate(&stanch, code, &room); }

// An interpreter stops after one instruction. Translated code goes on, and this bundle is short.
static int runs_translated(void) {
    int slices = 1;
    prepare(&stanch, memory, &two);
    while (stanch_resume(&stanch, 1) == STANCH_PAUSED) slices++;
    CHECK(output(&stanch, "runs") == 3 && stanch_stop(&stanch) == STANCH_OK);
    return slices <= 4;
}

#ifdef __thumb2__
static void a_buffer_for_code_is_measured_first(void) {
    size_t needed = 0, size;
    verify();
    CHECK(stanch_translate(&stanch, NULL, &needed) == STANCH_TOO_SMALL && needed > 0 && needed < sizeof code);
    size = needed - 1;
    CHECK(stanch_translate(&stanch, code, &size) == STANCH_TOO_SMALL && size == needed && !runs_translated());
    size = sizeof code;
    CHECK(stanch_translate(&stanch, code, &size) == STANCH_OK && size == needed && runs_translated());
    verify();
    code[needed / 2] = 7;
    CHECK(translate(needed) == STANCH_OK && code[needed / 2] == 7 && runs_translated());
}

static void code_serves_its_own_bundle_and_is_kept_apart(void) {
    size_t size = sizeof code;
    verify();
    CHECK(stanch_translate(&stanch, NULL, &size) == STANCH_BAD_POINTER);
    CHECK(stanch_translate(&stanch, (uint16_t *)((uint8_t *)code + 1), &size) == STANCH_BAD_POINTER);
    CHECK(stanch_translate(&stanch, code, NULL) == STANCH_BAD_POINTER);
    CHECK(stanch_translate(&stanch, (uint16_t *)&stanch, &size) == STANCH_OVERLAP);
    prepare(&stanch, memory, &two);
    CHECK(translate(sizeof code) == STANCH_OUT_OF_ORDER && stanch_stop(&stanch) == STANCH_OK);
    CHECK(translate(sizeof code) == STANCH_OK);
    CHECK(translate(sizeof code) == STANCH_OVERLAP);
    CHECK(stanch_start(&stanch, (int64_t *)((uintptr_t)(code + 4) & ~(uintptr_t)7), CELLS) == STANCH_OVERLAP);
    prepare(&stanch, memory, &zero);
    CHECK(stanch_resume(&stanch, UINT64_MAX) == STANCH_TRAPPED && code_is("division-by-zero"));

    // The next verify call forgets it, so the buffer is free again.
    verify();
    for (size_t i = 0; i < sizeof code / sizeof *code; i++) code[i] = 0xdede;
    CHECK(!runs_translated());
    CHECK(stanch_verify(&stanch, bundle, sizeof bundle - 1, FILE(policy)) == STANCH_REFUSED);
    CHECK(translate(sizeof code) == STANCH_OUT_OF_ORDER);
}

static void translated_code_pays_the_ledger(void) {
    uint8_t bytes[40];
    size_t size = sizeof bytes;
    int writes = 0;
    CHECK(stanch_ledger_init(FILE(app_budget), bytes, &size) == STANCH_OK);
    const StanchLedger ledger = {.bytes = bytes, .size = size, .store = count_write, .context = &writes};
    CHECK(stanch_verify_unsigned(&stanch, FILE(app), FILE(app_budget)) == STANCH_OK);
    CHECK(translate(sizeof code) == STANCH_OK);
    CHECK(stanch_start_with_ledger(&stanch, memory, CELLS, &ledger) == STANCH_OK);
    CHECK(stanch_set_input(&stanch, "calls", &two, 1) == STANCH_OK && add(-1) == -1 && add(-2) == -3);
    CHECK(call("tell", 100) == STANCH_OK && output(&stanch, "sign") == 1 && writes == 1);
    CHECK(call("tell", 101) == STANCH_TRAPPED && code_is("budget-spent"));
}

static void translating(void) {
    a_buffer_for_code_is_measured_first();
    code_serves_its_own_bundle_and_is_kept_apart();
    translated_code_pays_the_ledger();
}
#else
static void translating(void) {
    verify();
    CHECK(translate(sizeof code) == STANCH_NOT_TRANSLATED && !runs_translated());
}
#endif
#endif

void test(void) {
    holds_no_bundle(&stanch, STANCH_OUT_OF_ORDER);
#ifdef THUMB
    translating();
#endif
    two_runs_take_turns_in_slices();
    a_refusal_replaces_the_earlier_bundle();
    only_the_policy_can_waive_a_signature();
    a_trap_gives_nothing_and_the_next_run_is_fresh();
    stopping_wipes_the_run_and_no_more();
    calls_come_in_order();
    names_and_lengths_are_the_policys();
    bad_pointers_are_reported();
    buffers_do_not_overlap();
    a_copy_is_of_no_use();
    text_is_cut_to_its_buffer();
    ports_have_types_and_packed_bytes();
    ports_hold_floats();
    the_device_may_check_signatures();
    a_budget_needs_a_ledger_and_runs_dry();
    a_block_hides_its_end_behind_one_deadline();
    an_app_keeps_its_memory_until_a_run_does_not_finish();
    a_handle_serves_its_own_port_at_the_right_time();
    a_state_with_max_len_is_padded_or_cut();
    ports_are_listed_with_the_policys_levels();
    a_ledger_follows_the_time_of_each_call();
    a_new_budget_gets_a_row_and_the_others_keep_their_counts();
    a_states_tag_changes_with_its_level();
    every_status_has_its_own_text();
}
