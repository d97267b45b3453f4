// Parses a document with cJSON, and gives a summary of its tree.
#include <string.h>

#include "cJSON.h"
#include "library.h"
#include "support.h"

struct Summary {
    int32_t items, letters, total;
};

static void add(struct Summary *summary, const cJSON *item) {
    for (; item != NULL; item = item->next) {
        summary->items++;
        if (cJSON_IsString(item)) summary->letters += strlen(item->valuestring);
        if (cJSON_IsNumber(item)) summary->total += item->valueint;
        add(summary, item->child);
    }
}

void init(void) {}

int32_t step(const void *input, int32_t length, void *output) {
    free_all();
    cJSON *document = cJSON_ParseWithLength(input, length);
    if (document == NULL) return -1;
    struct Summary summary = {0};
    add(&summary, document);
    cJSON_Delete(document);
    memcpy(output, &summary, sizeof summary);
    return sizeof summary;
}
