//! From a function's operators to statements. Operands stay trees until a statement could change
//! what they read, and then go to the local that stands for their place on the stack.

use cranelift_entity::EntityRef;
use stanch_certificate::isa::Op;
use wasmparser::{BinaryReaderError, FunctionBody, MemArg, MemArgTarget, Operator};

use super::control::Frame;
use super::{Idiom, Module, bytewise, operators, panics};
use crate::front::wasm::code::{
    Expr, ExprKind, Function, FunctionId, FunctionIndex, GlobalId, Granularity, LocalId, Param,
    Stmt, StmtKind, Unsupported,
};

/// Levels in one expression, and operands that may wait as trees.
const DEEPEST: usize = 24;
const WAITING: usize = 64;

pub struct Body<'b, 'm> {
    pub module: &'b Module<'m>,
    pub function: Function,
    /// The local for the bottom of the operand stack.
    first_temporary: u32,
    pub stack: Vec<Expr>,
    pub frames: Vec<Frame>,
    /// The statements of the innermost frame so far.
    pub out: Vec<Stmt>,
    pub at: u32,
    /// The work that has gone into indirect calls.
    pub searched: usize,
}

impl Module<'_> {
    pub fn translate(
        &self,
        id: FunctionId,
        index: FunctionIndex,
        granularity: Granularity,
    ) -> Function {
        let signature = self.signature(index);
        let (params, results) = (signature.params().len() as u32, signature.results().len());
        let mut body = Body::new(self, id, index, params);
        match &self.functions[index.index()].1 {
            Ok(code) => body.read(code, results).expect("the module is valid"),
            Err(name) => body.emit(StmtKind::Unsupported(Unsupported::Import(name.clone()))),
        }
        body.finish(granularity)
    }

    /// What one call from outside does: it makes a fresh instance, and calls the export.
    pub fn entry(
        &self,
        id: FunctionId,
        export: FunctionIndex,
        granularity: Granularity,
    ) -> Function {
        let signature = self.signature(export);
        let params = signature.params().len() as u32;
        let mut body = Body::new(self, id, export, params);
        body.watch_params();
        for (index, global) in (0..).zip(&self.globals) {
            if let (true, &Ok(value)) = (global.is_mutable, &global.value)
                && self.layout.pointer != Some(index)
            {
                body.set_global(index, body.expr(ExprKind::Const(value)));
            }
        }
        if self.fails_to_start {
            body.emit(StmtKind::Trap);
        }
        self.start.into_iter().for_each(|start| body.call(start));
        (0..params).for_each(|param| body.push(ExprKind::Local(LocalId::from_u32(param))));
        body.call(export);
        body.function.result = signature.results().first().map(|_| body.temporary(0));
        body.finish(granularity)
    }
}

impl<'b, 'm> Body<'b, 'm> {
    fn new(module: &'b Module<'m>, id: FunctionId, index: FunctionIndex, params: u32) -> Self {
        let stack = module.layout.pointer.map(|_| LocalId::from_u32(params));
        let params = params + u32::from(stack.is_some());
        let mut function = Function { stack_pointer: stack, ..Function::new(id, index) };
        for _ in 0..params {
            function
                .params
                .push(Param { local: function.locals.fresh(), probe: function.probes.fresh() });
        }
        Body {
            module,
            function,
            first_temporary: params,
            stack: Vec::new(),
            frames: Vec::new(),
            out: Vec::new(),
            searched: 0,
            at: module.extent(index).map_or(0, |extent| extent.start as u32),
        }
    }

    fn watch_params(&mut self) {
        for Param { local, probe } in self.function.params.clone() {
            let value = ExprKind::Probe(probe, Box::new(self.expr(ExprKind::Local(local))));
            self.emit(StmtKind::Set(local, self.expr(value)));
        }
    }

