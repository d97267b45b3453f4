
// Added to the template's library, to use each function of its allocator.
void *malloc(size_t size);
void *calloc(size_t count, size_t size);
void *realloc(void *old, size_t size);
void free(void *memory);

int32_t churn(int32_t rounds) {
    int32_t *kept = NULL, sum = 0;
    for (int32_t round = 0; round < rounds; round++) {
        volatile int32_t *zeroed = calloc(1 + round % 9, sizeof *zeroed);
        volatile int32_t *scratch = malloc(24);
        sum += zeroed[round % 9];
        zeroed[round % 9] = scratch[5] = -1;
        if (round < 100) {
            kept = realloc(kept, (round + 1) * sizeof *kept);
            kept[round] = round;
        }
        free((void *)zeroed);
        free((void *)scratch);
    }
    for (int32_t i = 0; i < 100; i++) sum += kept[i];
    free(kept);
    return sum;
}
