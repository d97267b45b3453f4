// Runs a wrapper natively. Each call is a length and a whole buffer, on standard input and on standard output.
#include <stdio.h>

#include "library.h"

int main(void) {
    static struct {
        int32_t length;
        uint8_t bytes[CAPACITY];
    } input, output;
    init();
    while (fread(&input, sizeof input, 1, stdin) == 1) {
        output.length = step(input.bytes, input.length, output.bytes);
        fwrite(&output, sizeof output, 1, stdout);
    }
    return 0;
}
