// The slot's functions, used well and used badly. tests/suites/slot tests the slot itself.

#include "check.h"

enum { WORD = 8, SECTOR = 2048, START = SECTOR, SIZE = 5 * SECTOR, CELLS = 256 };

static struct Chip {
    uint8_t bytes[START + SIZE + SECTOR];
    // The writes and erases that have been asked for, and the first that fails.
    int steps, failing_step;
    int is_unreadable;
} chip;

static uint8_t *reach(struct Chip *chip, uint32_t offset, size_t size) {
    CHECK(offset >= START && offset + size <= START + SIZE && offset % WORD == 0 && size % WORD == 0);
    return chip->bytes + offset;
}

static int has_failed(struct Chip *chip) { return ++chip->steps >= chip->failing_step && chip->failing_step; }

static int32_t chip_read(void *context, uint32_t offset, uint8_t *bytes, size_t size) {
    const uint8_t *from = reach(context, offset, size);
    while (size--) bytes[size] = from[size];
    return chip.is_unreadable;
}

static int32_t chip_write(void *context, uint32_t offset, const uint8_t *bytes, size_t size) {
    uint8_t *to = reach(context, offset, size);
    CHECK(offset % 64 + size <= 64 && (uintptr_t)bytes % 8 == 0);
    if (has_failed(context)) return 1;
    while (size--) to[size] &= bytes[size];
    return 0;
}

static int32_t chip_erase(void *context, uint32_t offset) {
    uint8_t *to = reach(context, offset, SECTOR);
    CHECK(offset % SECTOR == 0);
    if (has_failed(context)) return 1;
    for (size_t i = 0; i < SECTOR; i++) to[i] = 0xff;
    return 0;
}

static StanchFlash flash;
static StanchSlotConfig config;
static StanchSlot slot;
static Stanch *const stanch = &slot.stanch;
static int64_t ram[CELLS];

static StanchStatus open(void) { return stanch_slot_open(&slot, &config, ram, CELLS); }

static int code_is(const char *wanted) { return has_code(stanch, wanted); }

static void configure(void) {
    flash = (StanchFlash){chip_read, chip_write, chip_erase, &chip, 0, WORD, SECTOR};
    config = (StanchSlotConfig){&flash, "steps", slot_owner, START, SIZE, SECTOR, 0, NULL};
    chip.failing_step = chip.is_unreadable = 0;
}

static void empty(void) {
    configure();
    open();
    CHECK(stanch_slot_erase(&slot) == STANCH_OK && code_is("no-policy"));
}

static void install(void) {
    empty();
    CHECK(stanch_slot_update(&slot, FILE(slot_first), NULL) == STANCH_OK);
}

static StanchStatus begin(const char *name, uint64_t now) {
    uint32_t entry;
    CHECK(stanch_port(stanch, name, &entry) == STANCH_OK);
    return stanch_call(stanch, entry, now);
}

static StanchStatus call(const char *name, uint64_t now) {
    CHECK(begin(name, now) == STANCH_OK);
    return stanch_resume(stanch, UINT64_MAX);
}

// Adds one to the state, and gives the sum.
static int64_t count(void) {
    int64_t calls[2];
    CHECK(call("add", 0) == STANCH_OK && stanch_get_output(stanch, "calls", calls, 2) == STANCH_OK);
    return calls[0];
}

static uint32_t left(const char *gate, uint64_t now) {
    uint32_t uses;
    CHECK(stanch_slot_left(&slot, gate, now, &uses) == STANCH_OK);
    return uses;
}

static void an_empty_slot_takes_a_policy_and_then_a_bundle(void) {
    uint32_t entry;
    StanchSlotInfo info;
    configure();
    CHECK(open() == STANCH_NO_APP && code_is("no-policy") && chip.steps == 0);
    CHECK(stanch_port(stanch, "add", &entry) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_slot_start(&slot, 0) == STANCH_NO_APP && stanch_slot_save(&slot) == STANCH_NO_APP);
    CHECK(stanch_slot_update(&slot, FILE(slot_policy), NULL) == STANCH_OK && code_is("no-bundle"));
    CHECK(stanch_slot_update(&slot, FILE(slot_app2), NULL) == STANCH_OK && count() == 1);
    CHECK(stanch_slot_info(&slot, &info) == STANCH_OK && info.policy_version == 3 && info.highest_release == 2);
    CHECK(info.writes_per_erase > 3);
    CHECK(stanch_slot_remove_bundle(&slot) == STANCH_OK && open() == STANCH_NO_APP && code_is("no-bundle"));
    CHECK(stanch_slot_update(&slot, FILE(slot_app1), NULL) == STANCH_REFUSED && code_is("older-release"));
    CHECK(stanch_slot_update(&slot, FILE(slot_app2), NULL) == STANCH_OK && count() == 2);
}

