//! Replaces every call with its callee. That hides which calls a compiler chose to inline, and keeps the
//! arguments of one call apart from those of another. Inner procedures stay as they are, since a
//! block's allowance counts their instructions.
//!
//! ```text
//! f:     0 prim neg         0 load x
//!        1 return           1 prim neg
//! main:  0 load x           2 goto 3        the return of f
//!        1 call f           3 store y
//!        2 store y          4 goto 5        the return of main
//!        3 return           5 return
//! ```

use cranelift_entity::PrimaryMap;
use stanch_certificate::isa::Instr;

use crate::ir::bytecode::{Module, Position, Procedure, ProcedureId, target_mut};

/// The instructions that may be written, as a multiple of the module's own, and beyond that.
const GROWTH: usize = 8;
const SLACK: usize = 10_000;

/// The number of instructions in each procedure once its calls are inlined.
type Sizes = PrimaryMap<ProcedureId, usize>;

/// A copy of a procedure that is still to be written.
struct Copy {
    procedure: ProcedureId,
    start: usize,
}

/// The module must pass the check. Gives `None` if it would grow too much. The result has one outer
/// procedure, which has no certificate.
pub fn inline_all(module: &Module) -> Option<Module> {
    let sizes = sizes(module);
    let (main, &total) = sizes.last().expect("a checked bundle has a `main`");
    let own: usize = module.procedures.iter().map(|procedure| procedure.code.len()).sum();
    if total > GROWTH * own + SLACK {
        return None;
    }

    // All but the last of these are overwritten.
    let mut code = vec![Instr::Return; total + 1];
    let mut pending = vec![Copy { procedure: main, start: 0 }];
    while let Some(Copy { procedure, start }) = pending.pop() {
        let original = &module[procedure].code;
        let mut places: PrimaryMap<Position, usize> = PrimaryMap::new();
        let mut end = start;
        for &instr in original {
            places.push(end);
            end += size(instr, &sizes);
        }
        for (&(mut instr), &place) in original.iter().zip(places.values()) {
            if let Some(target) = target_mut(&mut instr) {
                *target = places[Position::from_u32(*target)] as u32;
            }
            match instr {
                Instr::Call(callee) => {
                    pending.push(Copy { procedure: callee.into(), start: place })
                }
                Instr::Return => code[place] = Instr::Goto(end as u32),
                _ => code[place] = instr,
            }
        }
    }
    let mut procedures = module.procedures[..module.inner as usize].to_vec();
    procedures.push(Procedure { code, ..Procedure::default() });
    Some(Module {
        registers: module.registers.clone(),
        ports: module.ports.clone(),
        entries: module.entries.clone(),
        procedures,
        inner: module.inner,
        ..Module::default()
    })
}

/// Nested calls can make a size exponential, so the sums saturate.
fn sizes(module: &Module) -> Sizes {
    let mut sizes = Sizes::new();
    for procedure in &module.procedures {
        let each = procedure.code.iter().map(|&instr| size(instr, &sizes));
        let sum = each.fold(0, usize::saturating_add);
        sizes.push(sum);
    }
    sizes
}

fn size(instr: Instr, sizes: &Sizes) -> usize {
    match instr {
        Instr::Call(callee) => sizes[callee.into()],
        _ => 1,
    }
}
