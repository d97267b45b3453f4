//! Lines of C or Rust, from a module's DWARF.

use addr2line::Context;

use super::dwarf::{Bytes, Sections};
use super::text::{demangled, shown};

/// Bytes before an operator in which its line is looked for.
const NEAR: usize = 64;
/// What the path of a file in Rust's standard library has in it.
const STANDARD_FOLDERS: [&str; 2] = ["/library/core/", "/library/alloc/"];

pub struct Lines<'m> {
    context: Context<Bytes<'m>>,
    /// The offset of the code section, from which DWARF counts.
    code_start: u64,
}

/// Its text is safe to show.
pub struct Line {
    pub file: String,
    pub number: u32,
    /// It may have been inlined into the module's function.
    pub function: Option<String>,
}

impl<'m> Lines<'m> {
    pub fn read(bytes: &'m [u8]) -> Option<Lines<'m>> {
        let Sections { dwarf, code_start } = Sections::read(bytes)?;
        Some(Lines { context: Context::from_dwarf(dwarf).ok()?, code_start })
    }

    /// The line of the operator at an offset. One that the compiler merged from several lines has none,
    /// so this tries those just before it in the same body.
    pub fn near(&self, offset: u64, body_start: u64) -> Option<Line> {
        (body_start..=offset).rev().take(NEAR).find_map(|offset| self.at(offset))
    }

    /// Inlining gives an operator several lines. This is the innermost that is not the standard
    /// library's, or else the innermost of all.
    fn at(&self, offset: u64) -> Option<Line> {
        let mut frames =
            self.context.find_frames(offset - self.code_start).skip_all_loads().ok()?;
        let mut innermost = None;
        while let Ok(Some(frame)) = frames.next() {
            let Some(location) = frame.location else { continue };
            let (Some(file), Some(number)) = (location.file, location.line) else { continue };
            let function = frame.function.and_then(|it| Some(demangled(&it.raw_name().ok()?)));
            let line = Line { file: shown(file), number, function };
            if !STANDARD_FOLDERS.iter().any(|folder| file.contains(folder)) {
                return Some(line);
            }
            innermost.get_or_insert(line);
        }
        innermost
    }
}
