//! From a function's operators, which work on a stack, to statements over expression trees.
//!
//! ```text
//! operator        operand stack after it      statements
//! local.get 0     [x]
//! i32.load        [load x]
//! local.get 0     [load x, x]
//! i32.const 1     [load x, x, 1]
//! i32.store       [t0]                        t0 = load x; store [x] = 1
//! ```
//!
//! An operand stays a tree for as long as it can. Before a statement that could change what the tree
//! reads, it is *spilled* to a temporary. [`builder`] does that, [`translator`] adds the blocks that
//! are open, and each other file has the rules for one kind of operator.

mod builder;
mod calls;
mod control;
mod floats;
mod instructions;
mod switch;
mod translator;

use wasmparser::{FunctionBody, Operator};

use super::module::{Module, VALID};
use crate::front::wasm::code::{
    Dispatcher, ExprKind, Function, FunctionId, FunctionIndex, Lifting, StmtKind, Unsupported,
};
use builder::Builder;
use translator::Translator;

pub fn function(
    module: &Module<'_>,
    id: FunctionId,
    index: FunctionIndex,
    lifting: Lifting,
) -> Function {
    let mut translator = Translator::new(module, id, index, lifting);
    match &module.functions[index].body {
        Ok(body) => {
            let results = module.signature(index).results().len();
            let locals = body.get_locals_reader().expect(VALID).into_iter();
            translator.code.declare_locals(locals.map(|group| group.expect(VALID).0).sum());
            translator.open_function(results);
            translate_operators(&mut translator, body);
            translator.give_results(results);
        }
        Err(cause) => translator.code.emit(StmtKind::Unsupported(cause.clone())),
    }
    translator.code.finish()
}

/// A function that sets the globals, runs the module's start function and constructors, and calls the export. The run
/// supplies the memory and the stack pointer.
pub fn entry(module: &Module<'_>, id: FunctionId, export: FunctionIndex) -> Function {
    let signature = module.signature(export);
    let mut translator = Translator::new(module, id, export, Lifting::Analysed);
    for (id, global) in &module.globals {
        if global.is_mutable
            && module.layout.stack_pointer != Some(id)
            && let Ok(value) = global.value
        {
            let value = translator.code.expr(ExprKind::Const(value));
            translator.code.emit(StmtKind::SetGlobal(id, value));
        }
    }
    if module.fails_to_start {
        translator.code.emit(StmtKind::Trap);
    }
    for starter in module.starters() {
        // A call of the constructors themselves runs them only once.
        if module.start == Some(starter) || module.constructors().all(|it| it != export) {
            translator.call(starter);
        }
    }
    for param in 0..signature.params().len() {
        translator.code.push(ExprKind::Local(translator.code.function.params[param].local));
    }
    translator.call(export);
    translator.give_results(signature.results().len());
    translator.code.finish()
}

/// A function that makes an indirect call. It has the index and the place of the `caller` that first
/// needs it.
pub fn dispatcher(
    module: &Module<'_>,
    id: FunctionId,
    dispatcher: Dispatcher,
    caller: FunctionIndex,
    at: u32,
) -> Function {
    let signature = module.function_type(dispatcher.type_index);
    let params = signature.params().len() + 1;
    let code = Builder::new(Function::new(id, caller), params, false, at);
    let mut translator = Translator::around(module, code, Lifting::Plain);
    for param in 0..params {
        translator.code.push(ExprKind::Local(translator.code.function.params[param].local));
    }
    match translator.dispatch(dispatcher) {
        Ok(()) => translator.give_results(signature.results().len()),
        Err(cause) => translator.code.emit(StmtKind::Unsupported(cause)),
    }
    translator.code.finish()
}

fn translate_operators(translator: &mut Translator<'_>, body: &FunctionBody<'_>) {
    // The open blocks that were not translated, because nothing reaches them or they are refused.
    let mut skipped_blocks = 0_u32;
    for item in body.get_operators_reader().expect(VALID).into_iter_with_offsets() {
        let (operator, at) = item.expect(VALID);
        translator.code.at = at as u32;
        translator.code.function.size += 1;
        match operator {
            Operator::End if skipped_blocks > 0 => skipped_blocks -= 1,
            Operator::End => translator.close(),
            Operator::Else if skipped_blocks == 0 => translator.start_else(),
            _ => {
                let is_translated = translator.is_reachable() && translate(translator, &operator);
                if !is_translated && opens_a_block(&operator) {
                    skipped_blocks += 1;
                }
            }
        }
    }
}

/// Says whether it could. If not, the rest of the block is not reachable.
fn translate(translator: &mut Translator<'_>, operator: &Operator<'_>) -> bool {
    let outcome = if translator.budget.is_exceeded() {
        Err(Unsupported::Expansion)
    } else {
        translator.instruction(operator)
    };
    let Err(cause) = outcome else { return true };
    translator.stop(StmtKind::Unsupported(cause));
    false
}

fn opens_a_block(operator: &Operator<'_>) -> bool {
    use Operator::{Block, If, Loop, TryTable};
    matches!(operator, Block { .. } | Loop { .. } | If { .. } | TryTable { .. })
}