static void a_state_outlasts_a_trap_and_once_saved_a_boot(void) {
    install();
    CHECK(count() == 1 && stanch_slot_save(&slot) == STANCH_OK && count() == 2);
    CHECK(call("divide", 0) == STANCH_TRAPPED && code_is("division-by-zero") && count() == 3);
    CHECK(open() == STANCH_OK && count() == 2);
}

static void the_ledger_is_stored_and_refilled(void) {
    uint32_t uses;
    uint64_t deadline;
    install();
    CHECK(left("signed", 100) == 1 && call("tell", 100) == STANCH_OK);
    CHECK(stanch_deadline(stanch, 5, 0, 100, &deadline) == STANCH_OK && deadline == 205);
    CHECK(open() == STANCH_OK && left("signed", 159) == 0 && left("signed", 160) == 1);
    CHECK(call("tell", 101) == STANCH_TRAPPED && code_is("budget-spent"));
    CHECK(stanch_slot_left(&slot, "step", 0, &uses) == STANCH_NO_SUCH_PORT);
    CHECK(stanch_slot_refill(&slot, "step") == STANCH_NO_SUCH_PORT);
    CHECK(begin("add", 0) == STANCH_OK && stanch_resume(stanch, 1) == STANCH_PAUSED);
    CHECK(stanch_slot_refill(&slot, "signed") == STANCH_OUT_OF_ORDER);
    CHECK(stanch_resume(stanch, UINT64_MAX) == STANCH_OK && stanch_slot_refill(&slot, "signed") == STANCH_OK);
    CHECK(open() == STANCH_OK && left("signed", 101) == 1);
}

static void a_refusal_has_its_cause_and_leaves_even_a_paused_run(void) {
    char text[80];
    install();
    int steps = chip.steps;
    CHECK(begin("divide", 0) == STANCH_OK && stanch_resume(stanch, 1) == STANCH_PAUSED);
    CHECK(stanch_slot_update(&slot, FILE(app_policy), NULL) == STANCH_REFUSED && code_is("unsigned-policy"));
    CHECK(stanch_slot_update(&slot, FILE(slot_elsewhere), NULL) == STANCH_REFUSED && code_is("wrong-slot"));
    CHECK(stanch_explain(stanch, text, sizeof text) == STANCH_OK);
    CHECK(equal(text, "the policy is for the slot \"sleep\", and this is \"steps\"") && chip.steps == steps);
    CHECK(stanch_slot_update(&slot, (uint8_t *)text, 8, NULL) == STANCH_REFUSED && code_is("not-an-update"));
    CHECK(stanch_explain(stanch, text, sizeof text) == STANCH_OVERLAP);
    CHECK(stanch_resume(stanch, UINT64_MAX) == STANCH_TRAPPED && code_is("division-by-zero"));
    CHECK(stanch_slot_update(&slot, FILE(app), NULL) == STANCH_REFUSED && code_is("unsigned"));
    CHECK(count() == 1 && stanch_code(stanch, text, sizeof text) == STANCH_OUT_OF_ORDER);
}

static void an_update_tells_of_the_states_that_it_erases(void) {
    uint32_t erased = 9;
    install();
    CHECK(count() == 1 && stanch_slot_update(&slot, FILE(slot_app2), &erased) == STANCH_OK && erased == 0);
    CHECK(count() == 2 && stanch_slot_update(&slot, FILE(slot_reordered), &erased) == STANCH_OK && erased == 1);
    CHECK(count() == 1 && stanch_slot_update(&slot, FILE(slot_policy), &erased) == STANCH_REFUSED && erased == 0);
    CHECK(code_is("older-policy"));
}

