// The firmware of ../wearable. It keeps the vendor's app in a slot, calls it each second, each minute and
// each day, and installs the updates that arrive.

#include "board.h"

static const StanchSlotConfig config = {
    .flash = &board_flash, .name = "steps", .owner = board_owner, .start = 0, .size = 28 << 10, .bank_size = 8 << 10,
};
static StanchSlot slot;
static Stanch *const app = &slot.stanch;
static int64_t ram[1024];

// Gives false if there is no app, or if it traps. It returns only after the run's deadline.
static bool call(const char *name, const Second *second) {
    uint32_t entry;
    uint64_t deadline;
    board_wait_for_tick();
    if (stanch_port(app, name, &entry) != STANCH_OK || stanch_call(app, entry, second->now) != STANCH_OK) return false;
    stanch_set_input(app, "threshold", &(int64_t){70}, 1);
    stanch_set_input(app, "samples", second->samples, 25);
    StanchStatus status = stanch_resume(app, UINT64_MAX);
    if (stanch_deadline(app, OWN_WORK, UNIT, SAVE, &deadline) == STANCH_OK) board_sleep_until(deadline);
    return status == STANCH_OK;
}

// After a failure of the flash, it returns, and a real board would boot again.
int main(void) {
    StanchStatus status = stanch_slot_open(&slot, &config, ram, 1024);
    if (status != STANCH_OK && status != STANCH_NO_APP) return 1;
    for (Second second; board_next_second(&second);) {
        int64_t screen[2], upload;
        bool is_minute = second.now % 60 == 0, is_day = second.now % 86400 == 0;
        call("configure", &second);
        call("on_samples", &second);
        if (is_minute && call("on_minute", &second) && stanch_get_output(app, "screen", screen, 2) == STANCH_OK) board_show(screen);
        if (is_day && call("on_day", &second) && stanch_get_output(app, "upload", &upload, 1) == STANCH_OK) board_send(upload);
        // At fixed times, so that no secret decides when.
        if (is_minute && stanch_slot_save(&slot) == STANCH_FLASH_FAILED) return 1;

        Update update;
        if (!board_receive(&update)) continue;
        char code[32] = "";
        status = stanch_slot_update(&slot, update.bytes, update.size, NULL);
        stanch_code(app, code, sizeof code);
        board_reply(status == STANCH_OK ? "installed" : code);
        if (status != STANCH_OK && status != STANCH_REFUSED) return 1;
    }
}
