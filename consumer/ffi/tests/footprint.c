// The calls that a firmware makes, for their size in flash. It is linked and never run.

#include "stanch.h"

#ifndef VERIFY
#define VERIFY stanch_verify
#endif

#ifdef SLOT
static StanchSlot slot;

void reset(const StanchSlotConfig *config, const uint8_t *update, size_t size, int64_t *values) {
    uint32_t entry;
    stanch_slot_open(&slot, config, values, size);
    stanch_port(&slot.stanch, "entry", &entry);
    stanch_call(&slot.stanch, entry, size);
    stanch_set_input(&slot.stanch, "input", values, size);
    stanch_resume(&slot.stanch, size);
    stanch_get_output(&slot.stanch, "output", values, size);
    stanch_slot_save(&slot);
    stanch_slot_update(&slot, update, size, NULL);
    stanch_code(&slot.stanch, (char *)values, size);
}
#else
static Stanch stanch;

void reset(const uint8_t *bundle, const uint8_t *policy, size_t size, int64_t *values) {
    VERIFY(&stanch, bundle, size, policy, size);
#ifdef THUMB
    stanch_translate(&stanch, (uint16_t *)values, &size);
#endif
#ifndef VERIFY_ONLY
    stanch_start(&stanch, values, size);
    stanch_set_input(&stanch, "input", values, size);
    stanch_resume(&stanch, size);
    stanch_get_output(&stanch, "output", values, size);
    stanch_stop(&stanch);
#endif
#ifdef EXPLAIN
    stanch_explain(&stanch, (char *)values, size);
#endif
    (void)values;
}
#endif
