// Decodes a report with messages inside it, and writes out its fields.
#include <string.h>

#include "library.h"
#include "pb_decode.h"
#include "report.pb.h"

void init(void) {}

static uint8_t *put(uint8_t *end, const void *field, size_t size) {
    memcpy(end, field, size);
    return end + size;
}

int32_t step(const void *input, int32_t length, void *output) {
    Report report = Report_init_zero;
    pb_istream_t stream = pb_istream_from_buffer(input, length);
    if (!pb_decode(&stream, Report_fields, &report)) return -1;
    uint8_t *end = put(output, &report.time, sizeof report.time);
    end = put(end, report.name, strlen(report.name));
    end = put(end, report.readings, report.readings_count * sizeof report.readings[0]);
    end = put(end, report.flags, report.flags_count * sizeof report.flags[0]);
    return end - (uint8_t *)output;
}
