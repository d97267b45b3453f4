# steps.wasm is kept beside its source, so that the example runs without clang.
steps.wasm: steps.c Makefile
	clang --target=wasm32 -nostdlib -O2 -g -fdebug-compilation-dir=. -Wl,--no-entry \
	    -Wl,--export=configure,--export=feed,--export=cadence,--export=__data_end $< -o $@
