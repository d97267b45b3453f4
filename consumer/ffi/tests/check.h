// What the C tests share. It needs no C library, so that they also run on bare metal.
// `write-files` makes files.h from the programs and the policy in this folder.

#include "files.h"
#include "stanch.h"

// Stops the test. host.c and board.c each have one.
_Noreturn void fail(int line);

#define CHECK(holds) ((holds) ? (void)0 : fail(__LINE__))
#define FILE(name) name, sizeof name

static inline int equal(const char *a, const char *b) {
    while (*a && *a == *b) a++, b++;
    return *a == *b;
}

static inline int has_code(const Stanch *stanch, const char *wanted) {
    char code[32];
    return stanch_code(stanch, code, sizeof code) == STANCH_OK && equal(code, wanted);
}
