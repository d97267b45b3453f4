// Ordinary C. Nothing here knows of labels.
#include <stddef.h>
#include <stdint.h>

struct summary {
    int32_t count;
    int32_t total;
};

static void add(struct summary *summary, int16_t reading) {
    if (reading < 0) return;  // The sensor has failed.
    summary->count += 1;
    summary->total += reading;
}

// Gives the number of good readings, and puts their total in `total`.
int32_t summarise(const int16_t *readings, size_t length, int32_t total[1]) {
    struct summary summary = {0, 0};
    for (size_t i = 0; i < length; i++) add(&summary, readings[i]);
    total[0] = summary.total;
    return summary.count;
}
