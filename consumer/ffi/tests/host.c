// Runs api.c under an operating system.

#include <stdio.h>
#include <stdlib.h>

void test(void);

_Noreturn void fail(int line) {
    fprintf(stderr, "api.c:%d: the check failed\n", line);
    exit(1);
}

int main(void) {
    test();
    return 0;
}
