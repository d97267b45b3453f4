//! A routine as text, for whoever works on the back end.
//!
//! ```text
//! routine(secret) -> secret at public
//!   v0: secret
//!   v1: secret, global total
//!    0  v0 = param
//!    1  enter secret
//!    2      if v0 == 0 goto m0
//!    3      v1 = v1 + 1
//!    4      m0:
//!    5  leave
//!    6  return v1
//! ```

use stanch_certificate::Label;
use stanch_certificate::isa::Op;

use super::routine::{Operand, Routine, Step, Test, Value};
use crate::ir::bytecode::{OpFacts, TestFacts};
use crate::ir::fixed::{Access, Program, VarId};
use crate::ir::labels;

/// It also prints a routine that breaks its invariants, as long as `program` has its globals.
pub fn print(program: &Program, routine: &Routine) -> String {
    let printer = Printer { program };
    let params: Vec<String> = routine.params.iter().map(|&it| printer.label(it)).collect();
    let mut text = format!("routine({})", params.join(", "));
    if let Some(result) = routine.result {
        text += &format!(" -> {}", printer.label(result));
    }
    text += &format!(" at {}\n", printer.label(routine.context));

    for (var, scalar) in &routine.scalars {
        text += &format!("  {var}: {}", printer.label(scalar.label));
        if let Some(global) = scalar.global {
            text += &format!(", global {}", program[global].name);
        }
        text.push('\n');
    }

    let mut depth: usize = 0;
    for (at, step) in routine.steps() {
        if *step == Step::Leave {
            depth = depth.saturating_sub(1);
        }
        text += &format!("{:4}  {}{}\n", at.as_u32(), "    ".repeat(depth), printer.step(step));
        if let Step::Enter(_) = step {
            depth += 1;
        }
    }
    text
}

struct Printer<'p> {
    program: &'p Program,
}

impl Printer<'_> {
    fn step(&self, step: &Step) -> String {
        let right = match *step {
            Step::Param(_) => "param".into(),
            Step::Assign(_, value) => self.value(value),
            Step::Set(array, access, [index, value]) => {
                format!("{} = {}", self.element(array, access, index), operand(value))
            }
            Step::Bulk { array, source, ref operands } => {
                let array = &self.program[array].name;
                match source.map(|source| &self.program[source].name) {
                    Some(source) => format!("copy {array} from {source}({})", list(operands)),
                    None => format!("fill {array}({})", list(operands)),
                }
            }
            Step::Assert(condition) => format!("assert {}", operand(condition)),
            Step::Hint(value, limit) => format!("hint {} <= {limit}", operand(value)),
            Step::Bound(value, limit) => format!("bound {} <= {limit}", operand(value)),
            Step::Clear(array) => format!("clear {}", self.program[array].name),
            Step::Call { callee, allowance: Some(fuel), .. } => {
                format!("call {callee} within {fuel}")
            }
            Step::Call { callee, ref args, .. } => format!("call {callee}({})", list(args)),
            Step::Release { gate, value, .. } => {
                format!("release({}, {})", self.program.gates[gate].name, operand(value))
            }
            Step::Jump(Some(Test(comparison, operands)), to) => {
                format!("if {} goto {to}", binary(comparison.op(), operands))
            }
            Step::Jump(None, to) => format!("goto {to}"),
            Step::Mark(mark) => format!("{mark}:"),
            Step::Enter(label) => format!("enter {}", self.label(label)),
            Step::Leave => "leave".into(),
            Step::Return(Some(result)) => format!("return {}", operand(result)),
            Step::Return(None) => "return".into(),
            Step::Nothing => "nothing".into(),
        };
        match step.target() {
            Some(target) => format!("{target} = {right}"),
            None => right,
        }
    }

    fn value(&self, value: Value) -> String {
        match value {
            Value::Copy(from) => operand(from),
            Value::Binary(op, operands) => binary(op, operands),
            Value::Select(operands) => format!("select({})", list(&operands)),
            Value::Get(array, access, index) => self.element(array, access, index),
            Value::Shifted(op, shift, [left, right]) => {
                let shifted = binary(shift.op, [right, Operand::Int(shift.count.into())]);
                format!("{} {} ({shifted})", operand(left), op.symbol())
            }
            Value::MulAdd(op, [left, right, sum]) => {
                format!("{} + ({})", operand(sum), binary(op, [left, right]))
            }
            Value::Unset => "unset".into(),
        }
    }

    fn element(&self, array: VarId, access: Access, index: Operand) -> String {
        let array = &self.program[array].name;
        match access {
            Access::Element => format!("{array}[{}]", operand(index)),
            Access::Bytes(element, displacement) => {
                format!("{array}.{element}[{} + {displacement}]", operand(index))
            }
        }
    }

    fn label(&self, label: Label) -> String {
        labels::show(&self.program.levels, label)
    }
}

fn binary(op: Op, [left, right]: [Operand; 2]) -> String {
    format!("{} {} {}", operand(left), op.symbol(), operand(right))
}

fn list(operands: &[Operand]) -> String {
    Vec::from_iter(operands.iter().copied().map(operand)).join(", ")
}

fn operand(operand: Operand) -> String {
    match operand {
        Operand::Var(var) => var.to_string(),
        Operand::Int(number) => number.to_string(),
    }
}
