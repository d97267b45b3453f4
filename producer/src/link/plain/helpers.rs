//! The procedures for what a module has no code for: its imports, and the operators on the state of its
//! memory.

use stanch_certificate::isa::Op;

use super::lifter::{Lifter, Scalar};
use crate::front::wasm::code::{FunctionIndex, Helper};
use crate::front::wasm::plain::Callee;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::tree::{Block, Proc, ProcId, Shape, VarId, Writer};
use crate::link::entry::{into_library, out_of_library};

impl Lifter<'_, '_> {
    /// Its code is at the place of its first use.
    pub fn helper(&mut self, helper: Helper, at: Writer) -> ProcId {
        if let Some(&proc) = self.helpers.get(&helper) {
            return proc;
        }
        let proc = match helper {
            Helper::Dispatch(dispatcher) => self.proc(Callee::Dispatcher(dispatcher)),
            Helper::MemorySize => {
                let pages = at.var(self.scalar(Scalar::Pages));
                self.add_proc("memory_size", Vec::new(), true, vec![at.leave(Some(pages))])
            }
            Helper::MemoryGrow => self.grow(at),
            Helper::MemoryInit(segment) => self.initialise(segment, at),
            Helper::DataDrop(segment) => {
                let drop = at.assign(self.scalar(Scalar::Segment(segment)), at.int(0));
                self.add_proc("data_drop", Vec::new(), false, vec![drop])
            }
        };
        self.helpers.insert(helper, proc);
        proc
    }

    fn grow(&mut self, at: Writer) -> ProcId {
        let (pages, more, old) = (self.scalar(Scalar::Pages), self.param(), self.local());
        let grown = at.binary(Op::Add, at.var(old), at.var(more));
        let fits = at.binary(Op::Le, grown.clone(), at.int(self.plan.most_pages as u32));
        let body = vec![
            at.declare(old, at.var(pages)),
            at.branch(fits, vec![at.assign(pages, grown), at.leave(Some(at.var(old)))], Vec::new()),
            at.leave(Some(at.int(u32::MAX))),
        ];
        self.add_proc("memory_grow", vec![more], true, body)
    }

    fn initialise(&mut self, segment: u32, at: Writer) -> ProcId {
        let params = vec![self.param(), self.param(), self.param()];
        let [to, from, length] = [0, 1, 2].map(|place| at.var(params[place]));
        let end = at.binary(Op::Add, from.clone(), length.clone());
        let fits = at.binary(Op::Le, end, at.var(self.scalar(Scalar::Segment(segment))));
        // A table has at least one element.
        let bytes = self.module().passive_data[segment as usize].iter().map(|&byte| byte.into());
        let table = self.add_table(Shape::Table(bytes.chain([0]).collect()), 0);
        let copy = self.copy(at, to.clone(), table, from, length.clone());
        let mut body = vec![at.assert(fits)];
        body.extend(self.block_access(at, &[to], length, copy));
        self.add_proc("memory_init", params, false, body)
    }

    /// It calls the procedure that supplies the import. Without one it traps.
    pub fn import(&mut self, function: FunctionIndex) -> Proc {
        let signature = self.module().signature(function);
        let count = signature.params().len().min(limits::PARAMS);
        let params: Vec<VarId> = (0..count).map(|_| self.param()).collect();
        let has_result = !signature.results().is_empty();
        let body = match self.library.supplier(function) {
            Some(supplied) => self.call_supplier(function, supplied.proc, &params),
            None => vec![
                self.at.assert(self.at.int(0)),
                self.at.leave(has_result.then(|| self.at.int(0))),
            ],
        };
        let name = self.library.names.identifier(function);
        Proc::new(name, self.at.span, params, has_result, body)
    }

    fn call_supplier(
        &mut self,
        function: FunctionIndex,
        supplier: ProcId,
        params: &[VarId],
    ) -> Block {
        let signature = self.module().signature(function);
        let at = Writer::at(self.program.procs[supplier].span);
        let mut args = Vec::new();
        for (place, &ty) in signature.params().iter().enumerate() {
            let declared = self.program[self.program.procs[supplier].params[place]].element;
            args.push(out_of_library(at.var(params[place]), ty, declared));
        }
        let result = signature.results().first().map(|&ty| (self.local(), ty));

        // It may use arrays to which the library has pointers.
        let shared = self.arrays.used_by(supplier, self.libraries, self.program);
        for array in &shared {
            let slot = &self.arrays.slots[array];
            if slot.is_writable && slot.is_ever_constant {
                let name = &self.program[*array].name;
                let message =
                    format!("this uses `{name}`, which the library may change in only some calls");
                let error = Diagnostic::mistake("read-only", at.span, message)
                    .also(slot.span, "it is not `const` here");
                self.errors.push(error.help("pass it as `const` in every call, or in none"));
            }
        }
        let mut body = Vec::from_iter(self.copy_out(&shared, at));
        body.push(at.call(result.map(|(var, _)| var), supplier, args));
        body.extend(self.copy_in(&shared, at));
        self.arrays.used_by_imports.insert(function, shared);
        if let Some((var, ty)) = result {
            body.push(self.admit(at.var(var), at));
            body.push(at.leave(Some(into_library(at.var(var), ty))));
        }
        body
    }
}
