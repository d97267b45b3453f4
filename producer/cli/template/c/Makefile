# This needs clang and lld. For a library that includes <string.h>, also install wasi-libc, and use
# `--target=wasm32-wasi -nostartfiles` in place of `--target=wasm32 -nostdlib`.
EXPORTS = summarise

# These let an import with a label take only the memory that it needs.
LAYOUT = -Wl,--stack-first -Wl,--export=__data_end -Wl,--export=__heap_base

# With -g, errors name the lines of C. With -mbulk-memory, a struct's fields keep their own labels
# when it is copied.
library.wasm: library.c allocator.c Makefile
	clang --target=wasm32 -nostdlib -O2 -g -mbulk-memory -Wl,--no-entry $(LAYOUT) \
	    $(EXPORTS:%=-Wl,--export=%) library.c allocator.c -o $@
