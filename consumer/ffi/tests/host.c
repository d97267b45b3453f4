// Runs a C test under an operating system.

#include <stdio.h>
#include <stdlib.h>

void test(void);

_Noreturn void fail(int line) {
    fprintf(stderr, "the check on line %d failed\n", line);
    exit(1);
}

int main(void) {
    test();
    return 0;
}
