//! A procedure as a list of three-address steps, with its regions as brackets.
//!
//! The list is the typed syntax tree in preorder, and every pass keeps it so:
//!
//! - `Enter` and `Leave` nest, and a jump and its mark stand directly in the same region.
//! - A loop is a mark with one jump back to it and none forward. Loops nest, and are entered only at
//!   the top.
//! - The parameters are taken first, and only the last step returns.
//! - Each step is well typed under the label of its region.
//!
//! [`print`](super::print) shows a routine, and [`verify`](super::verify) checks all this.

use std::ops::{Index, IndexMut};

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use stanch_certificate::isa::Test as Comparison;
use stanch_certificate::isa::{Op, Shift};
use stanch_certificate::{Element, Label};

use crate::analysis::range::Range;
use crate::ir::bytecode::TestFacts;
use crate::ir::fixed::{Access, GateId, Program, VarId};
use crate::ir::source::Span;

/// A scalar of one routine. Arrays keep their [`VarId`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(u32);
entity_impl!(Var, "v");

/// A place to jump to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Mark(u32);
entity_impl!(Mark, "m");

/// The position of a step. It holds until steps are inserted or dropped.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StepId(u32);
entity_impl!(StepId, "step ");

impl StepId {
    pub const FIRST: StepId = StepId(0);
    /// Later than any step.
    pub const NEVER: StepId = StepId(u32::MAX);

    pub fn next(self) -> StepId {
        StepId(self.0 + 1)
    }

    pub fn previous(self) -> Option<StepId> {
        self.0.checked_sub(1).map(StepId)
    }

