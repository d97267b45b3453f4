//! Blocks, branches and calls. Values cross each in the locals for their places on the stack.

use std::mem::{replace, take};

use cranelift_entity::EntityRef;
use stanch_certificate::isa::Op;
use wasmparser::{BlockType, Operator};

use super::body::Body;
use super::operators;
use crate::front::wasm::code::{
    Expr, ExprKind, FunctionIndex, GlobalId, Stmt, StmtKind, Unsupported,
};
use crate::ir::limits;

/// Entries of tables, times their arguments, that one function's indirect calls may search.
const SEARCHED: usize = 1 << 21;

pub struct Frame {
    kind: Kind,
    /// The operands below its own.
    height: usize,
    params: usize,
    results: usize,
    /// The statements before it.
    outer: Vec<Stmt>,
    at: u32,
    pub is_live: bool,
}

enum Kind {
    Block,
    Loop,
    Then(Expr),
    Else(Expr, Vec<Stmt>),
}

impl Body<'_, '_> {
    pub fn control(&mut self, operator: &Operator<'_>) -> Result<(), Unsupported> {
        match *operator {
            Operator::Unreachable => self.stop(StmtKind::Trap),
            Operator::Block { blockty } => self.open(Kind::Block, blockty)?,
            Operator::Loop { blockty } => self.open(Kind::Loop, blockty)?,
            Operator::If { blockty } => {
                let guard = self.condition();
                self.open(Kind::Then(guard), blockty)?;
            }
            Operator::Br { relative_depth } => self.leave(relative_depth),
            Operator::Return => self.leave(self.frames.len() as u32 - 1),
            Operator::BrIf { relative_depth } => {
                let guard = self.condition();
                self.prepare_exit(relative_depth);
                let exit = self.exit(relative_depth);
                self.emit(StmtKind::If(guard, exit, Vec::new()));
            }
            Operator::BrTable { ref targets } => {
                let index = self.settled();
                self.prepare_exit(targets.default());
                let depths = targets.targets().flatten().chain([targets.default()]);
                let mut runs: Vec<(u32, u32)> = (0..).zip(depths).collect();
                runs.dedup_by_key(|&mut (_, depth)| depth);
                let search = self.search(&index, &runs, &mut Self::exit);
                self.out.extend(search);
                self.stop(StmtKind::Trap);
            }
            Operator::Call { function_index } => self.call(FunctionIndex::from_u32(function_index)),
            Operator::CallIndirect { type_index, table_index } => {
                self.call_indirect(type_index, table_index)?;
            }
            Operator::ReturnCall { function_index } => {
                self.call(FunctionIndex::from_u32(function_index));
                self.leave(self.frames.len() as u32 - 1);
            }
            Operator::ReturnCallIndirect { type_index, table_index } => {
                self.call_indirect(type_index, table_index)?;
                self.leave(self.frames.len() as u32 - 1);
            }
            _ => return Err(operators::unsupported(operator)),
        }
        Ok(())
    }

    pub fn open_function(&mut self, results: usize) {
        self.push_frame(Kind::Block, 0, results);
    }

    fn open(&mut self, kind: Kind, ty: BlockType) -> Result<(), Unsupported> {
        // An `if` is two levels of the tree, and a few more are needed inside.
        if self.frames.len() >= limits::NESTING as usize / 2 - 50 {
            return Err(Unsupported::Nesting);
        }
        let (params, results) = match ty {
            BlockType::Empty => (0, 0),
            BlockType::Type(_) => (0, 1),
            BlockType::FuncType(index) => {
                let signature = self.module.function_type(index);
                (signature.params().len(), signature.results().len())
            }
        };
        self.settle_where(self.stack.len(), |_| true);
        let height = self.stack.len() - params;
        let moves = self.moves(height, params);
        self.out.extend(moves);
        self.reset(height, params);
        self.push_frame(kind, params, results);
        Ok(())
    }

    fn push_frame(&mut self, kind: Kind, params: usize, results: usize) {
        let (height, outer) = (self.stack.len() - params, take(&mut self.out));
        self.frames.push(Frame {
            kind,
            height,
            params,
            results,
            outer,
            at: self.at,
            is_live: true,
        });
    }

    /// Takes the innermost frame with its statements, which leave its results in place.
    fn pop_frame(&mut self) -> (Frame, Vec<Stmt>) {
        let frame = self.frames.pop().expect("the module is valid");
        if frame.is_live {
            let moves = self.moves(frame.height, frame.results);
            self.out.extend(moves);
        }
        (frame, take(&mut self.out))
    }

    pub fn otherwise(&mut self) {
        let (mut frame, then) = self.pop_frame();
        if let Kind::Then(guard) = replace(&mut frame.kind, Kind::Block) {
            frame.kind = Kind::Else(guard, then);
        }
        self.reset(frame.height, frame.params);
        self.frames.push(Frame { is_live: true, ..frame });
    }

    pub fn close(&mut self) {
        let (Frame { kind, height, results, outer, at, .. }, body) = self.pop_frame();
        let branch = |guard, then, otherwise| {
            StmtKind::Block(vec![Stmt { kind: StmtKind::If(guard, then, otherwise), at }])
        };
        let kind = match kind {
            Kind::Block => StmtKind::Block(body),
            Kind::Loop => StmtKind::Loop(self.function.loops.fresh(), body),
            Kind::Then(guard) => branch(guard, body, Vec::new()),
            Kind::Else(guard, then) => branch(guard, then, body),
        };
        self.out = outer;
        self.out.push(Stmt { kind, at });
        self.reset(height, results);
    }

    /// Leaves `count` operands above `height`, each in its own local.
    fn reset(&mut self, height: usize, count: usize) {
        self.stack.truncate(height);
        for place in height..height + count {
            let local = self.temporary(place);
            self.stack.push(self.expr(ExprKind::Local(local)));
        }
    }

