//! A low-pass filter and a high-pass one, in a row, over a stream.

#![no_std]

use biquad::{Biquad, Coefficients, DirectForm1, DirectForm2Transposed, ToHertz, Type};
use instances::{Floats, Kept};

static LOW: Kept<DirectForm1<f32>> = Kept::EMPTY;
static HIGH: Kept<DirectForm2Transposed<f32>> = Kept::EMPTY;

fn coefficients(kind: Type<f32>, cutoff: i32) -> Coefficients<f32> {
    Coefficients::from_params(kind, 1.khz(), cutoff.hz(), biquad::Q_BUTTERWORTH_F32).unwrap()
}

#[unsafe(no_mangle)]
extern "C" fn init() {
    // The optimiser would otherwise work out the sines itself.
    let [low, high] = core::hint::black_box([100, 10]);
    LOW.set(DirectForm1::new(coefficients(Type::LowPass, low)));
    HIGH.set(DirectForm2Transposed::new(coefficients(Type::HighPass, high)));
}

#[unsafe(no_mangle)]
extern "C" fn step(input: &Floats, length: i32, output: &mut Floats) -> i32 {
    let (mut low, mut high) = (LOW.get(), HIGH.get());
    for (&sample, filtered) in input[..length as usize].iter().zip(output) {
        *filtered = high.run(low.run(sample));
    }
    length
}
