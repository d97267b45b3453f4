//! A procedure as a list of three-address steps, with its regions as brackets.
//!
//! The list is the typed syntax tree in preorder, and every pass keeps it so:
//!
//! - `Enter` and `Leave` nest, and a jump and its mark stand directly in the same region.
//! - A loop is a mark with one jump back to it and none forward. Loops nest, and are entered only at
//!   the top.
//! - Each step is well typed under the label of its region.

use stanch_certificate::isa::Op;
use stanch_certificate::isa::Test as Comparison;
use stanch_certificate::{Element, Label};

use crate::ir::fixed::{Access, VarId};
use crate::ir::source::Span;

/// An index into [`Routine::scalars`]. Arrays keep their [`VarId`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub u32);

/// A place to jump to, below [`Routine::marks`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mark(pub u32);

#[derive(Clone, Debug, Default)]
pub struct Routine {
    pub context: Label,
    pub params: Vec<Label>,
    pub param_types: Vec<Element>,
    pub result: Option<Label>,
    pub scalars: Vec<Scalar>,
    pub marks: u32,
    pub code: Vec<(Step, Span)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Scalar {
    pub label: Label,
    /// `None` for a local, which every run writes before it reads.
    pub global: Option<VarId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operand {
    Var(Var),
    Int(i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Copy(Operand),
    Binary(Op, [Operand; 2]),
    Select([Operand; 3]),
    Get(VarId, Access, Operand),
    /// A value that no run reads. It costs no instruction, and shows where a lifetime starts.
    Unset,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Test(pub Comparison, pub [Operand; 2]);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Takes the last argument that is still on the stack. These steps come first.
    Param(Var),
    Assign(Var, Value),
    /// The operands are the index and the value.
    Set(VarId, Access, [Operand; 2]),
    /// A copy from `source`, or else a fill. The operands are the place, the place in the source or
    /// the value, and the length.
    Bulk {
        array: VarId,
        source: Option<VarId>,
        operands: [Operand; 3],
    },
    Assert(Operand),
    Clear(VarId),
    Call {
        target: Option<Var>,
        callee: u32,
        args: Vec<Operand>,
    },
    Release {
        target: Var,
        gate: u32,
        value: Operand,
    },
    /// Jumps if the test holds, or if there is none.
    Jump(Option<Test>, Mark),
    Mark(Mark),
    /// Opens a region, whose label is joined with that of the one around it.
    Enter(Label),
    Leave,
    /// Only ever the last step.
    Return(Option<Operand>),
    /// What a pass leaves in place of a step, so that the others keep their positions.
    Nothing,
}

impl Routine {
    pub fn add(&mut self, scalar: Scalar) -> Var {
        self.scalars.push(scalar);
        Var(self.scalars.len() as u32 - 1)
    }

    pub fn local(&mut self, label: Label) -> Var {
        self.add(Scalar { label, global: None })
    }

    pub fn mark(&mut self) -> Mark {
        self.marks += 1;
        Mark(self.marks - 1)
    }

    pub fn label(&self, operands: &[Operand]) -> Label {
        vars(operands).fold(Label::EMPTY, |label, var| label | self[var].label)
    }

    pub fn steps(&self) -> impl DoubleEndedIterator<Item = &Step> + ExactSizeIterator {
        self.code.iter().map(|(step, _)| step)
    }

    /// The callee of each call.
    pub fn callees(&self) -> impl Iterator<Item = usize> {
        self.steps().filter_map(|step| match step {
            Step::Call { callee, .. } => Some(*callee as usize),
            _ => None,
        })
    }

    /// Puts each step before the one that now has its position.
    pub fn insert(&mut self, mut steps: Vec<(usize, (Step, Span))>) {
        if steps.is_empty() {
            return;
        }
        steps.sort_by_key(|&(at, _)| at);
        let mut code = Vec::with_capacity(self.code.len() + steps.len());
        let mut steps = steps.into_iter().peekable();
        for (at, old) in std::mem::take(&mut self.code).into_iter().enumerate() {
            while let Some((_, new)) = steps.next_if(|&(before, _)| before == at) {
                code.push(new);
            }
            code.push(old);
        }
        self.code = code;
    }
}

impl std::ops::Index<Var> for Routine {
    type Output = Scalar;

    fn index(&self, var: Var) -> &Scalar {
        &self.scalars[var.index()]
    }
}

impl Var {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Mark {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A mask of the bits that a value of this type may have set.
pub fn bits_of(element: Element) -> i64 {
    element.wrap(-1)
}

/// The variables among some operands.
pub fn vars(operands: &[Operand]) -> impl Iterator<Item = Var> {
    operands.iter().filter_map(|operand| match operand {
        Operand::Var(var) => Some(*var),
        Operand::Int(_) => None,
    })
}

impl Value {
    pub fn operands(&self) -> &[Operand] {
        match self {
            Value::Copy(operand) | Value::Get(.., operand) => std::slice::from_ref(operand),
            Value::Binary(_, pair) => pair,
            Value::Select(triple) => triple,
            Value::Unset => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Operand] {
        match self {
            Value::Copy(operand) | Value::Get(.., operand) => std::slice::from_mut(operand),
            Value::Binary(_, pair) => pair,
            Value::Select(triple) => triple,
            Value::Unset => &mut [],
        }
    }
}

impl Test {
    pub fn nonzero(operand: Operand) -> Test {
        Test(Comparison::Ne, [operand, Operand::Int(0)])
    }

    pub fn negated(self) -> Test {
        Test(self.0.negated(), self.1)
    }

    /// The test as 0 or 1.
    pub fn value(self) -> Value {
        Value::Binary(self.0.op(), self.1)
    }
}

impl Step {
    /// The scalars and numbers that it reads.
    pub fn operands(&self) -> &[Operand] {
        match self {
            Step::Assign(_, value) => value.operands(),
            Step::Set(.., pair) | Step::Jump(Some(Test(_, pair)), _) => pair,
            Step::Call { args, .. } => args,
            Step::Bulk { operands, .. } => operands,
            Step::Release { value, .. } | Step::Return(Some(value)) | Step::Assert(value) => {
                std::slice::from_ref(value)
            }
            _ => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Operand] {
        match self {
            Step::Assign(_, value) => value.operands_mut(),
            Step::Set(.., pair) | Step::Jump(Some(Test(_, pair)), _) => pair,
            Step::Call { args, .. } => args,
            Step::Bulk { operands, .. } => operands,
            Step::Release { value, .. } | Step::Return(Some(value)) | Step::Assert(value) => {
                std::slice::from_mut(value)
            }
            _ => &mut [],
        }
    }

    /// The scalar that it writes.
    pub fn target(&self) -> Option<Var> {
        match *self {
            Step::Param(target) | Step::Assign(target, _) | Step::Release { target, .. } => {
                Some(target)
            }
            Step::Call { target, .. } => target,
            _ => None,
        }
    }

    pub fn target_mut(&mut self) -> Option<&mut Var> {
        match self {
            Step::Param(target) | Step::Assign(target, _) | Step::Release { target, .. } => {
                Some(target)
            }
            Step::Call { target, .. } => target.as_mut(),
            _ => None,
        }
    }

    /// The array that it reads.
    pub fn loads(&self) -> Option<VarId> {
        match *self {
            Step::Assign(_, Value::Get(array, ..)) => Some(array),
            Step::Bulk { source, .. } => source,
            _ => None,
        }
    }

    /// The array that it writes.
    pub fn stores(&self) -> Option<VarId> {
        match *self {
            Step::Set(array, ..) | Step::Clear(array) | Step::Bulk { array, .. } => Some(array),
            _ => None,
        }
    }

    pub fn arrays(&self) -> impl Iterator<Item = VarId> + use<> {
        self.loads().into_iter().chain(self.stores())
    }

    /// Replaces each scalar that it names.
    pub fn rename(&mut self, new_name: impl Fn(Var) -> Var) {
        self.rename_operands(&new_name);
        if let Some(target) = self.target_mut() {
            *target = new_name(*target);
        }
    }

    /// Replaces each scalar that it reads.
    pub fn rename_operands(&mut self, mut new_name: impl FnMut(Var) -> Var) {
        for operand in self.operands_mut() {
            if let Operand::Var(var) = operand {
                *var = new_name(*var);
            }
        }
    }
}

/// Matches `counter += 1` and then a jump while `counter < bound`, which is one instruction.
pub fn counted(code: &[(Step, Span)]) -> Option<(Var, Operand, Mark)> {
    match *code {
        [
            (Step::Assign(counter, Value::Binary(Op::Add, [old, Operand::Int(1)])), _),
            (Step::Jump(Some(Test(Comparison::Lt, [new, bound])), to), _),
            ..,
        ] if old == Operand::Var(counter) && new == old => Some((counter, bound, to)),
        _ => None,
    }
}

/// The routines that `main` reaches, numbered anew.
pub fn reached(routines: Vec<Routine>) -> Vec<Routine> {
    let mut is_reached = vec![false; routines.len()];
    for (index, routine) in routines.iter().enumerate().rev() {
        is_reached[index] |= index + 1 == routines.len();
        if is_reached[index] {
            routine.callees().for_each(|callee| is_reached[callee] = true);
        }
    }
    let (mut kept, mut numbers) = (Vec::<Routine>::new(), Vec::new());
    for (mut routine, is_reached) in routines.into_iter().zip(is_reached) {
        numbers.push(kept.len() as u32);
        if is_reached {
            for (step, _) in &mut routine.code {
                if let Step::Call { callee, .. } = step {
                    *callee = numbers[*callee as usize];
                }
            }
            kept.push(routine);
        }
    }
    kept
}