    fn read(&mut self, code: &FunctionBody<'_>, results: usize) -> Result<(), BinaryReaderError> {
        for group in code.get_locals_reader()? {
            self.first_temporary += group?.0;
        }
        while self.function.locals.count() < self.first_temporary as usize {
            self.function.locals.fresh();
        }
        self.watch_params();
        self.open_function(results);
        // How many blocks deep the reader is in code that nothing reaches.
        let mut skipped = 0_u32;
        for item in code.get_operators_reader()?.into_iter_with_offsets() {
            let (operator, at) = item?;
            self.at = at as u32;
            self.function.size += 1;
            let is_live = self.frames.last().is_some_and(|frame| frame.is_live);
            match operator {
                Operator::End if skipped > 0 => skipped -= 1,
                Operator::End => self.close(),
                Operator::Else if skipped == 0 => self.otherwise(),
                _ => {
                    let frames = self.frames.len();
                    if is_live && let Err(cause) = self.operator(&operator) {
                        self.stop(StmtKind::Unsupported(cause));
                    }
                    let opens = matches!(
                        operator,
                        Operator::Block { .. }
                            | Operator::Loop { .. }
                            | Operator::If { .. }
                            | Operator::TryTable { .. }
                    );
                    skipped += u32::from(opens && self.frames.len() == frames);
                }
            }
        }
        self.function.result = (results > 0).then(|| self.temporary(0));
        for extra in 1..results {
            let value = self.stack[extra].clone();
            self.emit(StmtKind::SetGlobal(
                GlobalId::new(self.module.globals.len() + extra - 1),
                value,
            ));
        }
        Ok(())
    }

    fn finish(mut self, granularity: Granularity) -> Function {
        panics::cut(&mut self.out);
        let mut function = Function { body: self.out, ..self.function };
        if granularity == Granularity::Bytes {
            bytewise::split(&mut function);
        }
        function
    }

    fn operator(&mut self, operator: &Operator<'_>) -> Result<(), Unsupported> {
        match *operator {
            Operator::Nop | Operator::I64ExtendI32U => {}
            Operator::I32Const { value } => self.push(ExprKind::Const((value as u32).into())),
            Operator::I64Const { value } => self.push(ExprKind::Const(value as u64)),
            Operator::LocalGet { local_index } => {
                self.push(ExprKind::Local(self.local(local_index)))
            }
            Operator::LocalSet { local_index } | Operator::LocalTee { local_index } => {
                let (value, local) = (self.pop(), self.local(local_index));
                self.set(local, value);
                if matches!(operator, Operator::LocalTee { .. }) {
                    self.push(ExprKind::Local(local));
                }
            }
            Operator::GlobalGet { global_index } => self.get_global(global_index)?,
            Operator::GlobalSet { global_index } => {
                self.module.globals[global_index as usize].value.clone()?;
                let value = self.pop();
                self.set_global(global_index, value);
            }
            Operator::Drop => {
                self.settle_loads(1);
                self.pop();
            }
            Operator::Select | Operator::TypedSelect { .. } => {
                let condition = self.condition();
                self.settle_loads(2);
                let [then, otherwise] = self.pop_all();
                self.push_settled(ExprKind::Select(Box::new([condition, then, otherwise])));
            }
            Operator::I32Eqz | Operator::I64Eqz => self.is_zero(operator),
            Operator::I32WrapI64 => self.wrap(),
            Operator::MemorySize { mem } => {
                let pages = self.memory(mem)? >> 16;
                self.push(ExprKind::Const(pages));
            }
            Operator::MemoryFill { mem } => {
                self.memory(mem)?;
                self.block_operation(Idiom::Fill);
            }
            Operator::MemoryCopy { dst_mem, src_mem } => {
                self.memory(dst_mem.max(src_mem))?;
                self.block_operation(Idiom::Copy);
            }
            _ => return self.computation(operator),
        }
        Ok(())
    }

