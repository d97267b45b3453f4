#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    stanch_tests::fuzzing::bundle(bytes);
});
