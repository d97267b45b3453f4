//! Offsets in a module, in words for an error.
//!
//! ```text
//! with DWARF       src/des.rs:164, in `apply_sboxes`
//! with names       lib.wasm:0x1f4, in `des::apply_sboxes`
//! with neither     lib.wasm:0x1f4, in `function 7`
//! ```
//!
//! Validation does not cover names or DWARF, so whatever can't be read is left out.

pub mod debug_info;
mod dwarf;
mod lines;
mod names;
mod text;

use lines::Lines;
pub use names::Names;
pub use text::shown;

/// Words for each of these offsets in the module at `path`.
pub fn locate(path: &str, bytes: &[u8], offsets: &[u32]) -> Vec<String> {
    let names = Names::read(bytes);
    let lines = Lines::read(bytes);
    let describe = |&offset: &u32| {
        let Some(body) = names.body_at(offset) else { return path.to_owned() };
        let line = lines.as_ref().and_then(|lines| lines.near(offset.into(), body.start));
        let (place, inlined) = match line {
            Some(line) => (format!("{}:{}", line.file, line.number), line.function),
            None => (format!("{path}:{offset:#x}"), None),
        };
        format!("{place}, in `{}`", inlined.unwrap_or_else(|| names.function(body.function)))
    };
    offsets.iter().map(describe).collect()
}