    fn computation(&mut self, operator: &Operator<'_>) -> Result<(), Unsupported> {
        if let Some(op) = operators::binary(operator) {
            if op.divides() {
                self.divide(op);
            } else {
                let operands = self.pop_all();
                self.push(ExprKind::Binary(op, Box::new(operands)));
            }
        } else if let Some(op) = operators::unary(operator) {
            let operand = self.pop();
            self.push(ExprKind::Unary(op, Box::new(operand)));
        } else if let Some((MemArg { target, offset, .. }, element)) = operators::load(operator) {
            self.target_memory(target)?;
            let address = self.pop();
            let address = self.function.watch(address);
            let place = self.function.place(address, offset as u32);
            let load = self.function.watch(self.expr(ExprKind::Load(place, element)));
            self.push(load.kind);
            if matches!(operator, Operator::I32Load8S { .. } | Operator::I32Load16S { .. }) {
                self.wrap();
            }
        } else if let Some((MemArg { target, offset, .. }, element)) = operators::store(operator) {
            self.target_memory(target)?;
            let [address, value] = self.operands();
            let place = self.function.place(address, offset as u32);
            self.emit(StmtKind::Store(place, element, value));
        } else {
            return self.control(operator);
        }
        Ok(())
    }

    pub fn block_operation(&mut self, idiom: Idiom) {
        let [to, second, length] = self.operands();
        let to = self.function.place(to, 0);
        let kind = match idiom {
            Idiom::Fill => StmtKind::Fill { to, value: second, length },
            Idiom::Copy => StmtKind::Copy { to, from: self.function.place(second, 0), length },
        };
        self.emit(kind);
    }

    fn target_memory(&self, target: MemArgTarget) -> Result<u64, Unsupported> {
        self.memory(if let MemArgTarget::Memory(index) = target { index } else { u32::MAX })
    }

    fn memory(&self, index: u32) -> Result<u64, Unsupported> {
        match index {
            0 => self.module.memory.clone(),
            _ => Err(Unsupported::Other("a second memory".into())),
        }
    }

    /// The stack pointer stands between the parameters and the other locals.
    fn local(&self, index: u32) -> LocalId {
        LocalId::from_u32(
            index
                + u32::from(
                    self.function.stack_pointer.is_some_and(|stack| index >= stack.as_u32()),
                ),
        )
    }

    fn get_global(&mut self, index: u32) -> Result<(), Unsupported> {
        let global = &self.module.globals[index as usize];
        let first = global.value.clone()?;
        let kind = match self.function.stack_pointer {
            Some(local) if self.module.layout.pointer == Some(index) => ExprKind::Local(local),
            _ if global.is_mutable => {
                self.function.watch(self.expr(ExprKind::Global(GlobalId::from_u32(index)))).kind
            }
            _ => ExprKind::Const(first),
        };
        self.push(kind);
        Ok(())
    }

    fn set_global(&mut self, index: u32, value: Expr) {
        match self.function.stack_pointer {
            Some(local) if self.module.layout.pointer == Some(index) => self.set(local, value),
            _ => {
                self.settle_effects();
                self.emit(StmtKind::SetGlobal(GlobalId::from_u32(index), value));
            }
        }
    }

    fn wrap(&mut self) {
        let operand = self.pop();
        self.push(ExprKind::Wrap(Box::new(operand)));
    }

    fn is_zero(&mut self, operator: &Operator<'_>) {
        let operand = self.pop();
        if let ExprKind::Binary(op, pair) = &operand.kind
            && let Some(test) = op.test()
        {
            return self.push(ExprKind::Binary(test.negated().op(), pair.clone()));
        }
        let op = if matches!(operator, Operator::I32Eqz) { Op::Eq32 } else { Op::Eq };
        self.push(self.with_constant(op, operand, 0).kind);
    }

    /// The machine wraps the one signed quotient that overflows, where WebAssembly traps.
    fn divide(&mut self, op: Op) {
        let overflow = match op {
            Op::Div32 => Some((Op::Eq32, 1 << 31, u32::MAX.into())),
            Op::Div => Some((Op::Eq, 1 << 63, u64::MAX)),
            _ => None,
        };
        let top = self.stack.len() - 1;
        if let Some((equals, least, minus_one)) = overflow
            && !matches!(self.stack[top].kind, ExprKind::Const(divisor) if divisor != minus_one)
        {
            self.settle(top - 1);
            self.settle(top);
            let tests = [(top - 1, least), (top, minus_one)]
                .map(|(place, value)| self.with_constant(equals, self.stack[place].clone(), value));
            let both = self.expr(ExprKind::Binary(Op::And32, Box::new(tests)));
            let guard = self.guard(both);
            self.emit(StmtKind::If(guard, vec![self.stmt(StmtKind::Trap)], Vec::new()));
        }
        let operands = self.pop_all().map(|operand| self.function.watch(operand));
        self.push_settled(ExprKind::Binary(op, Box::new(operands)));
    }