    /// Puts the top `count` operands in the locals from `height` up.
    fn moves(&mut self, height: usize, count: usize) -> Vec<Stmt> {
        let mut moves = Vec::new();
        for index in 0..count {
            let local = self.temporary(height + index);
            let value = &self.stack[self.stack.len() - count + index];
            if !matches!(value.kind, ExprKind::Local(held) if held == local) {
                moves.push(Stmt { kind: StmtKind::Set(local, value.clone()), at: value.at });
            }
        }
        moves
    }

    /// Ends the code that can run in the innermost frame.
    pub fn stop(&mut self, last: StmtKind) {
        self.emit(last);
        self.frames.last_mut().into_iter().for_each(|frame| frame.is_live = false);
    }

    /// Where an exit puts its values, and how many they are.
    fn target(&self, depth: u32) -> (usize, usize) {
        let frame = &self.frames[self.frames.len() - 1 - depth as usize];
        (frame.height, if matches!(frame.kind, Kind::Loop) { frame.params } else { frame.results })
    }

    /// Evaluates what an exit that may not be taken would drop or carry.
    fn prepare_exit(&mut self, depth: u32) {
        self.settle_effects();
        let count = self.target(depth).1;
        (self.stack.len() - count..self.stack.len()).for_each(|place| self.settle(place));
    }

    fn exit(&mut self, depth: u32) -> Vec<Stmt> {
        let (height, count) = self.target(depth);
        let mut exit = self.moves(height, count);
        exit.push(self.stmt(StmtKind::Exit(depth)));
        exit
    }

    fn leave(&mut self, depth: u32) {
        self.settle_effects();
        let exit = self.exit(depth);
        self.out.extend(exit);
        self.stop(StmtKind::Trap);
    }

    /// Takes the top operand, as a constant or a local that nothing changes before the next statement.
    fn settled(&mut self) -> Expr {
        if !matches!(self.stack[self.stack.len() - 1].kind, ExprKind::Local(_)) {
            self.settle(self.stack.len() - 1);
        }
        self.pop()
    }

    /// A binary search for the run in which `index` lies. Each run has its first index.
    fn search<T: Copy>(
        &mut self,
        index: &Expr,
        runs: &[(u32, T)],
        arm: &mut impl FnMut(&mut Self, T) -> Vec<Stmt>,
    ) -> Vec<Stmt> {
        let (low, high) = runs.split_at(runs.len() / 2);
        if low.is_empty() {
            return arm(self, high[0].1);
        }
        let guard = self.guard(self.with_constant(Op::LtU32, index.clone(), high[0].0.into()));
        let (low, high) = (self.search(index, low, arm), self.search(index, high, arm));
        self.function.size += 2;
        vec![self.stmt(StmtKind::If(guard, low, high))]
    }

    pub fn call(&mut self, function: FunctionIndex) {
        if let Some(&idiom) = self.module.idioms.get(&function) {
            // The result is the first argument.
            let first = self.stack.len() - 3;
            self.settle(first);
            self.stack.insert(first, self.stack[first].clone());
            return self.block_operation(idiom);
        }
        let signature = self.module.signature(function);
        let height = self.stack.len() - signature.params().len();
        let args = self.stack.split_off(height);
        self.prepare_results(signature.results().len());
        let call = self.invoke(function, args);
        self.out.extend(call);
        self.reset(height, signature.results().len());
    }

    fn call_indirect(&mut self, ty: u32, table: u32) -> Result<(), Unsupported> {
        let (module, signature) = (self.module, self.module.function_type(ty));
        let entries = module.tables[table as usize].as_ref().map_err(Clone::clone)?;
        self.searched += entries.len() * (1 + signature.params().len());
        if self.searched > SEARCHED {
            return Err(Unsupported::Work);
        }
        let index = self.settled();
        let height = self.stack.len() - signature.params().len();
        (height..self.stack.len()).for_each(|place| self.settle(place));
        let args = self.stack.split_off(height);
        self.prepare_results(signature.results().len());

        let mut runs = vec![(0, None)];
        for (&place, &function) in entries {
            if module.signature(function) == signature {
                runs.pop_if(|&mut (start, _)| start == place);
                runs.extend([(place, Some(function)), (place.saturating_add(1), None)]);
            }
        }
        runs.dedup_by_key(|&mut (_, function)| function);
        let search = self.search(&index, &runs, &mut |body, function| match function {
            Some(function) => body.invoke(function, args.clone()),
            None => vec![body.stmt(StmtKind::Trap)],
        });
        self.out.extend(search);
        self.reset(height, signature.results().len());
        Ok(())
    }

    fn prepare_results(&mut self, count: usize) {
        self.settle_effects();
        for place in self.stack.len()..self.stack.len() + count {
            let local = self.temporary(place);
            self.settle_readers(local, self.stack.len());
        }
    }

    fn invoke(&mut self, function: FunctionIndex, mut args: Vec<Expr>) -> Vec<Stmt> {
        let (height, results) = (self.stack.len(), self.module.signature(function).results().len());
        args.extend(self.function.stack_pointer.map(|local| self.expr(ExprKind::Local(local))));
        let (id, result) =
            (self.function.calls.fresh(), (results > 0).then(|| self.temporary(height)));
        let mut call = vec![self.stmt(StmtKind::Call { id, callee: function, args, result })];
        for extra in 1..results {
            let value =
                self.expr(ExprKind::Global(GlobalId::new(self.module.globals.len() + extra - 1)));
            let local = self.temporary(height + extra);
            call.push(self.stmt(StmtKind::Set(local, value)));
        }
        call
    }
}
