//! A module with every call replaced by its callee. Comparing these hides which calls a compiler chose
//! to inline, and keeps the arguments of one call apart from those of another.

use stanch_certificate::isa::Instr;

use crate::ir::bytecode::{Module, Procedure, target_mut};

/// The instructions that may be written, as a multiple of the module's own, and beyond that.
const GROWTH: usize = 8;
const SLACK: usize = 10_000;

/// Gives `None` if it would grow too much. The result has no certificate.
pub fn flatten(module: &Module) -> Option<Module> {
    let mut sizes: Vec<usize> = Vec::new();
    let size = |instr: &Instr, sizes: &[usize]| match instr {
        Instr::Call(callee) => sizes[usize::from(*callee)],
        _ => 1,
    };
    for procedure in &module.procedures {
        sizes.push(procedure.code.iter().fold(0, |sum, it| size(it, &sizes).saturating_add(sum)));
    }
    let own: usize = module.procedures.iter().map(|procedure| procedure.code.len()).sum();
    let total = *sizes.last().filter(|&&total| total <= GROWTH * own + SLACK)?;

    let mut code = vec![Instr::Return; total + 1];
    let mut pending = vec![(sizes.len() - 1, 0)];
    while let Some((index, start)) = pending.pop() {
        let written = &module.procedures[index].code;
        let places = written
            .iter()
            .scan(start, |at, it| Some(std::mem::replace(at, *at + size(it, &sizes))));
        let places: Vec<usize> = places.collect();
        for (mut instr, &place) in written.iter().copied().zip(&places) {
            target_mut(&mut instr).into_iter().for_each(|to| *to = places[*to as usize] as u32);
            match instr {
                Instr::Call(callee) => pending.push((callee.into(), place)),
                Instr::Return => code[place] = Instr::Goto((start + sizes[index]) as u32),
                _ => code[place] = instr,
            }
        }
    }
    let (registers, ports) = (module.registers.clone(), module.ports.clone());
    let procedures = vec![Procedure { code, ..Procedure::default() }];
    Some(Module { registers, ports, procedures, ..Module::default() })
}
