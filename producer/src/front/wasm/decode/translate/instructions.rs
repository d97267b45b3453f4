//! The rule for each operator, and those for variables, arithmetic and memory in full.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;
use wasmparser::{MemArg, MemArgTarget, Operator};

use super::translator::{FrameKind, Translator};
use crate::analysis::range::Width;
use crate::front::wasm::code::{
    Expr, ExprKind, FunctionIndex, GlobalId, Helper, Lifting, LocalId, StmtKind, Unsupported,
};
use crate::front::wasm::decode::module::Idiom;
use crate::front::wasm::decode::{floats, operators};
use crate::ir::bytecode::{OpFacts, TestFacts};

impl Translator<'_> {
    /// For any operator but `else` and `end`.
    pub fn instruction(&mut self, operator: &Operator<'_>) -> Result<(), Unsupported> {
        match *operator {
            Operator::Unreachable => self.stop(StmtKind::Trap),
            Operator::Block { blockty } => self.open(FrameKind::Block, blockty)?,
            Operator::Loop { blockty } => self.open(FrameKind::Loop, blockty)?,
            Operator::If { blockty } => {
                let guard = self.code.pop_guard();
                self.open(FrameKind::Then { guard }, blockty)?;
            }
            Operator::Br { relative_depth } => self.branch(relative_depth),
            Operator::BrIf { relative_depth } => self.branch_if(relative_depth),
            Operator::BrTable { ref targets } => self.branch_table(targets)?,
            Operator::Return => self.leave_function(),

            Operator::Call { function_index } => self.call(FunctionIndex::from_u32(function_index)),
            Operator::CallIndirect { type_index, table_index } => {
                self.call_indirect(type_index, table_index)?;
            }
            Operator::ReturnCall { function_index } => {
                self.call(FunctionIndex::from_u32(function_index));
                self.leave_function();
            }
            Operator::ReturnCallIndirect { type_index, table_index } => {
                self.call_indirect(type_index, table_index)?;
                self.leave_function();
            }

            Operator::LocalGet { local_index } => self.get_local(local_index),
            Operator::LocalSet { local_index } => self.set_local(local_index),
            Operator::LocalTee { local_index } => {
                self.set_local(local_index);
                self.get_local(local_index);
            }
            Operator::GlobalGet { global_index } => self.get_global(global_index)?,
            Operator::GlobalSet { global_index } => self.set_global(global_index)?,

            Operator::MemorySize { mem } if self.lifting == Lifting::Analysed => {
                self.code.push(ExprKind::Const(self.memory_size(mem)? / operators::PAGE_SIZE));
            }
            Operator::MemorySize { mem } => self.on_memory(Helper::MemorySize, mem, 0, 1)?,
            Operator::MemoryGrow { mem } => self.on_memory(Helper::MemoryGrow, mem, 1, 1)?,
            Operator::MemoryInit { data_index, mem } => {
                self.on_memory(Helper::MemoryInit(data_index), mem, 3, 0)?;
            }
            Operator::DataDrop { data_index } => {
                self.on_memory(Helper::DataDrop(data_index), 0, 0, 0)?;
            }
            Operator::MemoryFill { mem } => {
                self.memory_size(mem)?;
                let operands = self.code.pop_array();
                self.block_statement(Idiom::Fill, operands);
            }
            Operator::MemoryCopy { dst_mem, src_mem } => {
                self.memory_size(dst_mem.max(src_mem))?;
                let operands = self.code.pop_array();
                self.block_statement(Idiom::Copy, operands);
            }

            // An `i32` is already held with zeros above it.
            Operator::Nop | Operator::I64ExtendI32U => {}
            Operator::Drop => {
                self.code.spill_loads(1);
                self.code.pop();
            }
            Operator::Select | Operator::TypedSelect { .. } => self.select(),

            Operator::I32Eqz => self.is_zero(Op::Eq32),
            Operator::I64Eqz => self.is_zero(Op::Eq),
            Operator::I32WrapI64 => self.wrap(),
            _ => self.listed_operator(operator)?,
        }
        Ok(())
    }

    /// For the operators that have a row in a table.
    fn listed_operator(&mut self, operator: &Operator<'_>) -> Result<(), Unsupported> {
        if let Some(value) = operators::constant(operator) {
            self.code.push(ExprKind::Const(value));
        } else if let Some(op) = operators::binary(operator) {
            self.binary(op);
        } else if let Some(op) = operators::unary(operator) {
            let operand = self.code.pop();
            self.code.push(ExprKind::Unary(op, Box::new(operand)));
        } else if let Some((memarg, element)) = operators::load(operator) {
            self.load(memarg, element)?;
            if matches!(operator, Operator::I32Load8S { .. } | Operator::I32Load16S { .. }) {
                self.wrap();
            }
        } else if let Some((memarg, element)) = operators::store(operator) {
            self.store(memarg, element)?;
        } else if let Some(float) = floats::translation(operator) {
            if let Some(domain) = floats::domain(operator) {
                self.trap_outside(domain);
            }
            self.float(float);
        } else {
            return Err(operators::unsupported(operator).expect("every other operator has a rule"));
        }
        Ok(())
    }

    fn get_local(&mut self, index: u32) {
        self.code.push(ExprKind::Local(self.code.local(index)));
    }

    fn set_local(&mut self, index: u32) {
        let value = self.code.pop();
        self.code.set(self.code.local(index), value);
    }

    fn get_global(&mut self, index: u32) -> Result<(), Unsupported> {
        let id = GlobalId::from_u32(index);
        let global = &self.module.globals[id];
        let initial = global.value.clone()?;
        if let Some(local) = self.as_stack_pointer(id) {
            self.code.push(ExprKind::Local(local));
        } else if global.is_mutable {
            self.code.push_watched(ExprKind::Global(id));
        } else {
            self.code.push(ExprKind::Const(initial));
        }
        Ok(())
    }

    fn set_global(&mut self, index: u32) -> Result<(), Unsupported> {
        let id = GlobalId::from_u32(index);
        self.module.globals[id].value.clone()?;
        let value = self.code.pop();
        if let Some(local) = self.as_stack_pointer(id) {
            self.code.set(local, value);
        } else {
            self.code.spill_effects();
            self.code.emit(StmtKind::SetGlobal(id, value));
        }
        Ok(())
    }

    /// The parameter that stands for a global, if that is the stack pointer.
    fn as_stack_pointer(&self, global: GlobalId) -> Option<LocalId> {
        if self.module.layout.stack_pointer != Some(global) {
            return None;
        }
        self.code.function.stack_pointer
    }

    /// WebAssembly evaluates both arms, so their loads are made first.
    fn select(&mut self) {
        let condition = self.code.pop_guard();
        self.code.spill_loads(2);
        let [then, otherwise] = self.code.pop_array();
        self.code.push_spilled(ExprKind::Select(Box::new([condition, then, otherwise])));
    }

    fn wrap(&mut self) {
        let operand = self.code.pop();
        self.code.push(ExprKind::Wrap(Box::new(operand)));
    }

    fn is_zero(&mut self, equals: Op) {
        let operand = self.code.pop();
        if let ExprKind::Binary(op, pair) = &operand.kind
            && let Some(test) = op.test()
        {
            self.code.push(ExprKind::Binary(test.negated().op(), pair.clone()));
        } else {
            self.code.push(self.code.with_constant(equals, operand, 0).kind);
        }
    }

    fn binary(&mut self, op: Op) {
        if !op.divides() {
            let operands = self.code.pop_array();
            return self.code.push(ExprKind::Binary(op, Box::new(operands)));
        }
        if op.wide() == Op::Div {
            self.trap_on_overflow(Width::of(op));
        }
        let operands = self.code.pop_array().map(|operand| self.code.function.watch(operand));
        self.code.push_spilled(ExprKind::Binary(op, Box::new(operands)));
    }

    /// The least signed number divided by -1 traps in WebAssembly, and wraps round on the machine. The
    /// operands stay on the stack.
    fn trap_on_overflow(&mut self, width: Width) {
        let code = &mut self.code;
        let (dividend, divisor) = (code.height() - 2, code.height() - 1);
        let (least, minus_one) = (width.sign_bit(), width.mask());
        if matches!(code.operand(divisor).kind, ExprKind::Const(it) if it != minus_one) {
            return;
        }
        code.spill_top(2);
        let equals = if width == Width::Bits32 { Op::Eq32 } else { Op::Eq };
        let tests = [
            code.with_constant(equals, code.operand(dividend).clone(), least),
            code.with_constant(equals, code.operand(divisor).clone(), minus_one),
        ];
        let guard = code.guard(code.expr(ExprKind::Binary(Op::And32, Box::new(tests))));
        code.emit(StmtKind::If(guard, vec![code.stmt(StmtKind::Trap)], Vec::new()));
    }

    fn load(&mut self, memarg: MemArg, element: Element) -> Result<(), Unsupported> {
        let offset = self.offset(memarg)?;
        let address = self.code.pop();
        let address = self.code.function.watch(address);
        let place = self.code.function.place(address, offset);
        self.code.push_watched(ExprKind::Load(place, element));
        Ok(())
    }

    fn store(&mut self, memarg: MemArg, element: Element) -> Result<(), Unsupported> {
        let offset = self.offset(memarg)?;
        let [address, value] = self.code.pop_array().map(|it| self.code.function.watch(it));
        self.code.spill_effects();
        let place = self.code.function.place(address, offset);
        self.code.emit(StmtKind::Store(place, element, value));
        Ok(())
    }

    /// `memory.fill` or `memory.copy`
    pub fn block_statement(&mut self, idiom: Idiom, operands: [Expr; 3]) {
        let [to, second, length] = operands.map(|it| self.code.function.watch(it));
        self.code.spill_effects();
        let to = self.code.function.place(to, 0);
        let kind = match idiom {
            Idiom::Fill => StmtKind::Fill { to, value: second, length },
            Idiom::Copy => StmtKind::Copy { to, from: self.code.function.place(second, 0), length },
        };
        self.code.emit(kind);
    }

    /// An operator on the state of the memory, which the analysis does not follow.
    fn on_memory(
        &mut self,
        helper: Helper,
        memory: u32,
        params: usize,
        results: usize,
    ) -> Result<(), Unsupported> {
        self.memory_size(memory)?;
        match (self.lifting, helper) {
            (Lifting::Plain, _) => self.call_helper(helper, params, results),
            (Lifting::Analysed, Helper::MemoryGrow) => return Err(Unsupported::Growth),
            (Lifting::Analysed, _) => return Err(Unsupported::PassiveData),
        }
        Ok(())
    }

    /// The offset of a load or a store, if its memory can be lifted.
    fn offset(&self, memarg: MemArg) -> Result<u32, Unsupported> {
        let MemArgTarget::Memory(index) = memarg.target else {
            return Err(Unsupported::Other("a garbage-collected array".into()));
        };
        self.memory_size(index)?;
        Ok(memarg.offset.try_into().expect("an offset in a 32-bit memory has 32 bits"))
    }

    /// The bytes in a memory, if it can be lifted.
    fn memory_size(&self, index: u32) -> Result<u64, Unsupported> {
        match index {
            0 => self.module.memory.clone(),
            _ => Err(Unsupported::Other("a second memory".into())),
        }
    }
}
