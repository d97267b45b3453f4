//! The power spectrum of 128 samples.

#![no_std]

use instances::Floats;

#[unsafe(no_mangle)]
extern "C" fn init() {}

#[unsafe(no_mangle)]
extern "C" fn step(input: &Floats, _length: i32, output: &mut Floats) -> i32 {
    let mut samples = *input;
    let spectrum = microfft::real::rfft_128(&mut samples);
    for (bin, power) in spectrum.iter().zip(output) {
        *power = bin.norm_sqr();
    }
    spectrum.len() as i32
}