    /// The operands of a statement that changes memory, each of them watched.
    fn operands<const N: usize>(&mut self) -> [Expr; N] {
        let operands = self.pop_all().map(|operand| self.function.watch(operand));
        self.settle_effects();
        operands
    }

    /// A watched value that is 1 or 0.
    pub fn guard(&mut self, value: Expr) -> Expr {
        let test = match value.kind {
            ExprKind::Binary(op, _) if op.is_comparison() => value,
            _ => self.with_constant(Op::Ne32, value, 0),
        };
        self.function.watch(test)
    }

    pub fn condition(&mut self) -> Expr {
        let value = self.pop();
        self.guard(value)
    }

    pub fn with_constant(&self, op: Op, left: Expr, right: u64) -> Expr {
        self.expr(ExprKind::Binary(op, Box::new([left, self.expr(ExprKind::Const(right))])))
    }

    pub fn expr(&self, kind: ExprKind) -> Expr {
        Expr { kind, at: self.at }
    }

    pub fn stmt(&self, kind: StmtKind) -> Stmt {
        Stmt { kind, at: self.at }
    }

    pub fn emit(&mut self, kind: StmtKind) {
        self.out.push(self.stmt(kind));
    }

    pub fn push(&mut self, kind: ExprKind) {
        let (expr, place) = (self.expr(kind), self.stack.len());
        let is_deep = expr.depth() > DEEPEST;
        self.stack.push(expr);
        if is_deep {
            self.settle(place);
        }
        if let Some(old) = place.checked_sub(WAITING) {
            self.settle(old);
        }
    }

    fn push_settled(&mut self, kind: ExprKind) {
        self.push(kind);
        self.settle(self.stack.len() - 1);
    }

    pub fn pop(&mut self) -> Expr {
        self.stack.pop().expect("the module is valid")
    }

    fn pop_all<const N: usize>(&mut self) -> [Expr; N] {
        let mut operands = [(); N].map(|()| self.pop());
        operands.reverse();
        operands
    }

    pub fn temporary(&mut self, place: usize) -> LocalId {
        let local = self.first_temporary + place as u32;
        while self.function.locals.count() <= local as usize {
            self.function.locals.fresh();
        }
        LocalId::from_u32(local)
    }

    fn set(&mut self, local: LocalId, value: Expr) {
        self.settle_readers(local, self.stack.len());
        self.emit(StmtKind::Set(local, value));
    }

    /// Moves the operand at `place` to its own local. An operand reads no such local below its own.
    pub fn settle(&mut self, place: usize) {
        let local = self.temporary(place);
        match self.stack[place].kind {
            ExprKind::Local(held) if held == local => {}
            ExprKind::Const(_) => {}
            _ => {
                self.settle_readers(local, place);
                let held = self.expr(ExprKind::Local(local));
                let value = std::mem::replace(&mut self.stack[place], held);
                self.out.push(Stmt { at: value.at, kind: StmtKind::Set(local, value) });
            }
        }
    }

    pub fn settle_where(&mut self, below: usize, test: impl Fn(&ExprKind) -> bool) {
        for place in below.saturating_sub(WAITING)..below {
            if self.stack[place].has(&test) {
                self.settle(place);
            }
        }
    }

    pub fn settle_readers(&mut self, local: LocalId, below: usize) {
        self.settle_where(below, |kind| matches!(*kind, ExprKind::Local(read) if read == local));
    }

    /// Evaluates the operands that read memory or a global, and with that any that may trap.
    pub fn settle_effects(&mut self) {
        let has_effect = |kind: &ExprKind| matches!(kind, ExprKind::Load(..) | ExprKind::Global(_));
        self.settle_where(self.stack.len(), has_effect);
    }

    fn settle_loads(&mut self, count: usize) {
        for place in self.stack.len() - count..self.stack.len() {
            if self.stack[place].has_load() {
                self.settle(place);
            }
        }
    }
}
