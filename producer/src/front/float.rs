//! `std.float`, for the passes that must call it where the author did not.

use super::imports;
use super::resolve::{self, Purpose};
use crate::ir::source::Files;
use crate::ir::tree::{Graft, ProcId, Program};

/// Adds procedures of `std.float` to one program. The module is read only once one is wanted.
///
/// An `f32` is its bits, extended with zeros, and an `f64` is its bits. An integer is as in source, so
/// `i32_from_f64` extends its result with the sign. `f64_from_i32` reads only the low 32 bits.
pub struct Routines<'f> {
    files: &'f mut Files,
    module: Option<Program>,
    graft: Graft,
}

impl<'f> Routines<'f> {
    pub fn new(files: &'f mut Files) -> Routines<'f> {
        Routines { files, module: None, graft: Graft::default() }
    }

    /// The procedure of a name such as `add64`. It is added once, with all that it calls, after the
    /// program's other procedures and with its statements not yet numbered.
    pub fn get(&mut self, program: &mut Program, name: &str) -> ProcId {
        let module = self.module.get_or_insert_with(|| module(self.files));
        self.graft.named(module, &format!("float.{name}"), program)
    }
}

/// The tree of `std.float`. Its text is added to `files`, so that its spans show their places.
fn module(files: &mut Files) -> Program {
    let units = imports::load_float(files).whole().expect("`std.float` parses");
    resolve::resolve(&units, Purpose::Graft).whole().expect("`std.float` resolves").program
}
