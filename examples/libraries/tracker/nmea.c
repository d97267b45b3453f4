// Reads a GPS receiver's GGA sentence. The position is secret, and the rest is not.
//
// The receiver pads each field to a fixed width, so where a field lies says nothing about the
// position. Nothing here knows of labels: one struct holds both kinds of data.
#include <stddef.h>
#include <stdint.h>

struct fix {
    int32_t seconds;
    int32_t latitude; // in thousandths of a minute
    uint8_t satellites;
    uint8_t is_malformed;
    uint8_t quality;
    int32_t longitude;
};

typedef void reader(struct fix *fix, const uint8_t *text, int width);

static int32_t number(struct fix *fix, const uint8_t *text, int width) {
    int32_t value = 0;
    for (int i = 0; i < width; i++) {
        switch (text[i]) {
        case '.':
            continue;
        case ' ':
            return value;
        case '0' ... '9':
            value = 10 * value + text[i] - '0';
            break;
        default:
            fix->is_malformed = 1;
            return 0;
        }
    }
    return value;
}

static int32_t angle(struct fix *fix, const uint8_t *text, int width) {
    int32_t digits = number(fix, text, width - 2);
    int32_t minutes = digits / 100000 * 60000 + digits % 100000;
    switch (text[width - 1]) {
    case 'N':
    case 'E':
        return minutes;
    case 'S':
    case 'W':
        return -minutes;
    default:
        fix->is_malformed = 1;
        return 0;
    }
}

static void read_time(struct fix *fix, const uint8_t *text, int width) {
    int32_t digits = number(fix, text, width);
    fix->seconds = digits / 10000 * 3600 + digits / 100 % 100 * 60 + digits % 100;
}

static void read_latitude(struct fix *fix, const uint8_t *text, int width) {
    fix->latitude = angle(fix, text, width);
}

static void read_longitude(struct fix *fix, const uint8_t *text, int width) {
    fix->longitude = angle(fix, text, width);
}

static void read_quality(struct fix *fix, const uint8_t *text, int width) {
    fix->quality = (uint8_t)number(fix, text, width);
}

static void read_satellites(struct fix *fix, const uint8_t *text, int width) {
    fix->satellites = (uint8_t)number(fix, text, width);
}

struct field {
    reader *read;
    uint8_t part, start, width;
};

// The parts are "$GPGGA,123519,", "4807.038,N,01131.000,E" and "1,08".
static const struct field FIELDS[] = {
    {read_time, 0, 7, 6},    {read_latitude, 1, 0, 10},  {read_longitude, 1, 11, 11},
    {read_quality, 2, 0, 1}, {read_satellites, 2, 2, 2},
};

// Gives 1 if the sentence is well formed, which depends on all of it.
int parse(const uint8_t *head, const uint8_t *position, const uint8_t *tail, int32_t status[3],
          int32_t place[2]) {
    const uint8_t *parts[] = {head, position, tail};
    struct fix fix = {0};
    for (size_t i = 0; i < sizeof FIELDS / sizeof *FIELDS; i++) {
        const struct field *field = &FIELDS[i];
        field->read(&fix, parts[field->part] + field->start, field->width);
    }
    status[0] = fix.seconds;
    status[1] = fix.quality;
    status[2] = fix.satellites;
    place[0] = fix.latitude;
    place[1] = fix.longitude;
    return !fix.is_malformed;
}
