// Parses a document, adds a running total of its "values", and prints it.
#include <string.h>

#include "cJSON.h"
#include "library.h"

static double total;

void init(void) { total = 0.5; }

int32_t step(const void *input, int32_t length, void *output) {
    cJSON *document = cJSON_ParseWithLength(input, length);
    if (document == NULL) return -1;
    const cJSON *value;
    cJSON_ArrayForEach(value, cJSON_GetObjectItemCaseSensitive(document, "values")) {
        if (cJSON_IsNumber(value)) total += value->valuedouble;
    }
    cJSON_AddNumberToObject(document, "total", total);
    char *text = cJSON_PrintUnformatted(document);
    cJSON_Delete(document);
    if (text == NULL) return -2;
    size_t size = strlen(text);
    if (size <= CAPACITY) memcpy(output, text, size);
    cJSON_free(text);
    return size;
}
