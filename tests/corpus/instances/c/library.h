// What each wrapper exports. The test calls `init` once, and then `step` many times.
#include <stdint.h>

// The most bytes that `step` reads, and the most that it writes.
#define CAPACITY 512

void init(void);

// Takes `length` elements, and gives the number that it wrote, or a negative one for bad input.
int32_t step(const void *input, int32_t length, void *output);
