//! Statements: assignments, blocks and their exits, branches, and calls.

use std::mem::replace;
use std::ops::RangeInclusive;

use super::context::{Frame, Outcome, Run, first_locals};
use super::state::State;
use crate::front::wasm::code::{
    CallId, Expr, Function, FunctionIndex, LocalId, Stmt, StmtKind, Unsupported,
};
use crate::front::wasm::facts::{Instance, InstanceId};
use crate::front::wasm::run::results::Fault;
use crate::front::wasm::run::value::Value;
use crate::ir::limits;

impl Run<'_> {
    /// Runs the call once with these arguments.
    pub fn may_return(&mut self, arguments: &[Value]) -> Result<bool, Fault> {
        Ok(self.execute(self.first_state(arguments))?.is_some())
    }

    /// Runs the call once from a state, and gives the one in which it returns.
    pub fn execute(&mut self, state: State) -> Outcome {
        self.widened_loops.clear();
        let end = self.sequence(&self.call.entry.body, state)?;
        self.has_returned |= end.is_some();
        Ok(end)
    }

    pub(super) fn sequence(&mut self, body: &[Stmt], mut state: State) -> Outcome {
        for stmt in body {
            self.spend(1);
            let gives_up = self.gives_up_on_lengths && self.imprecision.is_caused_by_lengths();
            if gives_up || self.shared.budget.is_exceeded() {
                return Err(Fault::new(Unsupported::Work, stmt.at));
            }
            let next = self.statement(stmt, state)?;
            if self.has_passed_reach {
                return Err(Fault::new(Unsupported::Reach, stmt.at));
            }
            let Some(next) = next else { return Ok(None) };
            state = next;
        }
        Ok(Some(state))
    }

    fn statement(&mut self, stmt: &Stmt, mut state: State) -> Outcome {
        let goes_on = match &stmt.kind {
            StmtKind::Set(local, value) => {
                self.evaluate(value, &mut state).map(|value| state.locals[*local] = value)
            }
            StmtKind::SetGlobal(global, value) => {
                self.evaluate(value, &mut state).map(|value| state.globals[*global] = value)
            }
            StmtKind::Store(to, element, value) => self.store(to, *element, value, &mut state),
            StmtKind::Fill { to, value, length } => self.fill(to, value, length, &mut state),
            StmtKind::Copy { to, from, length } => self.copy(to, from, length, &mut state),
            StmtKind::Trap => None,
            StmtKind::Helper { .. } => unreachable!("only the plain lifting has helpers"),

            StmtKind::Call { id, callee, args, result } => {
                return self.call(*id, *callee, args, *result, stmt.at, state);
            }
            StmtKind::Block(body) => return self.block(body, state),
            StmtKind::Loop(id, body) => return self.repeat(*id, body, state),
            StmtKind::If(guard, then, otherwise) => {
                return self.branch(guard, then, otherwise, state);
            }
            StmtKind::Exit(depth) => {
                self.exit(*depth, state);
                return Ok(None);
            }
            StmtKind::Unsupported(cause) => return Err(Fault::new(cause.clone(), stmt.at)),
        };
        Ok(goes_on.map(|()| state))
    }

    fn block(&mut self, body: &[Stmt], state: State) -> Outcome {
        self.exits.push(None);
        let at_end = self.sequence(body, state)?;
        let exited = self.exits.pop().expect("the block has its place");
        Ok(State::join(at_end, exited, &mut self.shared))
    }

    /// Leaves the state with the block or the loop that it goes to.
    fn exit(&mut self, depth: u32, state: State) {
        let target = self.exits.len() - 1 - depth as usize;
        self.round.outermost_exit = self.round.outermost_exit.min(target);
        self.exits[target] = State::join(Some(state), self.exits[target].take(), &mut self.shared);
    }

    fn branch(
        &mut self,
        guard: &Expr,
        then: &[Stmt],
        otherwise: &[Stmt],
        mut state: State,
    ) -> Outcome {
        let Some(value) = self.evaluate(guard, &mut state) else { return Ok(None) };
        match value.constant() {
            Some(0) => return self.sequence(otherwise, state),
            Some(_) => return self.sequence(then, state),
            None => {}
        }
        self.round.undecided_by |= value.provenance.scalars();
        self.imprecision.branched_on |= value.provenance.scalars();
        self.spend(state.cost());
        let after_then = self.arm(guard, true, then, state.clone())?;
        let after_otherwise = self.arm(guard, false, otherwise, state)?;
        Ok(State::join(after_then, after_otherwise, &mut self.shared))
    }

    fn arm(&mut self, guard: &Expr, holds: bool, body: &[Stmt], mut state: State) -> Outcome {
        match self.assume(guard, holds, &mut state) {
            Some(()) => self.sequence(body, state),
            None => Ok(None),
        }
    }

    fn call(
        &mut self,
        id: CallId,
        callee: FunctionIndex,
        args: &[Expr],
        result: Option<LocalId>,
        at: u32,
        mut state: State,
    ) -> Outcome {
        if self.call_stack.contains(&callee) {
            return Err(Fault::new(Unsupported::Recursion, at));
        }
        if self.exits.len() > limits::NESTING as usize {
            return Err(Fault::new(Unsupported::Nesting, at));
        }
        let args: Option<Vec<_>> = args.iter().map(|arg| self.evaluate(arg, &mut state)).collect();
        let Some(args) = args else { return Ok(None) };

        let instance = self.instance_for(id, callee);
        let function = self.record.instances[instance].function.clone();
        let own_locals = replace(&mut state.locals, first_locals(&function, &args));
        let pointer_before = stack_pointer(&function, &state);
        let outcome = self.enter(instance, &function, state);
        let Some(mut state) = outcome.map_err(|fault| fault.called_from(at))? else {
            return Ok(None);
        };

        // The stack pointer is a parameter, so the caller would not see a change. After the entry's last
        // call, which is that of the export, nothing is left to see it.
        let is_export = self.frame.instance == InstanceId::ENTRY
            && self.facts().callees.keys().next_back() == Some(id);
        if !is_export && stack_pointer(&function, &state) != pointer_before {
            return Err(Fault::new(Unsupported::Unbalanced, at));
        }
        let callee_locals = replace(&mut state.locals, own_locals);
        if let Some(to) = result {
            state.locals[to] = callee_locals[function.result.expect("the callee has a result")];
        }
        Ok(Some(state))
    }

    /// Runs the body of a callee, whose locals are in the state.
    fn enter(&mut self, instance: InstanceId, function: &Function, state: State) -> Outcome {
        self.spend(state.cost());
        // A stack pointer that is no constant is taken to lie at the lowest frame so far.
        let stack_pointer = match stack_pointer(function, &state) {
            Some(bounds) if bounds.start() == bounds.end() => *bounds.start(),
            _ => self.space.stack_floor(),
        };
        self.space.note_stack_pointer(stack_pointer);

        let caller = replace(&mut self.frame, Frame { instance, stack_pointer });
        self.call_stack.push(function.index);
        let after = self.sequence(&function.body, state)?;
        self.call_stack.pop();
        self.frame = caller;
        Ok(after)
    }

    /// The instance that a call of the running one has, which is made when the call is first reached.
    fn instance_for(&mut self, id: CallId, callee: FunctionIndex) -> InstanceId {
        if let Some(instance) = self.facts().callees[id] {
            return instance;
        }
        let function = self.call.function(callee);
        // An instance takes room, and every later step reads it.
        self.spend(16 * (u64::from(function.size) + 32));
        let instance = self.record.instances.push(Instance::new(function));
        self.facts().callees[id] = Some(instance);
        instance
    }
}

/// The least and the greatest that it may be, if the module has a stack.
fn stack_pointer(function: &Function, state: &State) -> Option<RangeInclusive<u64>> {
    let range = state.locals[function.stack_pointer?].range;
    Some(range.min()..=range.max())
}
