//! Compresses a text, and writes the result followed by what that expands to.

#![no_std]

use instances::{Bytes, CAPACITY};
use miniz_oxide::deflate::compress_to_vec;
use miniz_oxide::inflate::decompress_to_vec_with_limit;

#[unsafe(no_mangle)]
extern "C" fn init() {}

#[unsafe(no_mangle)]
extern "C" fn step(input: &Bytes, length: i32, output: &mut Bytes) -> i32 {
    let mut both = compress_to_vec(&input[..length as usize], 6);
    let Ok(expanded) = decompress_to_vec_with_limit(&both, CAPACITY) else { return -1 };
    both.extend(expanded);
    output[..both.len()].copy_from_slice(&both);
    both.len() as i32
}