static void a_program_with_main_is_started_for_each_run(void) {
    const int64_t key = 2;
    int64_t bits;
    empty();
    CHECK(stanch_slot_update(&slot, FILE(slot_main), NULL) == STANCH_OK);
    CHECK(stanch_set_input(stanch, "key", &key, 1) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_resume(stanch, UINT64_MAX) == STANCH_OUT_OF_ORDER);
    for (uint32_t uses = 2; uses > 0; uses--) {
        CHECK(left("peek", 7) == uses && stanch_slot_start(&slot, 7) == STANCH_OK);
        CHECK(stanch_resume(stanch, UINT64_MAX) == STANCH_MISSING_INPUT);
        CHECK(stanch_set_input(stanch, "key", &key, 1) == STANCH_OK && stanch_resume(stanch, UINT64_MAX) == STANCH_OK);
        CHECK(stanch_get_output(stanch, "bits", &bits, 1) == STANCH_OK && bits == 2);
    }
    CHECK(left("peek", 66) == 0 && left("peek", 67) == 2);
}

static void a_failing_flash_is_reported(void) {
    install();
    chip.failing_step = chip.steps + 1;
    char text[32] = "junk";
    CHECK(stanch_slot_update(&slot, (uint8_t *)text, 4, NULL) == STANCH_REFUSED);
    CHECK(count() == 1 && stanch_slot_save(&slot) == STANCH_FLASH_FAILED && code_is("flash-failed"));
    // This refusal quotes no update, so the last one's buffer may take its sentence.
    CHECK(stanch_explain(stanch, text, sizeof text) == STANCH_OK && equal(text, "the flash has failed"));
    CHECK(stanch_slot_update(&slot, FILE(slot_app2), NULL) == STANCH_FLASH_FAILED && count() == 2);
    CHECK(call("tell", 0) == STANCH_TRAPPED && code_is("ledger-not-stored"));
    CHECK(stanch_slot_erase(&slot) == STANCH_FLASH_FAILED && code_is("flash-failed"));
    chip.is_unreadable = 1;
    CHECK(open() == STANCH_FLASH_FAILED && code_is("flash-failed") && stanch_slot_save(&slot) == STANCH_OUT_OF_ORDER);
    configure();
    CHECK(open() == STANCH_OK && count() == 1);
}

static void a_slot_that_does_not_open_can_only_be_erased(void) {
    StanchSlotInfo info;
    install();
    flash.write_size = 3;
    CHECK(open() == STANCH_BAD_SLOT && code_is("bad-config") && stanch_slot_erase(&slot) == STANCH_BAD_SLOT);
    configure();
    config.name = "sleep";
    CHECK(open() == STANCH_BAD_SLOT && code_is("other-slot"));
    CHECK(stanch_slot_update(&slot, FILE(slot_elsewhere), NULL) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_slot_start(&slot, 0) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_slot_info(&slot, &info) == STANCH_OUT_OF_ORDER && stanch_slot_erase(&slot) == STANCH_OK);
    CHECK(stanch_slot_update(&slot, FILE(slot_elsewhere), NULL) == STANCH_OK);
}

static void mapped_flash_needs_less_ram(void) {
    size_t cells = 0;
    install();
    config.mapped = chip.bytes + START;
    while (stanch_slot_open(&slot, &config, ram, ++cells) != STANCH_OK) CHECK(code_is("ram-too-small"));
    CHECK(count() == 1 && stanch_slot_update(&slot, FILE(slot_app2), NULL) == STANCH_OK && count() == 2);
    CHECK(stanch_slot_update(&slot, chip.bytes + START + SIZE - 1, 2, NULL) == STANCH_OVERLAP);
    CHECK(stanch_slot_update(&slot, chip.bytes + START + SIZE, 2, NULL) == STANCH_REFUSED);
    config.mapped = NULL;
    CHECK(stanch_slot_open(&slot, &config, ram, cells) == STANCH_NO_APP && code_is("ram-too-small"));
}

