//! A [`Run`], and all that it keeps beside the present state.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashSet;

use super::state::State;
use crate::analysis::budget::Budget;
use crate::analysis::range::Range;
use crate::front::wasm::code::{Function, FunctionId, FunctionIndex, LocalId, LoopId};
use crate::front::wasm::facts::{Instance, InstanceId};
use crate::front::wasm::run::addresses::AddressSpace;
use crate::front::wasm::run::call::Call;
use crate::front::wasm::run::memory::{Memory, Shared};
use crate::front::wasm::run::record::Record;
use crate::front::wasm::run::results::{CallFacts, Fault};
use crate::front::wasm::run::value::{Provenance, Scalars, Value};

/// The state after some code, if anything can run after it.
pub type Outcome = Result<Option<State>, Fault>;

/// Runs one call any number of times, and unites the facts. After a [`Fault`] it can't run again.
pub struct Run<'r> {
    pub shared: Shared<'r>,
    pub imprecision: Imprecision,
    /// Whether any of its cases has reached the end of the call.
    pub has_returned: bool,
    /// It stops, as if out of budget, once [`Imprecision::is_caused_by_lengths`].
    pub gives_up_on_lengths: bool,
    /// An access has grown since it was confined. Its check now lets through more than its earlier
    /// executions were followed into, so the facts hold only once all has been run again.
    pub needs_rerun: bool,

    pub(super) call: &'r Call<'r>,
    pub(super) space: AddressSpace<'r>,
    pub(super) record: Record,
    /// An access has passed `limits::LIBRARY_REACH`. The statement that has it reports that.
    pub(super) has_passed_reach: bool,

    pub(super) frame: Frame,
    /// The functions that are running.
    pub(super) call_stack: Vec<FunctionIndex>,
    /// For each block and loop around the present statement, in all those functions, the join of the
    /// states that have exited to it. The outermost is first.
    pub(super) exits: Vec<Option<State>>,
    pub(super) round: Round,
    /// The loops that unrolling has failed to bring to an end.
    pub(super) widened_loops: FxHashSet<(FunctionId, LoopId)>,
}

/// The function that is running.
#[derive(Clone, Copy)]
pub struct Frame {
    pub instance: InstanceId,
    /// As the function found it.
    pub stack_pointer: u64,
}

/// What has happened so far in this round of the innermost loop.
#[derive(Clone, Copy)]
pub struct Round {
    /// The outermost place in [`Run::exits`] that an exit has gone to.
    pub outermost_exit: usize,
    /// The arguments that have left a branch undecided.
    pub undecided_by: Scalars,
}

/// Where a run has lost precision, and which arguments are to blame.
#[derive(Clone, Copy, Default)]
pub struct Imprecision {
    /// A store to the module's memory has been a weak update, or a load of stored bytes has had more than
    /// one address. Unrelated stores may then seem to reach one load.
    pub has_inexact_access: bool,
    /// The arguments that have left the end of a loop undecided, or an address or a length inexact.
    pub lengths: Scalars,
    /// The arguments that have left any branch undecided.
    pub branched_on: Scalars,
}

impl<'r> Run<'r> {
    pub fn new(call: &'r Call<'r>, budget: Budget) -> Self {
        Run {
            shared: Shared::new(call.module, budget),
            imprecision: Imprecision::default(),
            has_returned: false,
            gives_up_on_lengths: false,
            needs_rerun: false,
            call,
            space: AddressSpace::new(call),
            record: Record::new(call.entry.clone()),
            has_passed_reach: false,
            frame: Frame { instance: InstanceId::ENTRY, stack_pointer: 0 },
            call_stack: Vec::new(),
            exits: Vec::new(),
            round: Round { outermost_exit: 0, undecided_by: Scalars::NONE },
            widened_loops: FxHashSet::default(),
        }
    }

    /// The state in which the entry starts. It sets the globals itself.
    pub fn first_state(&self, arguments: &[Value]) -> State {
        let (entry, module) = (&self.call.entry, self.call.module);
        let mut locals = first_locals(entry, arguments);
        if let Some(local) = entry.stack_pointer {
            locals[local] = Value::new(Range::exact(module.layout.stack.end), Provenance::STACK);
        }
        let globals = vec![Value::exact(0); module.global_count()].into();
        State { locals, globals, memory: Memory::default() }
    }

    pub fn finish(self) -> CallFacts {
        let instances = self.record.finish(&self.shared.writer_sets);
        CallFacts { instances, refused: Vec::new(), may_return: self.has_returned }
    }

    /// The facts of the function that is running.
    pub(super) fn facts(&mut self) -> &mut Instance {
        &mut self.record.instances[self.frame.instance]
    }

    pub(super) fn spend(&mut self, steps: u64) {
        self.shared.budget.spend(steps);
    }
}

impl Imprecision {
    /// Whether running each value of some argument alone might make the accesses exact.
    pub fn is_caused_by_lengths(&self) -> bool {
        self.has_inexact_access && self.lengths != Scalars::NONE
    }

    /// Takes in an address or a length.
    pub(super) fn note_extent(&mut self, value: Value) {
        if value.constant().is_none() {
            self.lengths |= value.provenance.scalars();
        }
    }
}

/// A function's locals as it starts: its arguments, and then zeros.
pub fn first_locals(function: &Function, arguments: &[Value]) -> PrimaryMap<LocalId, Value> {
    let mut locals = function.locals.map_to(Value::exact(0));
    for (param, &argument) in function.params.iter().zip(arguments) {
        locals[param.local] = argument;
    }
    locals
}
