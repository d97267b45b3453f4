// A small `malloc`, for a library that needs one. It is left out of one that does not.
//
// Blocks come in powers of two, and each size has a list of those that were freed. The heap is as large
// as the import says, as in `import "library.wasm": secret, heap 4096 { .. }`. Using more than that traps.
#include <stddef.h>
#include <stdint.h>

struct block {
    // While it is free, the next of its size.
    struct block *next;
    // Its size, with this header, is 2 to this power.
    uint32_t order;
};

enum { LEAST_ORDER = 4, ORDERS = 31 };

// The linker puts this after the data and the stack.
extern unsigned char __heap_base;

static struct block *freed[ORDERS];
static size_t used;

static size_t room(uint32_t order) { return ((size_t)1 << order) - sizeof(struct block); }

static void *take(size_t size) {
    uint32_t order = LEAST_ORDER;
    while (room(order) < size) {
        if (++order == ORDERS) return NULL;
    }
    struct block *block = freed[order];
    if (block) {
        freed[order] = block->next;
    } else {
        block = (struct block *)(&__heap_base + used);
        used += (size_t)1 << order;
    }
    block->order = order;
    return block + 1;
}

void *malloc(size_t size) { return take(size); }

void free(void *memory) {
    if (!memory) return;
    struct block *block = (struct block *)memory - 1;
    block->next = freed[block->order];
    freed[block->order] = block;
}

void *calloc(size_t count, size_t size) {
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes)) return NULL;
    void *memory = take(bytes);
    return memory ? __builtin_memset(memory, 0, bytes) : NULL;
}

void *realloc(void *old, size_t size) {
    if (!old) return take(size);
    size_t old_size = room(((struct block *)old - 1)->order);
    if (size <= old_size) return old;
    void *memory = take(size);
    if (memory) {
        __builtin_memcpy(memory, old, old_size);
        free(old);
    }
    return memory;
}