static void only_the_slot_starts_and_stops_its_app(void) {
    static int64_t memory[64];
    const StanchLedger ledger = {0};
    install();
    CHECK(stanch_start(stanch, memory, 64) == STANCH_OUT_OF_ORDER && stanch_stop(stanch) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_start_with_ledger(stanch, memory, 64, &ledger) == STANCH_OUT_OF_ORDER && count() == 1);

    CHECK(stanch_slot_close(&slot) == STANCH_OK && stanch_resume(stanch, 1) == STANCH_OUT_OF_ORDER);
    for (size_t cell = 0; cell < CELLS; cell++) CHECK(ram[cell] == 0);
    CHECK(stanch_slot_close(&slot) == STANCH_OUT_OF_ORDER && stanch_slot_erase(&slot) == STANCH_OUT_OF_ORDER);

    CHECK(open() == STANCH_OK && stanch_verify_unsigned(stanch, FILE(app), FILE(app_policy)) == STANCH_OK);
    CHECK(stanch_slot_save(&slot) == STANCH_OUT_OF_ORDER && stanch_start(stanch, memory, 64) == STANCH_OK);
}

static void bad_pointers_are_reported(void) {
    install();
    CHECK(stanch_slot_update(&slot, NULL, 1, NULL) == STANCH_BAD_POINTER);
    CHECK(stanch_slot_update(&slot, (uint8_t *)ram, 1, NULL) == STANCH_OVERLAP);
    CHECK(stanch_slot_update(&slot, (uint8_t *)(&slot + 1) - 1, 1, NULL) == STANCH_OVERLAP);
    CHECK(stanch_slot_update(&slot, FILE(slot_app2), (uint32_t *)ram) == STANCH_OVERLAP);
    CHECK(stanch_slot_left(&slot, "signed", 0, NULL) == STANCH_BAD_POINTER);
    CHECK(stanch_slot_refill(&slot, NULL) == STANCH_BAD_POINTER && stanch_slot_save(NULL) == STANCH_BAD_POINTER);
    CHECK(stanch_slot_info(&slot, (StanchSlotInfo *)ram) == STANCH_OVERLAP && count() == 1);

    // A failed opening forgets the slot before it.
    CHECK(stanch_slot_open(&slot, NULL, ram, CELLS) == STANCH_BAD_POINTER && stanch_slot_save(&slot) == STANCH_OUT_OF_ORDER);
    CHECK(stanch_slot_open(&slot, &config, NULL, CELLS) == STANCH_BAD_POINTER);
    CHECK(stanch_slot_open(&slot, &config, (int64_t *)&slot, 1) == STANCH_OVERLAP);
    flash.erase = NULL;
    CHECK(open() == STANCH_BAD_POINTER);
    configure();
    config.owner = NULL;
    CHECK(open() == STANCH_BAD_POINTER);
    configure();
    config.name = "";
    CHECK(open() == STANCH_WRONG_LENGTH);
    configure();
    config.mapped = (uint8_t *)ram;
    CHECK(open() == STANCH_OVERLAP);
}

#if defined(THUMB) && defined(__thumb2__)
// An interpreter stops after one instruction. Translated code goes on, and this entry is short.
static int runs_translated(void) {
    int slices = 1;
    CHECK(begin("add", 0) == STANCH_OK);
    while (stanch_resume(stanch, 1) == STANCH_PAUSED) slices++;
    return slices <= 4;
}

static void an_update_forgets_the_translation(void) {
    static uint16_t code[1024];
    size_t size = sizeof code;
    install();
    CHECK(!runs_translated() && stanch_translate(stanch, code, &size) == STANCH_OK && runs_translated());
    CHECK(count() == 3 && stanch_slot_update(&slot, FILE(slot_app2), NULL) == STANCH_OK && !runs_translated());
    CHECK(stanch_translate(stanch, code, &size) == STANCH_OK && runs_translated());
}
#endif

void test(void) {
    CHECK(stanch_slot_save(&slot) == STANCH_OUT_OF_ORDER);
    an_empty_slot_takes_a_policy_and_then_a_bundle();
    a_state_outlasts_a_trap_and_once_saved_a_boot();
    the_ledger_is_stored_and_refilled();
    a_refusal_has_its_cause_and_leaves_even_a_paused_run();
    an_update_tells_of_the_states_that_it_erases();
    a_program_with_main_is_started_for_each_run();
    a_failing_flash_is_reported();
    a_slot_that_does_not_open_can_only_be_erased();
    mapped_flash_needs_less_ram();
    only_the_slot_starts_and_stops_its_app();
    bad_pointers_are_reported();
#if defined(THUMB) && defined(__thumb2__)
    an_update_forgets_the_translation();
#endif
}
