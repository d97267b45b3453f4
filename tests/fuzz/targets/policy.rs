#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| _ = stanch_tests::fuzzing::policy(bytes));
