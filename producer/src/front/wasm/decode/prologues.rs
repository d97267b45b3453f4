//! Whether the functions of a module without names use global 0 as the stack pointer.

use wasmparser::Operator::{self, *};

use super::module::{Definition, VALID};

/// The operators in the longest prologue up to its subtraction, which unoptimised code has.
const LONGEST: usize = 7;

fn operators<'m>(function: &Definition<'m>) -> impl Iterator<Item = Operator<'m>> {
    let readers = function.body.iter().map(|body| body.get_operators_reader().expect(VALID));
    readers.flatten().map(|operator| operator.expect(VALID))
}

/// As optimised code does it.
pub fn starts_by_lowering(function: &Definition<'_>) -> bool {
    let first: Vec<Operator<'_>> = operators(function).take(3).collect();
    matches!(first[..], [GlobalGet { global_index: 0 }, I32Const { .. }, I32Sub])
}

/// Some function starts by lowering it, at any level of optimisation. Or none names it, since only a linker
/// leaves such a global.
pub fn could_use_as_stack_pointer(functions: &[Definition<'_>]) -> bool {
    let lowers = |function| {
        let is_move =
            |it: &Operator<'_>| matches!(it, LocalGet { .. } | LocalSet { .. } | LocalTee { .. });
        let first: Vec<Operator<'_>> =
            operators(function).take(LONGEST).filter(|it| !is_move(it)).collect();
        matches!(first[..], [GlobalGet { global_index: 0 }, I32Const { value }, I32Sub, ..] if value % 16 == 0)
    };
    let names = |function| {
        operators(function)
            .any(|it| matches!(it, GlobalGet { global_index: 0 } | GlobalSet { global_index: 0 }))
    };
    functions.iter().any(lowers) || !functions.iter().any(names)
}
