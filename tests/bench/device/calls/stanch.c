// Counts whole calls through the C library. The inbox holds the name to print, a policy and a bundle.
// The bundle's ports tell which app it is, and whether it has entries.

#include "stanch.h"

#include "calls.h"

#define OK(call) require((call) == STANCH_OK ? NULL : #call)

static Stanch stanch;
static int64_t memory[8192];

static uint32_t handle(const char *name) {
    uint32_t port;
    OK(stanch_port(&stanch, name, &port));
    return port;
}

static uint8_t *bytes_of(uint32_t port, size_t wanted) {
    uint8_t *bytes;
    size_t size;
    OK(stanch_port_bytes(&stanch, port, &bytes, &size));
    require(size == wanted ? NULL : "a port has another size");
    return bytes;
}

static uint32_t entry, input, output;

static uint32_t tick_by_handle(uint32_t reading) {
    uint32_t total;
    OK(stanch_call(&stanch, entry, 0));
    memcpy(bytes_of(input, sizeof reading), &reading, sizeof reading);
    OK(stanch_resume(&stanch, UINT64_MAX));
    memcpy(&total, bytes_of(output, sizeof total), sizeof total);
    return total;
}

static void samples_by_handle(const int16_t *samples) {
    OK(stanch_call(&stanch, entry, 0));
    memcpy(bytes_of(input, sizeof *recording), samples, sizeof *recording);
    OK(stanch_resume(&stanch, UINT64_MAX));
}

static uint32_t get(const char *name) {
    int64_t value;
    OK(stanch_get_output(&stanch, name, &value, 1));
    return value;
}

static void set(const char *name, int64_t value) { OK(stanch_set_input(&stanch, name, &value, 1)); }

static uint32_t minute_by_handle(void) {
    OK(stanch_call(&stanch, handle("on_minute"), 0));
    OK(stanch_resume(&stanch, UINT64_MAX));
    return get("screen");
}

static void start(void) { OK(stanch_start(&stanch, memory, sizeof memory / sizeof *memory)); }

static uint32_t tick_by_name(uint32_t reading) {
    static uint32_t total;
    start();
    set("reading", reading);
    set("total", total);
    OK(stanch_resume(&stanch, UINT64_MAX));
    return total = get("total");
}

// A run of steps-main.stn, which is given all its states and gives them back.
static void event_by_name(int64_t event, const int16_t *samples) {
    static int64_t threshold, filter[2], above, steps;
    start();
    set("event", event);
    set("setting", THRESHOLD);
    OK(stanch_set_input_bytes(&stanch, "samples", (const uint8_t *)samples, sizeof *recording));
    set("threshold", threshold);
    OK(stanch_set_input(&stanch, "filter", filter, 2));
    set("above", above);
    set("steps", steps);
    OK(stanch_resume(&stanch, UINT64_MAX));
    threshold = get("threshold");
    OK(stanch_get_output(&stanch, "filter", filter, 2));
    above = get("above");
    steps = get("steps");
}

static void samples_by_name(const int16_t *samples) { event_by_name(1, samples); }

static uint32_t minute_by_name(void) {
    event_by_name(2, recording[0]);
    return get("screen");
}

static int32_t store(void *context, const uint8_t *bytes, size_t size) {
    require("no call here uses a gate");
    return 1;
}

// Each file follows its length.
static const uint8_t *next_file(size_t *size) {
    static const uint8_t *rest = (const uint8_t *)0x40000;
    memcpy(size, rest, 4);
    rest += 4 + *size;
    return rest - *size;
}

static int has(const char *name) {
    uint32_t port;
    return stanch_port(&stanch, name, &port) == STANCH_OK;
}

static void measure(void) {
    static char who[32];
    static uint8_t ledger[64];
    size_t size, policy_size, ledger_size = sizeof ledger;
    const uint8_t *file = next_file(&size), *policy = next_file(&policy_size);
    memcpy(who, file, size);
    file = next_file(&size);
    OK(stanch_verify_unsigned(&stanch, file, size, policy, policy_size));
#if TRANSLATES
    static uint16_t code[24 * 1024];
    size = sizeof code;
    OK(stanch_translate(&stanch, code, &size));
#endif

    if (has("event")) {
        event_by_name(0, recording[0]);
        count_steps(who, samples_by_name, minute_by_name);
    } else if (has("on_samples")) {
        start();
        OK(stanch_call(&stanch, handle("configure"), 0));
        set("setting", THRESHOLD);
        set("steps", 0);
        OK(stanch_resume(&stanch, UINT64_MAX));
        entry = handle("on_samples"), input = handle("samples");
        count_steps(who, samples_by_handle, minute_by_handle);
    } else if (has("tick")) {
        if (stanch_start(&stanch, memory, sizeof memory / sizeof *memory) == STANCH_NEEDS_LEDGER) {
            OK(stanch_ledger_init(policy, policy_size, ledger, &ledger_size));
            StanchLedger lent = {.bytes = ledger, .size = ledger_size, .store = store};
            OK(stanch_start_with_ledger(&stanch, memory, sizeof memory / sizeof *memory, &lent));
        }
        StanchPortInfo port;
        for (uint32_t index = 0; stanch_port_info(&stanch, index, &port) == STANCH_OK; index++) {
            if (port.kind == STANCH_STATE) set(port.name, 0);
        }
        entry = handle("tick"), input = handle("reading"), output = handle("total");
        count_ticks(who, tick_by_handle);
    } else {
        count_ticks(who, tick_by_name);
    }
}
