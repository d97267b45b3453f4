//! Checks that each step is well typed under the label of its region. These are the rules of
//! [core](crate::ir::fixed), for steps.

use cranelift_entity::{EntityRef, PrimaryMap};
use stanch_certificate::Label;

use super::fault::{Fault, Kind};
use crate::back::cursor::Context;
use crate::back::routine::{Operand, Routine, RoutineId, Step, StepId, Value, Var};
use crate::ir::fixed::{Program, Shape};

/// What a call must fit.
pub struct Signature {
    context: Label,
    params: Vec<Label>,
    result: Option<Label>,
}

impl Signature {
    pub fn of(routine: &Routine) -> Signature {
        let Routine { context, ref params, result, .. } = *routine;
        Signature { context, params: params.clone(), result }
    }
}

/// The routine's structure must be sound.
pub fn check(
    program: &Program,
    signatures: &PrimaryMap<RoutineId, Signature>,
    routine: &Routine,
) -> Result<(), Fault> {
    let mut context = Context::new(routine.context);
    for (at, step) in routine.steps() {
        let rules = Rules { program, signatures, routine, pc: context.pc };
        rules.step(at, step).map_err(|kind| Fault { at, kind })?;
        context.pass(step);
    }
    Ok(())
}

fn flows(from: Label, to: Label) -> Result<(), Kind> {
    if from.flows_to(to) { Ok(()) } else { Err(Kind::Flow { from, to }) }
}

struct Rules<'r> {
    program: &'r Program,
    signatures: &'r PrimaryMap<RoutineId, Signature>,
    routine: &'r Routine,
    pc: Label,
}

impl Rules<'_> {
    fn step(&self, at: StepId, step: &Step) -> Result<(), Kind> {
        self.arrays(step)?;
        let mut read = self.pc | self.routine.label(step.operands());
        if let Some(array) = step.loads() {
            read |= self.program[array].label;
        }
        match *step {
            Step::Param(target) => {
                let params = &self.routine.params;
                self.write(params[params.len() - 1 - at.index()], target)
            }
            Step::Assign(_, Value::Unset) => Ok(()),
            Step::Assign(target, _) => self.write(read, target),
            Step::Set(array, ..) | Step::Bulk { array, .. } | Step::Clear(array) => {
                flows(read, self.program[array].label)
            }
            Step::Call { target: Some(flag), callee, ref args, allowance: Some(_) } => {
                self.call(None, callee, args)?;
                self.write(self.signatures[callee].context, flag)
            }
            Step::Call { target, callee, ref args, .. } => self.call(target, callee, args),
            Step::Release { target, gate, .. } => {
                let gate = &self.program.gates[gate];
                flows(read, gate.from)?;
                flows(self.pc, gate.to)?;
                self.write(gate.to, target)
            }
            Step::Jump(..) => flows(read, self.pc),
            Step::Return(value) => match (value, self.routine.result) {
                (Some(_), Some(result)) => flows(read, result),
                (None, None) => Ok(()),
                _ => Err(Kind::WrongSignature),
            },
            Step::Assert(_)
            | Step::Bound(..)
            | Step::Hint(..)
            | Step::Mark(_)
            | Step::Enter(_)
            | Step::Leave
            | Step::Nothing => Ok(()),
        }
    }

    fn write(&self, value: Label, target: Var) -> Result<(), Kind> {
        flows(value | self.pc, self.routine[target].label)
    }

    fn arrays(&self, step: &Step) -> Result<(), Kind> {
        if step.arrays().any(|array| self.program[array].shape.length().is_none()) {
            return Err(Kind::NotAnArray);
        }
        match step.stores().map(|array| &self.program[array].shape) {
            Some(Shape::Table(_)) => Err(Kind::ReadOnly),
            _ => Ok(()),
        }
    }

    fn call(&self, target: Option<Var>, callee: RoutineId, args: &[Operand]) -> Result<(), Kind> {
        let signature = self.signatures.get(callee).ok_or(Kind::UnknownName)?;
        if args.len() != signature.params.len() {
            return Err(Kind::WrongSignature);
        }
        flows(self.pc, signature.context)?;
        for (&arg, &param) in args.iter().zip(&signature.params) {
            flows(self.pc | self.routine.label(&[arg]), param)?;
        }
        match target {
            Some(target) => self.write(signature.result.ok_or(Kind::WrongSignature)?, target),
            None => Ok(()),
        }
    }
}
