//! The procedure that the source calls. It makes the memory as a fresh instance has it, traps on the
//! lengths that the analysis left out, and converts the arguments and the result.
//!
//! ```text
//! proc hash(data[], n) {
//!     copy(memory, 1024, image, 1024, 32);
//!     assert(u32(n) < 65);
//!     return i32(lifted_hash(u32(n)));
//! }
//! ```

use stanch_certificate::Element;
use stanch_certificate::isa::Op;
use wasmparser::ValType;

use super::emit::Lifted;
use super::homes::{Home, Homes, Stretch, nonzero};
use crate::front::wasm::{Call, Image, Libraries, Refused, Site};
use crate::ir::source::Span;
use crate::ir::tree::{Block, Expr, Program, Stmt, StmtKind, Var, Writer};

/// Gives some bytes what a fresh instance has there.
pub fn initialise(homes: &Homes, stretches: &[Stretch], image: &Image, span: Span) -> Block {
    let int = |value: u64| Expr::int(value as i64, span);
    let mut block = Vec::new();
    for Stretch { home, bytes } in stretches {
        let array = homes.array(*home, bytes.start);
        let nonzero = nonzero(image, bytes);
        if nonzero != *bytes {
            let length = int(bytes.end - bytes.start);
            let fill = StmtKind::Fill { array, at: int(bytes.start), value: int(0), length };
            block.push(Stmt::new(fill, span));
        }
        if !nonzero.is_empty() {
            let source = Expr::var(homes.array(Home::Image, nonzero.start), span);
            let (at, from) = (int(nonzero.start), int(nonzero.start));
            let length = int(nonzero.end - nonzero.start);
            block.push(Stmt::new(StmtKind::Copy { array, at, source, from, length }, span));
        }
    }
    block
}

/// Gives a call's own procedure its body, which begins with `start` and runs `root`.
pub fn define(
    libraries: &Libraries<'_>,
    call: &Call,
    start: Block,
    root: &Lifted,
    program: &mut Program,
) {
    let Site { copy, span, .. } = call.site;
    let signature = libraries.signature(call);
    let params = program.procs[copy].params.clone();
    let argument =
        |index: usize| into_library(Expr::var(params[index], span), signature.params()[index]);

    let mut body = start;
    for refused in &call.analysis.refused {
        let is_allowed = lies_outside(argument(refused.argument), refused);
        body.push(Stmt::new(StmtKind::Assert(is_allowed), span));
    }
    let args = root.params.iter().map(|&index| argument(index)).collect();
    let result = signature.results().first();
    let target = result.map(|_| program.add(Var::scalar("", span, false)));
    body.push(Stmt::new(StmtKind::Call { target, callee: root.proc, args }, span));
    if let Some((target, &ty)) = target.zip(result) {
        let declared = libraries.external(&call.site).result;
        let value = out_of_library(Expr::var(target, span), ty, declared);
        body.push(Stmt::new(StmtKind::Return(Some(value)), span));
    }
    program.procs[copy].has_result = target.is_some();
    program.procs[copy].body = body;
}

/// A value of the source as a library holds one of this type.
pub fn into_library(value: Expr, ty: ValType) -> Expr {
    if ty == ValType::I32 { Writer::at(value.span).wrap(Element::U32, value) } else { value }
}

/// A library's value as the source has it. An `i32` is signed, unless the declaration gives it a type.
pub fn out_of_library(mut value: Expr, ty: ValType, declared: Option<Element>) -> Expr {
    let at = Writer::at(value.span);
    if ty == ValType::I32 {
        value = at.wrap(Element::I32, value);
    }
    match declared {
        None | Some(Element::F32) => value,
        Some(declared) => at.wrap(declared, value),
    }
}

fn lies_outside(length: Expr, refused: &Refused) -> Expr {
    let span = length.span;
    let compare =
        |op, bound: u64| Expr::binary(op, [length.clone(), Expr::int(bound as i64, span)], span);
    let is_below = compare(Op::LtU, refused.first);
    match refused.last {
        Some(last) => Expr::binary(Op::Or, [is_below, compare(Op::GtU, last)], span),
        None => is_below,
    }
}
