//! Gathers a fix from a stream of sentences.

#![no_std]

use instances::{Bytes, Kept};
use nmea::Nmea;

static RECEIVER: Kept<Nmea> = Kept::EMPTY;

#[unsafe(no_mangle)]
extern "C" fn init() {
    RECEIVER.set(Nmea::default());
}

/// Gives what is known so far, as five doubles.
#[unsafe(no_mangle)]
extern "C" fn step(input: &Bytes, length: i32, output: &mut Bytes) -> i32 {
    let mut receiver = RECEIVER.get();
    let Ok(sentence) = str::from_utf8(&input[..length as usize]) else { return -1 };
    if receiver.parse(sentence).is_err() {
        return -2;
    }
    let fields = [
        receiver.latitude,
        receiver.longitude,
        receiver.altitude.map(f64::from),
        receiver.speed_over_ground.map(f64::from),
        Some(receiver.satellites().len() as f64),
    ];
    for (field, bytes) in fields.iter().zip(output.chunks_exact_mut(8)) {
        bytes.copy_from_slice(&field.unwrap_or(-1.0).to_le_bytes());
    }
    8 * fields.len() as i32
}
