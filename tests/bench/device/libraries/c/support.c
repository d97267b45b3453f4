// An allocator and `strtod`, which stand in for those of newlib and of wasi-libc. Theirs differ so much
// that the counts would compare two C libraries. HEAP is the heap's size in bytes.
#include "support.h"

#include <stdbool.h>
#include <stdlib.h>

static _Alignas(8) char heap[HEAP];
static size_t used;

void free_all(void) { used = 0; }

void *malloc(size_t size) {
    size = (size + 7) & ~7;
    if (size > HEAP - used) return NULL;
    used += size;
    return heap + used - size;
}

void free(void *block) { (void)block; }

// Only cJSON's printer would call it.
void *realloc(void *block, size_t size) {
    (void)block, (void)size;
    return NULL;
}

// Reads up to nine digits, with a sign and a point.
double strtod(const char *text, char **end) {
    bool is_negative = *text == '-', is_past_point = false;
    int digits = 0, scale = 1;
    for (text += is_negative; (*text >= '0' && *text <= '9') || *text == '.'; text++) {
        if (*text == '.') {
            is_past_point = true;
            continue;
        }
        digits = digits * 10 + (*text - '0');
        if (is_past_point) scale *= 10;
    }
    *end = (char *)text;
    double whole = is_negative ? -digits : digits;
    return scale == 1 ? whole : whole / scale;
}
