//! The code that can run, and the registers that it names.

use cranelift_entity::{EntitySet, PrimaryMap};

use crate::analysis::heights::{self, Heights, Rules, Signature};
use crate::ir::bytecode::{Module, Procedure, ProcedureId, RegisterId, callee, for_each_register};

pub struct Usage {
    /// `None` for a procedure that is never called.
    pub heights: PrimaryMap<ProcedureId, Option<Heights>>,
    /// The registers that belong to a port, or that more than one procedure names.
    pub shared: EntitySet<RegisterId>,
}

impl Usage {
    pub fn of(module: &Module) -> Usage {
        let mut usage = Usage {
            heights: module.procedure_ids().map(|_| None).collect(),
            shared: EntitySet::new(),
        };
        for port in &module.ports {
            let registers = port.role.input().into_iter().chain(port.role.output());
            usage.shared.extend(registers.map(RegisterId::from));
        }

        let mut first_users: PrimaryMap<RegisterId, Option<ProcedureId>> =
            vec![None; module.registers.len()].into();
        // `main` is last. Each procedure stands after its callees, so taking the last visits none twice.
        let mut called = EntitySet::new();
        called.insert(module.procedure_ids().next_back().expect("a checked bundle has a `main`"));
        while let Some(procedure) = called.pop() {
            let heights = measure(module, procedure);
            for (&(mut instr), height) in module[procedure].code.iter().zip(heights.before.values())
            {
                if height.is_none() {
                    continue;
                }
                if let Some(callee) = callee(instr) {
                    called.insert(callee.into());
                }
                for_each_register(&mut instr, |&mut register| {
                    if *first_users[register.into()].get_or_insert(procedure) != procedure {
                        usage.shared.insert(register.into());
                    }
                });
            }
            usage.heights[procedure] = Some(heights);
        }
        usage
    }

    /// The most values that any procedure has on its own stack before an instruction.
    pub fn tallest_stack(&self) -> u32 {
        let all = self.heights.values().flatten().flat_map(|it| it.before.values().flatten());
        all.copied().max().expect("`main` has an instruction")
    }
}

fn measure(module: &Module, procedure: ProcedureId) -> Heights {
    // The check takes every call to return.
    let signature = |it: &Procedure| Signature {
        params: it.params.len() as u32,
        results: Some(it.results.len() as u32),
    };
    let rules = Rules {
        declared: Some(signature(&module[procedure])),
        // Inlining puts one procedure's stack on top of another's.
        limit: u32::MAX,
        callees: &|callee| signature(&module[callee]),
    };
    heights::measure(&module[procedure].code, &rules).expect("the check has seen to the stack")
}