    /// How many steps later this one is.
    pub fn since(self, earlier: StepId) -> u32 {
        self.0 - earlier.0
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RoutineId(u32);
entity_impl!(RoutineId, "r");

/// Callees come first, and `main` last.
pub type Routines = PrimaryMap<RoutineId, Routine>;

pub fn main_of(routines: &Routines) -> RoutineId {
    routines.keys().next_back().expect("a program has a `main`")
}

/// A step, and the place in source that it comes from.
pub type Placed = (Step, Span);

#[derive(Clone, Debug, Default)]
pub struct Routine {
    pub context: Label,
    /// Whether it runs inside a `within` block, which may end at any step. Such routines come first.
    pub is_inner: bool,
    pub params: Vec<Label>,
    /// The values that each parameter may be given.
    pub param_ranges: Vec<Range>,
    pub result: Option<Label>,
    pub scalars: PrimaryMap<Var, Scalar>,
    /// Those that have been made. A mark that no step places is unused.
    pub marks: PrimaryMap<Mark, ()>,
    pub code: PrimaryMap<StepId, Placed>,
}

/// A step that is to be put before another.
pub struct Insertion {
    pub before: StepId,
    pub step: Step,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scalar {
    pub label: Label,
    /// `None` for a local, which every run writes before it reads.
    pub global: Option<VarId>,
    /// Whether a register of 32 bits may hold it. Only native code has such.
    pub is_word: bool,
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
    /// The right operand is shifted first.
    Shifted(Op, Shift, [Operand; 2]),
    /// The product of the first two operands, added to the last.
    MulAdd(Op, [Operand; 3]),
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
    /// Traps as an access does if a word is past the limit. It stands before accesses that would then trap.
    Bound(Operand, u32),
    /// A `Bound` that the accesses after it would enforce anyway. It is emitted only where it saves checks.
    Hint(Operand, u32),
    Clear(VarId),
    Call {
        target: Option<Var>,
        callee: RoutineId,
        args: Vec<Operand>,
        /// With one, it is a `within` block, and `target` is its flag.
        allowance: Option<u32>,
    },
    Release {
        target: Var,
        gate: GateId,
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
        self.scalars.push(scalar)
    }

    pub fn local(&mut self, label: Label) -> Var {
        self.add(Scalar { label, global: None, is_word: false })
    }

    /// A new local with the label and the width of another scalar.
    pub fn local_like(&mut self, other: Var) -> Var {
        self.add(Scalar { global: None, ..self[other] })
    }

    pub fn mark(&mut self) -> Mark {
        self.marks.push(())
    }

    pub fn push(&mut self, step: Step, span: Span) -> StepId {
        self.code.push((step, span))
    }

    /// Appends a step that gives a new local this value, under the least label that `pc` allows.
    pub fn hold(&mut self, program: &Program, pc: Label, value: Value, span: Span) -> Operand {
        let mut label = pc | self.label(value.operands());
        if let Value::Get(array, ..) = value {
            label |= program[array].label;
        }
        let holder = self.local(label);
        self.push(Step::Assign(holder, value), span);
        Operand::Var(holder)
    }

    pub fn label(&self, operands: &[Operand]) -> Label {
        vars(operands).fold(Label::EMPTY, |label, var| label | self[var].label)
    }

    pub fn is_word(&self, operand: Operand) -> bool {
        match operand {
            Operand::Var(var) => self[var].is_word,
            Operand::Int(value) => u32::try_from(value).is_ok(),
        }
    }

    pub fn steps(&self) -> impl DoubleEndedIterator<Item = (StepId, &Step)> {
        self.code.iter().map(|(at, (step, _))| (at, step))
    }

    pub fn steps_mut(&mut self) -> impl DoubleEndedIterator<Item = (StepId, &mut Step)> {
        self.code.iter_mut().map(|(at, (step, _))| (at, step))
    }

    pub fn span(&self, at: StepId) -> Span {
        self.code[at].1
    }

    /// A step and all that follow it.
    pub fn code_from(&self, at: StepId) -> &[Placed] {
        &self.code.as_values_slice()[at.index()..]
    }

    /// Leaves it without steps, for a pass that writes them anew.
    pub fn take_code(&mut self) -> Vec<Placed> {
        std::mem::take(&mut self.code).into()
    }

    /// The callee of each call.
    pub fn callees(&self) -> impl Iterator<Item = RoutineId> {
        self.steps().filter_map(|(_, step)| match *step {
            Step::Call { callee, .. } => Some(callee),
            _ => None,
        })
    }

    /// Steps that go before the same one keep their order.
    pub fn insert(&mut self, mut insertions: Vec<Insertion>) {
        if insertions.is_empty() {
            return;
        }
        insertions.sort_by_key(|insertion| insertion.before);
        let mut insertions = insertions.into_iter().peekable();
        for (at, old) in std::mem::take(&mut self.code) {
            while let Some(Insertion { step, span, .. }) = insertions.next_if(|it| it.before == at)
            {
                self.push(step, span);
            }
            self.code.push(old);
        }
        assert!(insertions.next().is_none(), "a step is inserted before one that exists");
    }

    /// A table with the same value for each scalar.
    pub fn per_var<T: Clone>(&self, value: T) -> PrimaryMap<Var, T> {
        vec![value; self.scalars.len()].into()
    }

    pub fn per_mark<T: Clone>(&self, value: T) -> PrimaryMap<Mark, T> {
        vec![value; self.marks.len()].into()
    }

    pub fn per_step<T: Clone>(&self, value: T) -> PrimaryMap<StepId, T> {
        vec![value; self.code.len()].into()
    }
}

impl Index<Var> for Routine {
    type Output = Scalar;

    fn index(&self, var: Var) -> &Scalar {
        &self.scalars[var]
    }
}

impl Index<StepId> for Routine {
    type Output = Step;

    fn index(&self, at: StepId) -> &Step {
        &self.code[at].0
    }
}

impl IndexMut<StepId> for Routine {
    fn index_mut(&mut self, at: StepId) -> &mut Step {
        &mut self.code[at].0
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
            Value::Binary(_, pair) | Value::Shifted(.., pair) => pair,
            Value::Select(triple) | Value::MulAdd(_, triple) => triple,
            Value::Unset => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Operand] {
        match self {
            Value::Copy(operand) | Value::Get(.., operand) => std::slice::from_mut(operand),
            Value::Binary(_, pair) | Value::Shifted(.., pair) => pair,
            Value::Select(triple) | Value::MulAdd(_, triple) => triple,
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
            Step::Release { value, .. }
            | Step::Return(Some(value))
            | Step::Assert(value)
            | Step::Bound(value, _)
            | Step::Hint(value, _) => std::slice::from_ref(value),
            _ => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Operand] {
        match self {
            Step::Assign(_, value) => value.operands_mut(),
            Step::Set(.., pair) | Step::Jump(Some(Test(_, pair)), _) => pair,
            Step::Call { args, .. } => args,
            Step::Bulk { operands, .. } => operands,
            Step::Release { value, .. }
            | Step::Return(Some(value))
            | Step::Assert(value)
            | Step::Bound(value, _)
            | Step::Hint(value, _) => std::slice::from_mut(value),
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

/// `counter += 1` and then a jump while `counter < bound`, which are one instruction.
pub struct Counted {
    pub counter: Var,
    pub bound: Operand,
    pub to: Mark,
}

/// Matches the first two steps.
pub fn counted(code: &[Placed]) -> Option<Counted> {
    match *code {
        [
            (Step::Assign(counter, Value::Binary(Op::Add, [old, Operand::Int(1)])), _),
            (Step::Jump(Some(Test(Comparison::Lt, [new, bound])), to), _),
            ..,
        ] if old == Operand::Var(counter) && new == old => Some(Counted { counter, bound, to }),
        _ => None,
    }
}
