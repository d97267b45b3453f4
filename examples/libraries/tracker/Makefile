nmea.wasm: nmea.c
	clang --target=wasm32 -nostdlib -O2 -g -mbulk-memory -Wl,--no-entry -Wl,--export=parse $< -o $@
