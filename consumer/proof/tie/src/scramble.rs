//! Changes to an encoded bundle. They reach what no `Module` can hold: words that are no instruction,
//! false hints, and frames that are repeated or out of order.

use crate::draw::Draw;
use stanch_tests::wire::{self, Fields};

/// Changes a byte of the code or the certificate.
pub fn byte(draw: &mut Draw, bytes: &mut Vec<u8>) {
    let fields = Fields::of(bytes);
    let name = draw.pick(&[
        "code",
        "signatures",
        "types",
        "regions",
        "marks",
        "frames",
        "stacks",
        "jumps",
    ]);
    let mut content = fields.content(name).to_vec();
    let Some(byte) = draw.element(&mut content) else { return };
    let bit = 1 << draw.rng.u32(..8);
    *byte = draw.pick(&[*byte ^ bit, byte.wrapping_add(1), byte.wrapping_sub(1)]);
    *bytes = fields.with(name, wire::bytes(&content)).encode();
}

/// Adds a listed frame, a mark or a hint that the pass has no use for.
pub fn frames(draw: &mut Draw, bytes: &mut Vec<u8>) {
    let fields = Fields::of(bytes);
    let (mut frames, stacks) = (fields.entries("frames"), fields.entries("stacks"));
    let instructions = fields.content("code").len() as u64 / 8;
    let listed = draw.rng.choice(frames.iter().step_by(3)).copied().unwrap_or(0);
    let changed = match draw.rng.u32(..4) {
        0 => {
            let (mut marks, byte) = (fields.content("marks").to_vec(), listed as usize / 8);
            marks.resize(marks.len().max(byte + 1), 0);
            marks[byte] |= 1 << (listed % 8);
            fields.with("marks", wire::bytes(&marks))
        }
        1 => fields.with("jumps", wire::table(&[fields.entries("jumps"), vec![0]].concat())),
        _ => {
            let at = draw.pick(&[listed, instructions - 1, instructions]);
            frames.extend([at, draw.rng.u64(..2), stacks.len() as u64]);
            fields.with("frames", wire::table(&frames))
        }
    };
    *bytes = changed.encode();
}
