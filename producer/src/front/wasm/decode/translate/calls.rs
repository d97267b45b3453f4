//! Calls and results. A call passes the stack pointer last, and leaves its results in the temporaries of
//! their slots. The first is returned, and each other comes back in a global.
//!
//! ```text
//! call f, with two results    =>    t0 = f(a, sp); t1 = result_global(1)
//!
//! call_indirect, with f at    =>    if i ltu32 1 { trap } else {
//! index 1 of the table                  if i ltu32 2 { t0 = f(a, sp) } else { trap } }
//! ```

use super::switch::Switch;
use super::translator::Translator;
use crate::front::wasm::code::{
    Dispatcher, Expr, ExprKind, FunctionIndex, Helper, Lifting, LocalId, Stmt, StmtKind,
    Unsupported,
};
use crate::front::wasm::decode::module::Idiom;

impl Translator<'_> {
    pub fn call(&mut self, function: FunctionIndex) {
        if let Some(&idiom) = self.module.idioms.get(&function) {
            return self.call_idiom(idiom);
        }
        let signature = self.module.signature(function);
        let args = self.take_arguments(signature.params().len(), signature.results().len());
        let call = self.invoke(function, args);
        self.code.out.extend(call);
        self.code.reset(self.code.height(), signature.results().len());
    }

    pub fn call_indirect(&mut self, type_index: u32, table: u32) -> Result<(), Unsupported> {
        let dispatcher = Dispatcher { table, type_index };
        if self.lifting == Lifting::Analysed {
            return self.dispatch(dispatcher);
        }
        self.module.tables[table as usize].as_ref().map_err(Clone::clone)?;
        let signature = self.module.function_type(type_index);
        let (params, results) = (signature.params().len(), signature.results().len());
        self.call_helper(Helper::Dispatch(dispatcher), params + 1, results);
        Ok(())
    }

    pub fn call_helper(&mut self, helper: Helper, params: usize, results: usize) {
        let args = self.take_arguments(params, results);
        let call = self.with_results(results, |result| StmtKind::Helper { helper, args, result });
        self.code.out.extend(call);
        self.code.reset(self.code.height(), results);
    }

    /// A table never changes, so this is a choice among the entries that have the right type.
    pub fn dispatch(
        &mut self,
        Dispatcher { table, type_index }: Dispatcher,
    ) -> Result<(), Unsupported> {
        let module = self.module;
        let signature = module.function_type(type_index);
        let entries = &module.tables[table as usize].as_ref().map_err(Clone::clone)?.entries;
        let each = signature.params().len() + signature.results().len().max(1);
        self.budget.spend(entries.len() as u64 * each as u64);
        if self.budget.is_exceeded() {
            return Err(Unsupported::Expansion);
        }
        let mut switch = Switch::new(None);
        for (&index, &function) in entries {
            if module.signature(function) == signature {
                switch.insert(index, Some(function));
            }
        }

        let index = self.code.pop_simple();
        // Each case has a copy of the arguments, and a load must not be copied.
        self.code.spill_top(signature.params().len());
        let args = self.take_arguments(signature.params().len(), signature.results().len());
        switch.emit(self, &index, |translator, function| match function {
            Some(function) => translator.invoke(function, args.clone()),
            None => vec![translator.code.stmt(StmtKind::Trap)],
        });
        self.code.reset(self.code.height(), signature.results().len());
        Ok(())
    }

    /// Ends a function whose results are on the stack, each in its temporary.
    pub fn give_results(&mut self, count: usize) {
        if count > 0 {
            self.code.function.result = Some(self.code.temporary(0));
        }
        for result in 1..count {
            let value = self.code.operand(result).clone();
            self.code.emit(StmtKind::SetGlobal(self.module.result_global(result), value));
        }
    }

    /// It returns its first argument, so that stays on the stack below the instruction's operands.
    fn call_idiom(&mut self, idiom: Idiom) {
        let first = self.code.height() - 3;
        self.code.spill(first);
        let operands = self.code.pop_array();
        self.code.push(operands[0].kind.clone());
        self.block_statement(idiom, operands);
    }

    /// Pops a call's arguments, and spills the other operands that the call could change.
    fn take_arguments(&mut self, params: usize, results: usize) -> Vec<Expr> {
        self.spend_on_values(results);
        let args = self.code.pop_many(params);
        self.code.spill_effects();
        self.code.make_room(results);
        let height = self.code.height();
        for slot in height..height + results {
            let temporary = self.code.temporary(slot);
            self.code.spill_readers(temporary, height);
        }
        args
    }

    /// The statements of a call whose arguments have been popped.
    fn invoke(&mut self, callee: FunctionIndex, mut args: Vec<Expr>) -> Vec<Stmt> {
        let code = &mut self.code;
        if let Some(pointer) = code.function.stack_pointer {
            args.push(code.expr(ExprKind::Local(pointer)));
        }
        let id = code.function.calls.fresh();
        let results = self.module.signature(callee).results().len();
        self.with_results(results, |result| StmtKind::Call { id, callee, args, result })
    }

    /// A call, which is given the local for its first result, and the statements that fetch the others.
    fn with_results(
        &mut self,
        results: usize,
        call: impl FnOnce(Option<LocalId>) -> StmtKind,
    ) -> Vec<Stmt> {
        let code = &mut self.code;
        let height = code.height();
        let result = (results > 0).then(|| code.temporary(height));
        let mut call = vec![code.stmt(call(result))];
        for result in 1..results {
            let temporary = code.temporary(height + result);
            let value = code.expr(ExprKind::Global(self.module.result_global(result)));
            call.push(code.stmt(StmtKind::Set(temporary, value)));
        }
        call
    }
}
